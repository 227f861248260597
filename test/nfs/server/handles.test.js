import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { workingOpeners } from '#src/fs/host/file-ref.js';
import { until } from '../../support/lab.js';
import { ok, openUnder, serve, statusesOf } from './support.js';

/** Makes any search a failure of the test, to show that the table alone found the file. */
function forbidSearching(server) {
  server.disk.searchExport = () => expect.unreachable('The server searched the export.');
}

describe.each(workingOpeners())('handles, with the opener %s,', (opener) => {
  test('follow the rename of a directory above, and survive a restart', async () => {
    const site = await serve({ opener });
    const { nfs, root } = site;
    forbidSearching(site.server);
    const { file: a } = ok(await nfs.mkdir(root, 'a'));
    const { file: deep } = ok(await nfs.mkdir(a, 'd\udcffp'));
    ok(await nfs.rename(root, 'a', root, 'b'));
    const { file: inner } = ok(await nfs.mkdir(deep, 'inner'));
    await site.restart();
    forbidSearching(site.server);
    expect(await site.nfs.statusOf(inner)).toBe('OK');
    expect(await site.nfs.find(root, 'b/d\udcffp/inner')).toEqual(inner);
  });

  test('follow renames on the host, of the file and of two directories above it', async () => {
    const { nfs, root, put, path } = await serve({ opener });
    put('a/b/f', 'text');
    put('far/away/x');
    const file = await nfs.find(root, 'a/b/f');
    fs.renameSync(path('a/b/f'), path('a/b/g'));
    fs.renameSync(path('a/b'), path('a/c'));
    fs.renameSync(path('a'), path('far/away/z'));
    expect(await nfs.text(file)).toBe('text');
  });

  test('never lead to the file that took the name', async () => {
    const { nfs, root, put, path } = await serve({ opener });
    put('f', 'first');
    const first = await nfs.find(root, 'f');
    expect(await nfs.text(first)).toBe('first');
    fs.renameSync(path('f'), path('f~'));
    put('f', 'second');
    const second = await nfs.find(root, 'f');
    expect([await nfs.text(first), await nfs.text(second)]).toEqual(['first', 'second']);
    fs.renameSync(path('f~'), path('f'));
    expect(await statusesOf([nfs.read(first), nfs.read(second)])).toEqual(['OK', 'STALE']);
  });
});

describe('handles', () => {
  test('are stale when the inode is used again, however soon', async () => {
    const { nfs, root, put, path } = await serve();
    const old = [];
    for (let i = 0; i < 100; i++) {
      put('f');
      const file = await nfs.find(root, 'f');
      fs.unlinkSync(path('f'));
      put('f');
      expect(await nfs.statusOf(file)).toBe('STALE');
      fs.unlinkSync(path('f'));
      old.push(Buffer.from(file).toString('hex'));
    }
    expect(new Set(old).size).toBe(100);
  });

  test('of a file that a client removed or replaced are stale at once, after a restart too', async () => {
    const site = await serve();
    const { nfs, root } = site;
    const [removed, replaced] = [ok(await nfs.create(root, 'a')).file, ok(await nfs.create(root, 'b')).file];
    ok(await nfs.create(root, 'c'));
    ok(await nfs.remove(root, 'a'));
    ok(await nfs.rename(root, 'c', root, 'b'));
    await site.restart();
    forbidSearching(site.server);
    expect([await site.nfs.statusOf(removed), await site.nfs.statusOf(replaced)]).toEqual(['STALE', 'STALE']);
  });

  test.each(['first', 'second'])('outlive the %s name of a file that has two', async (name) => {
    const site = await serve();
    const { file } = ok(await site.nfs.create(site.root, 'first'));
    ok(await site.nfs.link(file, site.root, 'second'));
    await site.restart();
    forbidSearching(site.server);
    ok(await site.nfs.remove(site.root, name));
    expect(await site.nfs.stat(file)).toMatchObject({ nlink: 1 });
  });

  test('outlive the only name that was ever looked up', async () => {
    const { nfs, root, put, path } = await serve();
    put('hidden/deep/name', 'text');
    fs.linkSync(path('hidden/deep/name'), path('seen'));
    const file = await nfs.find(root, 'seen');
    ok(await nfs.remove(root, 'seen'));
    expect(await nfs.text(file)).toBe('text');
  });

  test('that are missed together share a search, which is not repeated', async () => {
    const { server, nfs, root, put, path } = await serve();
    const names = Array.from({ length: 20 }, (_, i) => `d/${i}`);
    for (const name of names) put(name);
    const files = await Promise.all(names.map((name) => nfs.find(root, name)));
    fs.rmSync(path('d'), { recursive: true });
    let searches = 0;
    server.disk.searchExport = (request, search) => ++searches && search(request);
    for (let round = 0; round < 2; round++) {
      expect(new Set(await Promise.all(files.map(nfs.statusOf)))).toEqual(new Set(['STALE']));
    }
    expect(searches).toBeLessThanOrEqual(2);
  });

  test('are stale when the export is removed or replaced, and a new mount works', async () => {
    const { nfs, root, put, directory } = await serve();
    put('f');
    const file = await nfs.find(root, 'f');
    fs.renameSync(directory, `${directory}.old`);
    expect(await statusesOf([nfs.read(file), nfs.page(root), nfs.mount3.mnt(directory)])).toEqual([
      'STALE',
      'STALE',
      'NOENT',
    ]);
    put('f', 'new');
    expect(await statusesOf([nfs.read(file), nfs.page(root)])).toEqual(['STALE', 'STALE']);
    expect(await nfs.text(await nfs.find(await nfs.mount(directory), 'f'))).toBe('new');
  });

  test('hold nothing open for long, so a file deleted on the host is freed', async () => {
    const { nfs, root, path, directory } = await serve();
    const { file } = ok(await nfs.create(root, 'f'));
    ok(await nfs.write(file, 'text', 'unstable'));
    expect(await nfs.text(file)).toBe('text');
    fs.unlinkSync(path('f'));
    expect(await statusesOf([nfs.read(file), nfs.write(file, 'more')])).toEqual(['STALE', 'STALE']);
    await until('the descriptors to close', () => openUnder(directory).length === 0);
  });
});

test('a READ that has waited for a search is whole', async () => {
  const { nfs, root, put, path } = await serve();
  put('before', 'x'.repeat(100_000));
  const file = await nfs.find(root, 'before');
  fs.renameSync(path('before'), path('after'));
  expect(await nfs.read(file, 0, 1 << 20)).toMatchObject({ count: 100_000, eof: true });
});
