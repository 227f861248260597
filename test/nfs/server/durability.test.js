import * as fs from 'node:fs';
import { constants } from 'node:os';
import { relative } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { packError } from '#src/base/errors.js';
import { until } from '../../support/lab.js';
import { ok, openUnder, pathOfDescriptor, serve, settable2, statusesOf } from './support.js';

const failure = (code) =>
  Object.assign(new Error(`${code}: it failed, fsync`), { code, errno: -constants.errno[code] });

/** Holds every fsync until the test ends it. */
function holdSyncs({ server, directory }) {
  const held = [];
  server.disk.syncFile = ({ file, fd }) =>
    new Promise((resolve) => {
      const name = relative(directory, fd === undefined ? file.path : pathOfDescriptor(fd));
      held.push({ name, resolve, reject: (error) => resolve(packError(error)) });
    });
  const release = () => {
    delete server.disk.syncFile;
    for (const { resolve } of held) resolve();
  };
  return { held, release, started: (count) => until(`${count} syncs`, () => held.length >= count) };
}

async function withFile(options) {
  const site = await serve(options);
  site.put('f');
  site.put('d/g');
  fs.mkdirSync(site.path('empty'));
  return { ...site, site, file: await site.nfs.find(site.root, 'f'), d: await site.nfs.find(site.root, 'd') };
}

describe('a reply waits for the disk', () => {
  const data = Buffer.from('x');
  test.each([
    ['a FILE_SYNC WRITE', ['f'], ({ nfs, file }) => nfs.write(file, 'x', 'fileSync')],
    ['a DATA_SYNC WRITE', ['f'], ({ nfs, file }) => nfs.write(file, 'x', 'dataSync')],
    ["NFS 2's WRITE", ['f'], ({ nfs, file }) => nfs.v2.write({ file, beginOffset: 0, offset: 0, totalCount: 0, data })],
    ['COMMIT', ['f'], ({ nfs, file }) => nfs.commit(file)],
    ['SETATTR of the size', ['f'], ({ nfs, file }) => nfs.set(file, { size: 0 })],
    ["NFS 2's SETATTR", ['f'], ({ nfs, file }) => nfs.v2.setattr({ file, attributes: settable2({ mode: 0o600 }) })],
    ['CREATE', ['d', 'd/new'], ({ nfs, d }) => nfs.create(d, 'new')],
    ['MKDIR', ['d', 'd/new'], ({ nfs, d }) => nfs.mkdir(d, 'new')],
    ['SYMLINK', ['d'], ({ nfs, d }) => nfs.symlink(d, 'new', 'g')],
    ['LINK', ['d', 'f'], ({ nfs, d, file }) => nfs.link(file, d, 'new')],
    ['REMOVE', ['d'], ({ nfs, d }) => nfs.remove(d, 'g')],
    ['RMDIR', [''], ({ nfs, root }) => nfs.rmdir(root, 'empty')],
    ['RENAME', ['', 'd'], ({ nfs, root, d }) => nfs.rename(root, 'f', d, 'g')],
  ])('after %s', async (_, synced, call) => {
    const site = await withFile();
    const { held, release, started } = holdSyncs(site);
    let answered = false;
    const reply = call(site).finally(() => {
      answered = true;
    });
    await started(synced.length);
    for (const { resolve } of held.slice(1)) resolve();
    await nextTurn();
    expect([answered, held.map(({ name }) => name).sort()]).toEqual([false, synced]);
    release();
    ok(await reply);
  });

  test('but not after an UNSTABLE write, which is synced when the server stops', async () => {
    const { server, nfs, file, path } = await withFile();
    const synced = [];
    server.disk.syncFile = ({ fd }) => void synced.push(pathOfDescriptor(fd));
    ok(await nfs.write(file, 'x', 'unstable'));
    expect(synced).toEqual([]);
    await server.service.close();
    expect(synced).toEqual([path('f')]);
  });

  test('and writes that come during one fsync share the next, which begins after them', async () => {
    const site = await withFile();
    const { held, release, started } = holdSyncs(site);
    const first = site.nfs.write(site.file, 'x');
    await started(1);
    let answered = 0;
    const others = Array.from({ length: 8 }, (_, i) =>
      site.nfs.write(site.file, 'y', 'fileSync', i + 1).then(() => answered++),
    );
    await nextTurn();
    held[0].resolve();
    await Promise.all([first, started(2)]);
    expect(answered).toBe(0);
    held[1].resolve();
    await Promise.all(others);
    expect(held).toHaveLength(2);
    release();
  });

  test('and a disk that falls behind makes calls wait, not descriptors pile up', async () => {
    const site = await serve();
    const files = [];
    for (let i = 0; i < 600; i++) {
      site.put(`f${i}`);
      files.push(await site.nfs.find(site.root, `f${i}`));
    }
    const { release, started } = holdSyncs(site);
    const replies = files.map((file) => site.nfs.write(file, 'x', 'unstable'));
    await started(16);
    expect(openUnder(site.directory).length).toBeLessThanOrEqual(256);
    release();
    site.server.disk.syncFile = () => {};
    expect((await statusesOf(replies)).filter((status) => status !== 'OK' && status !== 'JUKEBOX')).toEqual([]);
  });
});

