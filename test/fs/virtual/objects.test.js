// Objects that are incomplete, careless or broken.
import { lstatSync } from 'node:fs';
import { memfs } from 'memfs';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { PATIENCE_MS } from '#src/fs/virtual/object-calls.js';
import { ObjectOperations } from '#src/fs/virtual/operations.js';
import { scratchFolder } from '../../support/node.js';
import { codeOf, errno, leastObject, namesIn, objectServer, onDisk, only, textOf } from './support.js';

let server;
let exported = 0;
beforeAll(async () => {
  server = await objectServer();
});
const serve = (object) => server.serve(`/object-${++exported}`, object);
const USER = { uid: 4321, gid: 4321, gids: [] };

describe('an error', () => {
  test.each(['EACCES', 'ENOSPC', 'EDQUOT', 'EROFS', 'EIO'])('with the code %s reaches the client', async (code) => {
    const nfs = await serve({ ...memfs().fs.promises, mkdir: () => Promise.reject({ code }) });
    expect(await codeOf(nfs.mkdir(nfs.root, 'd'))).toBe(code);
  });

  const hostile = new Proxy(
    {},
    {
      get: () => {
        throw new Error('no');
      },
    },
  );
  test.each([
    ['a string', 'readFile', () => Promise.reject('oops'), "readFile of /a threw 'oops'"],
    ['undefined', 'readFile', () => Promise.reject(), 'threw undefined'],
    ['an unknown code', 'readFile', () => Promise.reject(errno('E_MINE')), 'E_MINE'],
    ['an object that cannot be read', 'readFile', () => Promise.reject(hostile), 'readFile of /a threw'],
    ['a throw with no promise', 'readdir', () => JSON.parse('{'), 'SyntaxError'],
    ['a number for contents', 'readFile', () => 42, 'readFile of /a gave 42'],
    ['null for a listing', 'readdir', () => null, 'readdir of / gave null'],
  ])('that is %s is EIO, and is logged', async (_, method, broken, logged) => {
    const object = leastObject({ a: 'text' });
    const nfs = await serve(object);
    const working = object[method];
    object[method] = broken;
    expect(await codeOf(namesIn(nfs).then(() => textOf(nfs, 'a')))).toBe('EIO');
    expect(server.faults().at(-1)).toContain(logged);
    object[method] = working;
    expect(await textOf(nfs, 'a')).toBe('text');
  });
});

test('names and attributes that are out of range are left out or brought within it', async () => {
  const nfs = await serve({
    lstat: (path) => ({ mode: path === '/' ? 0o40755 : 0o100644n, size: 1n, uid: -5, nlink: 1.5, mtimeMs: -1e20 }),
    readdir: () => ['a', 'a', '', '.', 'x/y', 'n\0', 'l'.repeat(256), 7, null, Buffer.from('b'), { name: 'c' }],
    readFile: () => 'x',
  });
  expect(await namesIn(nfs)).toEqual(['a', 'b', 'c']);
  expect(await nfs.attributes(await nfs.walk('a'))).toMatchObject({ uid: process.getuid(), nlink: 1, mode: 0o644 });
});

test('an object that never answers holds up no other export', async () => {
  const object = leastObject({ a: 'text' });
  const [stuck, healthy] = [await serve(object), await serve(leastObject({ a: 'well' }))];
  const waiting = [];
  object.lstat = () => new Promise((_, reject) => waiting.push(reject));
  const calls = Array.from({ length: 100 }, () => codeOf(stuck.attributes(stuck.root)));
  await expect.poll(() => waiting.length).toBeGreaterThan(0);
  expect(await textOf(healthy, 'a')).toBe('well');
  object.lstat = leastObject({ a: 'text' }).lstat;
  for (const reject of waiting) reject(errno('EIO'));
  await Promise.all(calls);
  expect(await textOf(stuck, 'a')).toBe('text');
});

test('a call that is never answered fails after a minute, and the rename behind it goes on', async () => {
  const object = { ...memfs({ '/a': '' }).fs.promises, readdir: () => new Promise(() => undefined) };
  const faults = [];
  const operations = new ObjectOperations(object, (fault) => faults.push(fault));
  const { id: directory } = await operations.root();
  const { id } = await operations.lookup(directory, 'a');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const listing = operations.perform('list', [directory]);
  const rename = operations.perform('rename', [id, { directory, name: 'a' }, { directory, name: 'b' }]);
  await vi.advanceTimersByTimeAsync(PATIENCE_MS).finally(() => vi.useRealTimers());
  expect([await listing, faults]).toEqual([{ code: 'EIO' }, ['readdir of / gave no answer in 60 seconds']]);
  expect(await rename).toHaveProperty('value');
});

