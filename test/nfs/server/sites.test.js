import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Generations } from '#src/fs/host/generations.js';
import { InodeTable, withRows } from '#src/fs/state/inode-table.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { NarrowNumbers } from '#src/nfs/server/handles/file-numbers.js';
import { ok, serve, settingsWith, statusesOf } from './support.js';

describe('a regular file', () => {
  test('can be exported, and nothing beside it is served', async () => {
    const { server, nfs, put, path, directory } = await serve();
    put('swap');
    await server.export(path('swap'));
    const file = await nfs.mount(path('swap'));
    ok(await nfs.write(file, 'page'));
    expect(await nfs.text(file)).toBe('page');
    expect(await statusesOf([nfs.lookup(file, '..'), nfs.mount3.mnt(directory)])).toEqual(['NOTDIR', 'ACCES']);
  });

  test('in an exported directory can be mounted', async () => {
    const { nfs, root, put, path } = await serve();
    put('sun3/swap');
    expect(ok(await nfs.mount1.mnt(path('sun3/swap'))).file).toEqual(await nfs.find(root, 'sun3/swap'));
  });
});

describe('an export with another name', () => {
  test("is mounted and listed by that name alone, and its links are read as the client's", async () => {
    const { server, nfs, root, put, path, directory } = await serve();
    put('usr/lib/f');
    fs.symlinkSync('/usr/lib', path('lib'));
    await nfs.mount3.umntall();
    await server.export(directory, { as: '/', squash: 'none' });
    expect([await nfs.mount('/'), await nfs.mount('/lib')]).toEqual([root, await nfs.find(root, 'usr/lib')]);
    expect((await nfs.mount3.mnt(directory)).status).toBe('NOENT');
    expect(JSON.stringify([await nfs.mount3.export(), await nfs.mount3.dump()])).not.toContain(directory);
  });

  test('may share it with one for other hosts', async () => {
    const { server, as, put, path } = await serve();
    const hosts = ['192.0.2.1', '192.0.2.2'];
    for (const host of hosts) put(`${host}/${host}`);
    await server.setExports(hosts.flatMap((host) => exportRules(path(host), { as: '/root', allow: [host] })));
    for (const address of hosts)
      expect(await as({ address }).list(await as({ address }).mount('/root'))).toEqual([address]);
  });
});

test("one directory's rules are replaced or withdrawn without touching another's", async () => {
  const { server, nfs, root, put, path } = await serve();
  put('d/f');
  const set = (rules) => server.service.setExportsOf(path('d'), rules, settingsWith());
  await set(exportRules(path('d'), { readOnly: true }));
  const inner = await nfs.mount(path('d'));
  expect(await statusesOf([nfs.create(inner, 'x'), nfs.create(root, 'x')])).toEqual(['ROFS', 'OK']);
  await set([]);
  expect([await nfs.statusOf(inner), await nfs.statusOf(root), server.service.rules.length]).toEqual([
    'STALE',
    'OK',
    1,
  ]);
});

test('root is mapped to a user with groups, or refused, as the rule says', async () => {
  const { server, nfs, as, root, directory } = await serve();
  await server.export(directory, { squash: 'root', rootAs: { uid: 501, gid: 20, gids: [30] } });
  expect(ok(await nfs.create(root, 'f', { gid: 30 })).attributes).toMatchObject({ uid: 501, gid: 30 });
  await server.export(directory, { squash: 'root', refuseAnonymous: true });
  const lookups = [0, null, 501].map((uid) => as({ uid }).lookup(root, 'f'));
  expect(await statusesOf(lookups)).toEqual(['ACCES', 'ACCES', 'OK']);
});

describe.runIf(process.platform === 'linux').each(['kernel', 'proc'])('with the opener %s', (opener) => {
  test("a tree far deeper than the host's longest path is served, after a restart too", async () => {
    const site = await serve({ opener: process.env.LISPM_NO_FFI ? 'proc' : opener, async: true });
    let at = site.root;
    for (let level = 0; level < 40; level++) at = ok(await site.nfs.mkdir(at, 'é'.repeat(127))).file;
    const { file } = ok(await site.nfs.create(at, 'f'));
    ok(await site.nfs.write(file, 'deep'));
    await site.restart();
    expect([await site.nfs.text(file), await site.nfs.list(at)]).toEqual(['deep', ['f']]);
    execFileSync('find', [site.directory, '-mindepth', '1', '-delete']);
  });
});

test('files whose 32-bit numbers would meet get different ones, and keep them', async () => {
  const { folder } = await serve();
  const ids = [5, 2 ** 31 + 5, 2 ** 32 + 5, 2 ** 32 + 2 ** 31 + 5].map((inode) => ({ volume: 0, inode }));
  async function numbersOf(order) {
    const table = new InodeTable(join(folder, 'numbers'), expect.unreachable);
    const numbers = [];
    for (const id of order) numbers.push(await new NarrowNumbers(table).of(1, id));
    await table.write();
    return numbers;
  }
  const numbers = await numbersOf(ids);
  expect(new Set(numbers.filter((number) => number < 2 ** 32)).size).toBe(4);
  expect(await numbersOf(ids.toReversed())).toEqual(numbers.toReversed());
});

test('a birth time that moves back is the same file, and a later one is another', async () => {
  const { folder } = await serve();
  const births = new InodeTable(join(folder, 'births'), expect.unreachable);
  const generations = new Generations(births, 1);
  const bornAt = (seconds) =>
    withRows(() =>
      generations.of({ volume: 0, inode: 9 }, { kind: {} }, { status: { birth: { seconds, nanoseconds: 0 } } }),
    );
  const first = await bornAt(2000);
  expect([await bornAt(1000), await bornAt(1000)]).toEqual([first, first]);
  expect(await bornAt(3000)).not.toBe(first);
  await births.write();
});

test('calls that conflict on a file keep their order, and others pass them', async () => {
  const { server, nfs, root, put } = await serve();
  put('f', 'aaaa');
  const file = await nfs.find(root, 'f');
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  server.disk.writeFile = (request, write) => held.then(() => write(request));
  const replies = [nfs.write(file, 'bb', 'unstable'), nfs.text(file), nfs.set(file, { size: 1 }), nfs.text(file)];
  ok(await nfs.create(root, 'other'));
  release();
  const [, between, , last] = await Promise.all(replies);
  expect([between, last]).toEqual(['bbaa', 'b']);
});

test('reads that follow one another in a file take turns, and a read elsewhere in it passes them', async () => {
  const { server, nfs, root, put } = await serve({ opener: 'path' });
  put('f', '0123456789');
  const file = await nfs.find(root, 'f');
  const digitAt = async (offset) => Buffer.from(ok(await nfs.read(file, offset, 1)).data).toString();
  await digitAt(0);
  const started = [];
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  server.disk.readFile = async (request, read) => {
    started.push(request.offset);
    if (request.offset === 1) await held;
    return read(request);
  };
  const stream = [digitAt(1), digitAt(2)];
  expect(await digitAt(7)).toBe('7');
  expect(started).toEqual([1, 7]);
  release();
  expect(await Promise.all(stream)).toEqual(['1', '2']);
});