test('an async export answers changes to names and attributes unsynced, and keeps writes stable', async () => {
  const { server, nfs, root, file, d } = await withFile({ async: true });
  const synced = [];
  server.disk.syncFile = (request) => void synced.push(request.file.path.slice(-2));
  ok(await nfs.create(d, 'new'));
  ok(await nfs.rename(d, 'new', root, 'moved'));
  ok(await nfs.remove(root, 'moved'));
  ok(await nfs.set(file, { size: 0 }));
  expect(synced).toEqual([]);
  ok(await nfs.write(file, 'x'));
  ok(await nfs.commit(file));
  expect(synced).toEqual(['/f', '/f']);
});

describe('the write verifier', () => {
  test('stays the same until a restart', async () => {
    const { site, nfs, file } = await withFile();
    const { verifier } = await nfs.write(file, 'x', 'unstable');
    expect((await nfs.commit(file)).verifier).toBe(verifier);
    await site.restart();
    expect(ok(await site.nfs.commit(file)).verifier).not.toBe(verifier);
  });

  test.each([
    ['EIO', 'IO'],
    ['ENOSPC', 'NOSPC'],
    ['EDQUOT', 'DQUOT'],
  ])('changes when an fsync fails with %s, and all who waited hear %s', async (code, status) => {
    const site = await withFile();
    const { server, nfs, file } = site;
    const { verifier } = await nfs.write(file, 'x', 'unstable');
    const { held, release, started } = holdSyncs(site);
    const first = nfs.commit(file);
    await started(1);
    const commit = nfs.commit(file);
    await nextTurn();
    held[0].reject(failure(code));
    release();
    expect(await statusesOf([first, commit])).toEqual([status, status]);
    expect(ok(await nfs.commit(file)).verifier).not.toBe(verifier);
    expect(server.logged).toContainEqual(
      expect.objectContaining({ message: expect.stringMatching(/Cannot sync .*\/f /) }),
    );
  });

  test("changes when a stable write's own fsync fails, and the write hears of it", async () => {
    const { server, nfs, file } = await withFile();
    const { verifier } = await nfs.write(file, 'x', 'unstable');
    server.disk.syncFile = () => packError(failure('EIO'));
    expect((await nfs.write(file, 'y')).status).toBe('IO');
    delete server.disk.syncFile;
    expect(ok(await nfs.commit(file)).verifier).not.toBe(verifier);
  });

  test('changes when the sync of an idle file fails, before a COMMIT is answered', async () => {
    const site = await withFile();
    const { verifier } = await site.nfs.write(site.file, 'x', 'unstable');
    const { held, release, started } = holdSyncs(site);
    await started(1);
    const commit = site.nfs.commit(site.file);
    held[0].reject(failure('EIO'));
    release();
    expect(ok(await commit).verifier).not.toBe(verifier);
  });
});

test('a directory that cannot be synced fails the call that changed it', async () => {
  const { server, nfs, root } = await withFile();
  server.disk.syncFile = () => packError(failure('EIO'));
  expect(await statusesOf([nfs.mkdir(root, 'new'), nfs.remove(root, 'f')])).toEqual(['IO', 'IO']);
});
