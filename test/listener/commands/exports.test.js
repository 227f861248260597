import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { clientOver } from '../../support/nfs-service.js';
import { agentTo, bootNode, scratchFolder } from '../../support/node.js';

let node;
let nfs;
const text = async (line) => (await node.command(line)).text;

beforeAll(async () => {
  node = await bootNode({ systems: ['NFS Server'], address: '127.0.0.1' });
  nfs = clientOver(agentTo(node, 'udp'));
});

test('a directory is exported, mounted, shown and withdrawn', async () => {
  const directory = scratchFolder();
  expect(await text('Show Exports')).toContain('Nothing is exported.');
  expect(await text(`Export Directory ${directory}`)).toContain(`Exported ${directory} to 127.0.0.0/8(rw,root_squash,`);
  const root = await nfs.mount(directory);
  expect((await node.command('Show Mounts')).result).toEqual([{ host: '127.0.0.1', directory }]);
  await node.command(`Unexport Directory ${directory}/`);
  expect(await nfs.statusOf(root)).toBe('STALE');
  expect(await text('Show Mounts')).toContain('No host has mounted anything.');
});

test('a rule replaces the one for the same hosts, and can be withdrawn alone', async () => {
  const directory = scratchFolder();
  await node.command(`Export Directory ${directory} :Allow 127.0.0.1, 192.0.2.0/24 :Squash None`);
  await node.command(`export directory ${directory} :allow 127.0.0.1 :read only :squash all :anonymous uid 7`);
  expect((await text('Show Exports')).match(/\S+\(.*\)/g)).toEqual([
    '192.0.2.0/24(rw,no_root_squash,insecure)',
    '127.0.0.1(ro,all_squash,insecure,anonuid=7)',
  ]);
  const root = await nfs.mount(directory);
  expect((await nfs.create(root, 'f')).status).toBe('ROFS');
  await expect(node.command(`Unexport Directory ${directory} :Hosts *`)).rejects.toThrow(/no rule for \*. Its rules/);
  await node.command(`Unexport Directory ${directory} :Hosts 127.0.0.1`);
  expect(await nfs.statusOf(root)).toBe('ACCES');
  await node.command(`Unexport Directory ${directory}`);
});

test('rules that are added one by one keep their precedence, and an unknown name is warned of once', async () => {
  const directory = scratchFolder();
  await node.command(`Export Directory ${directory} :Allow sawn.invalid, 127.0.0.0/8 :Squash None`);
  const root = await nfs.mount(directory);
  await node.command(`Export Directory ${directory} :Allow 127.0.0.0/16 :Read Only`);
  expect((await nfs.create(root, 'f')).status).toBe('OK');
  await node.command(`Export Directory ${directory} :Allow 127.0.0.1 :Read Only`);
  const warnings = node.log.filter(({ message }) => message.includes('sawn.invalid'));
  expect([(await nfs.create(root, 'g')).status, warnings.length]).toEqual(['ROFS', 1]);
  await node.command(`Unexport Directory ${directory}`);
});

test.each([
  ['Export Directory /no/such/place', /Cannot export \/no\/such\/place: no such file or directory/],
  ['Export Directory /tmp :Allow 10.0.0.0/99', /"10.0.0.0\/99" is not an address/],
  ['Unexport Directory /tmp', /\/tmp is not exported/],
])('%s fails and changes nothing', async (line, message) => {
  await expect(node.command(line)).rejects.toThrow(message);
  expect(node.machine.exports).toEqual([]);
});

test('a node without the NFS Server says how to load it, and can still ask another host', async () => {
  const directory = scratchFolder();
  await node.command(`Export Directory ${directory} :Allow 127.0.0.1, 192.0.2.7`);
  const namespace = join(directory, 'site');
  const lines = ['HOST PEER', 'ADDRESS INTERNET 127.0.0.1', 'SERVICE FILE UDP NFS'];
  writeFileSync(namespace, [...lines, `USER-PROPERTY RPC-PORTMAP-PORT ${node.ports.portmap}`, ''].join('\n'));
  const client = await bootNode({ systems: ['NFS Client'], namespace });
  for (const line of ['Show Exports', 'Show Mounts', 'Export Directory /tmp']) {
    await expect(client.command(line)).rejects.toThrow(/Load System NFS Server/);
  }
  expect((await client.command('Show Exports peer')).text).toContain(`${directory}  127.0.0.1, 192.0.2.7`);
});

test('a directory exported under another name is mounted and withdrawn by that name alone', async () => {
  const directory = scratchFolder();
  await expect(node.command(`Export Directory ${directory} :As lisp`)).rejects.toThrow(/absolute path, not "lisp"/);
  expect(await text(`Export Directory ${directory} :As /lisp`)).toContain('as=/lisp');
  const root = await nfs.mount('/lisp');
  expect(await nfs.statusOf(root)).toBe('OK');
  await expect(nfs.mount(directory)).rejects.toThrow();
  await node.command('Unexport Directory /lisp');
  expect(await nfs.statusOf(root)).toBe('STALE');
});

test('a name that does not resolve does not keep the other hosts out', async () => {
  const directory = scratchFolder();
  await node.command(`Export Directory ${directory} :Allow @no-such-netgroup, 127.0.0.1`);
  expect(await nfs.statusOf(await nfs.mount(directory))).toBe('OK');
  await node.command(`Unexport Directory ${directory}`);
});

test('Show Exports names a file system that does not answer', async () => {
  let answer;
  const answered = new Promise((resolve) => {
    answer = resolve;
  });
  const top = statSync('/');
  const slow = { lstat: async () => top, readdir: () => answered, readFile: async () => '' };
  const withdraw = await node.exportFileSystem('/slow', slow);
  const listing = nfs.list(await nfs.mount('/slow')).catch(() => undefined);
  await expect.poll(() => text('Show Exports'), { timeout: 20_000 }).toMatch(/The file system .*slow.* is stuck/);
  answer([]);
  await listing;
  await expect.poll(() => text('Show Exports')).not.toContain('stuck');
  await withdraw();
});
