// The kernel's table of mounts is given here. What it calls a mount point is an ordinary directory.
import fs from 'node:fs';
import os from 'node:os';
import { expect, test } from 'vitest';
import { ok, serve, standIn, statusesOf } from './support.js';

async function withMountTable() {
  const lines = [];
  const table = { reads: 0 };
  standIn(os, 'networkInterfaces', () => ({ eth0: [{ address: '192.0.2.1' }] }));
  standIn(fs, 'readFileSync', (real, path, ...rest) => {
    if (path !== '/proc/self/mountinfo') return real(path, ...rest);
    table.reads++;
    return Buffer.from(lines.join('')).toString(...rest);
  });
  const site = await serve();
  function mount(name, server = '127.0.0.1') {
    site.put(`${name}/inside`);
    const point = site.path(name).replaceAll(' ', '\\040');
    lines.push(`36 25 0:41 / ${point} rw shared:7 - nfs lispm:/ rw,vers=3,mountaddr=127.0.0.1,addr=${server}\n`);
  }
  return { ...site, table, mount, unmountAll: () => lines.splice(0) };
}

test('a mount from this machine is hidden from the first call after it, and one from another is served', async () => {
  const { nfs, root, mount, path, server } = await withMountTable();
  await nfs.stat(root);
  mount('mnt');
  mount('café two', '192.0.2.1');
  mount('mnt-far', '192.0.2.9');
  expect(await nfs.list(root)).toEqual(['mnt-far']);
  const replies = [
    nfs.lookup(root, 'mnt'),
    nfs.rmdir(root, 'mnt'),
    nfs.mount3.mnt(path('mnt')),
    nfs.mkdir(root, 'mnt'),
  ];
  expect(await statusesOf(replies)).toEqual(['NOENT', 'NOENT', 'NOENT', 'ACCES']);
  await expect(server.export(path('mnt'))).rejects.toThrow('it is in an NFS mount from this same machine');
});

test('neither an old handle nor a search goes into it', async () => {
  const { nfs, root, mount, put, server } = await withMountTable();
  put('mnt/inside');
  const file = await nfs.find(root, 'mnt/inside');
  mount('mnt');
  const looks = standIn(fs, 'lstatSync', (real, ...args) => real(...args));
  let searches = 0;
  server.disk.searchExport = (request, search) => ++searches && search(request);
  expect([await nfs.statusOf(file), searches]).toEqual(['STALE', 1]);
  expect(looks.mock.calls.filter(([path]) => path.includes('/mnt'))).toEqual([]);
});

test('the table is not read for each call, yet mounts that come and go are noticed', async () => {
  const { nfs, as, root, mount, unmountAll, table } = await withMountTable();
  for (let i = 0; i < 500; i++) await nfs.stat(root);
  expect(table.reads).toBeLessThan(100);
  mount('mnt');
  await expect.poll(() => as().list(root)).toEqual([]);
  unmountAll();
  await expect.poll(() => as().list(root)).toEqual(['mnt']);
});

test('it stays hidden when a client renames a directory above it', async () => {
  const { nfs, as, root, mount, unmountAll } = await withMountTable();
  mount('old/mnt');
  for (let i = 0; i < 50; i++) await nfs.stat(root);
  const directory = await nfs.find(root, 'old');
  ok(await as().rename(root, 'old', root, 'new'));
  unmountAll();
  mount('new/mnt');
  expect(await nfs.list(directory)).toEqual([]);
});
