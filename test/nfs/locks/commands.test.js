import { statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { nlm4 } from '#src/nfs/locks/protocol.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { clientOver } from '../../support/nfs-service.js';
import { agentTo, bootNode, scratchFolder } from '../../support/node.js';

test('Show Locks lists what was asked for over UDP and TCP, and Release Locks frees it', async () => {
  const folder = scratchFolder();
  writeFileSync(`${folder}/db`, '');
  const { ino, uid: anonUid, gid: anonGid } = statSync(`${folder}/db`);
  const node = await bootNode({
    systems: ['NFS Server'],
    exports: exportRules(folder, { squash: 'all', anonUid, anonGid }),
  });
  const nfs = clientOver(agentTo(node, 'tcp'));
  const handle = await nfs.find(await nfs.mount(folder), 'db');
  const lock = (transport, svid, exclusive, offset, length) =>
    nlm4.client(agentTo(node, transport)).lock({
      ...{ cookie: Buffer.alloc(0), block: true, exclusive, reclaim: false, state: 1 },
      lock: { callerName: 'eniac', handle, ownerHandle: Buffer.alloc(0), svid, offset, length },
    });
  await lock('udp', 1, true, 10n, 5n);
  await lock('tcp', 2, false, 0n, 0n);
  const { text } = await node.command('Show Locks');
  expect(
    text
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(/ {2,}/)),
  ).toEqual([
    ['127.0.0.1', '1', String(ino), '10 to 14', 'exclusive'],
    ['127.0.0.1', '2', String(ino), '0 to the end', 'shared, waiting'],
  ]);
  expect((await node.command('Release Locks 192.0.2.2')).result.released).toBe(0);
  await expect(node.command('Release Locks eniac')).rejects.toThrow('no address for eniac');
  expect((await node.command('Release Locks 127.0.0.1')).text).toContain('Released 2 locks');
  expect((await node.command('Show Locks')).text).toContain('No host holds a lock');
});
