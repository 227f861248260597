// The faults of an NFS 4 server: NFS-Ganesha's own, and those that a relay in front of it adds.
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { hostObject } from '../../support/file-scenarios.js';
import { describeWith, hostForTest, startHost, testWith } from '../../support/lab.js';
import { FAULTS } from '../../support/nfs4-faults.js';

describeWith(['ganesha'], 'through a relay', () => {
  let outcomes;

  beforeAll(async () => {
    const host = await startHost();
    const exported = host.directory();
    await host.ganesha4(exported, { LEASE_SECONDS: '2', OWNER_DOMAIN: 'example.org' });
    outcomes = await host.call('test/support/nfs4-faults.js', 'runFaults', { exported, scratch: host.directory() });
    return () => host.close();
  }, 180_000);

  test.each(Object.keys(FAULTS))('%s', (title) => expect(outcomes[title]).toBe('passed'));
});

testWith(
  ['ganesha'],
  '100 MB go there and back, with a restart of the server and its grace period each way',
  async () => {
    const host = await hostForTest();
    const [exported, local] = [host.directory(), host.directory()];
    await host.ganesha4(exported);
    const bytes = randomBytes(100_000_000);
    writeFileSync(`${local}/out`, bytes);
    const interrupted = await host.call('test/support/client-on-host.js', 'copyWithInterruptions', {
      // Small calls, so that the copy lasts long enough to be interrupted.
      namespace: hostObject('PEER', 'TCP', { 'NFS-TRANSFER-SIZE': 16384 }),
      copies: [
        { from: `local:${local}/out`, to: `peer:${exported}/big`, watched: exported },
        { from: `peer:${exported}/big`, to: `local:${local}/back`, watched: local },
      ],
      interruption: {
        stop: 'read -r pid < /run/ganesha/pid; kill -KILL $pid',
        start: `while [[ -e /proc/$(< /run/ganesha/pid) ]]; do sleep 0.02; done
        LEASE_SECONDS=2 GRACE_SECONDS=2 ganesha4 ${exported} &> /dev/null`,
      },
    });
    expect(interrupted).toEqual([true, true]);
    expect(await host.sh('cat /run/ganesha/log')).toContain('Now IN GRACE');
    for (const copy of [`${exported}/big`, `${local}/back`]) expect(readFileSync(copy).equals(bytes), copy).toBe(true);
    expect([readdirSync(exported), readdirSync(local).sort()]).toEqual([['big'], ['back', 'out']]);
  },
);

testWith(['ganesha'], 'a server with only 4.0 is told from one with only 4.2, which will do', async () => {
  const host = await hostForTest();
  const exported = host.directory();
  writeFileSync(`${exported}/motd`, 'Welcome.\n');
  const command = (line) => host.lispm(['boot', '-c', 'Load System NFS Client :Load Dependencies Yes', '-c', line]);
  const server = await host.ganesha4(exported, { MINOR_VERSIONS: '0' });
  for (const line of [`Show File 127.0.0.1:${exported}/motd`, 'Check Host 127.0.0.1']) {
    expect((await command(line)).stderr).toMatch(/offers\s+only\s+NFS\s+4\.0/);
  }
  await server.stop();
  await host.ganesha4(exported, { MINOR_VERSIONS: '2', PORT: '3049' });
  expect((await command(`Show File nfs://127.0.0.1:3049${exported}/motd`)).stdout).toContain('Welcome.');
});