test('writeFile alone makes files writable, and owners, modes and times are then kept in memory', async () => {
  const { fs } = memfs();
  const nfs = (await serve(only(fs.promises, 'lstat', 'readdir', 'readFile', 'writeFile'))).as(USER);
  const file = await nfs.create(nfs.root, 'f', { mode: 0o600 });
  await Promise.all([...'abcdefgh'].map((letter, at) => nfs.write(file, at, Buffer.from(letter))));
  await nfs.call('setattr', { file, set: { size: 6, mode: 0o751, mtime: 86_400_000 } });
  expect(fs.readFileSync('/f', 'utf8')).toBe('abcdef');
  expect(await nfs.attributes(file)).toMatchObject({ uid: USER.uid, mode: 0o751, mtime: 86_400_000 });
  const beyond = nfs.write(file, 2 ** 40, Buffer.from('x'));
  expect([await codeOf(beyond), await codeOf(nfs.mkdir(nfs.root, 'd'))]).toEqual(['EFBIG', 'ENOTSUPP']);
});

test('a set-id bit is not given to a real file whose owner is only in memory', async () => {
  const folder = scratchFolder();
  const nfs = await serve({ ...onDisk(folder), chown: undefined });
  const file = await nfs.create(nfs.root, 'f', { mode: 0o4755, uid: USER.uid });
  expect([(await nfs.attributes(file)).mode, lstatSync(`${folder}/f`).mode & 0o7777]).toEqual([0o4755, 0o755]);
});

describe('with memfs', () => {
  const rename = (nfs, from, to, directory = nfs.root) =>
    codeOf(nfs.call('rename', { from: { directory: nfs.root, name: from }, to: { directory, name: to } }));

  test('no rename loses a file', async () => {
    const { fs, vol } = memfs({ '/full/kept': 'kept', '/other/more': 'more', '/target': 'target' });
    fs.symlinkSync('target', '/link');
    const nfs = await serve(fs.promises);
    expect(await rename(nfs, 'other', 'full')).toBe('ENOTEMPTY');
    expect(await rename(nfs, 'full', 'inside', await nfs.walk('full'))).toBe('EINVAL');
    expect(await rename(nfs, 'link', 'moved')).toBe('OK');
    expect(fs.readlinkSync('/moved')).toBe('target');
    expect(vol.toJSON()).toEqual({ '/full/kept': 'kept', '/other/more': 'more', '/target': 'target' });
  });

  test('a directory can be removed after a rename has replaced a file in it', async () => {
    const { fs, vol } = memfs({ '/d/old': 'old', '/new': 'new' });
    const nfs = await serve(fs.promises);
    const directory = await nfs.walk('d');
    expect([await rename(nfs, 'new', 'old', directory), vol.toJSON()]).toEqual(['OK', { '/d/old': 'new' }]);
    await nfs.call('remove', { directory, name: 'old' });
    expect(await codeOf(nfs.call('rmdir', { directory: nfs.root, name: 'd' }))).toBe('OK');
  });

  test('a rename that fails leaves both files', async () => {
    const { fs, vol } = memfs({ '/old': 'old', '/new': 'new' });
    const failing = (from, to) => (from === '/new' ? Promise.reject(errno('ENOSPC')) : fs.promises.rename(from, to));
    const nfs = await serve({ ...fs.promises, rename: failing });
    expect([await rename(nfs, 'new', 'old'), vol.toJSON()]).toEqual(['ENOSPC', { '/old': 'old', '/new': 'new' }]);
  });

  test('a user writes and reads the private, read-only file that it made', async () => {
    const nfs = (await serve(memfs().fs.promises)).as(USER);
    const file = await nfs.create(await nfs.mkdir(nfs.root, 'd', { mode: 0o700 }), 'f', { mode: 0o400 });
    await nfs.write(file, 0, Buffer.from('mine'));
    expect([await textOf(nfs, 'd/f'), await nfs.attributes(file)]).toMatchObject([
      'mine',
      { uid: USER.uid, mode: 0o400 },
    ]);
    expect(await codeOf(nfs.as({ uid: 9, gid: 9, gids: [] }).read(file, 0, 4))).toBe('EACCES');
  });

  test("the program's own changes show at once, and a file that it replaces is stale", async () => {
    const { fs } = memfs({ '/a': 'first' });
    await new Promise((resolve) => setTimeout(resolve, 5));
    const nfs = await serve(fs.promises);
    const file = await nfs.walk('a');
    fs.writeFileSync('/a', 'second');
    fs.linkSync('/a', '/b');
    expect([await namesIn(nfs), String(await nfs.read(file, 0, 9)), await nfs.walk('b')]).toEqual([
      ['a', 'b'],
      'second',
      file,
    ]);
    for (const name of ['/a', '/b']) fs.unlinkSync(name);
    fs.writeFileSync('/a', 'another');
    await new Promise((resolve) => setTimeout(resolve, 5));
    expect([await codeOf(nfs.read(file, 0, 9)), await textOf(nfs, 'a')]).toEqual(['ESTALE', 'another']);
  });
});

test('handles hold although lstat makes up an inode number and a birth time at each call', async () => {
  const object = leastObject({ a: 'text' });
  let ino = 0;
  const lstat = async (path) => ({ ...(await object.lstat(path)), ino: ++ino, birthtimeMs: Date.now() });
  const nfs = await serve({ ...object, lstat });
  const file = await nfs.walk('a');
  expect([String(await nfs.read(file, 0, 9)), await nfs.walk('a')]).toEqual(['text', file]);
});
