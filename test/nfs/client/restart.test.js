import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { expect, test, vi } from 'vitest';
import { startClient, startServer } from '../../support/client.js';
import { scratchFolder } from '../../support/node.js';

test.each([
  ['NFS 2 over UDP with 5% loss', { transport: 'UDP', 'NFS-VERSION': 2 }, ':Loss 5% :Seed 1 :Delay 1'],
  ['NFS 3 over TCP', { transport: 'TCP', 'NFS-TRANSFER-SIZE': 16_384 }, ':Delay 10'],
])('by %s, 20 MB go there and back while our server restarts', async (_, host, conditions) => {
  const [disk, local, state] = [scratchFolder(), scratchFolder(), scratchFolder()];
  const bytes = randomBytes(20_000_000);
  fs.writeFileSync(`${local}/out`, bytes);
  let server = await startServer(disk, { state });
  const client = await startClient({ PEER: { server, 'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS': '6 12 24', ...host } });
  await client.command(`Set Network ${conditions}`);

  const copying = client.files.copyFile(`local:${local}/out`, `peer:${disk}/big`);
  await vi.waitUntil(() => fs.readdirSync(disk).some((name) => fs.statSync(`${disk}/${name}`).size > 0), {
    timeout: 30_000,
    interval: 2,
  });
  const { portmap } = server.ports;
  await server.halt();
  expect(fs.existsSync(`${disk}/big`)).toBe(false);
  server = await startServer(disk, { state, portmapPort: portmap });
  await copying;
  await client.files.copyFile(`peer:${disk}/big`, `local:${local}/back`);
  for (const copy of [`${disk}/big`, `${local}/back`]) expect(fs.readFileSync(copy).equals(bytes), copy).toBe(true);
});
