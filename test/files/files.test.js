import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { FileError, PathnameError } from '#src/index.js';
import { startClient, startServer } from '../support/client.js';
import { placeIn, plant, survey } from '../support/file-scenarios.js';
import { scratchFolder } from '../support/node.js';

const GIB = 2 ** 30;

let exported, node, files, remote, disk, local;

beforeAll(async () => {
  exported = scratchFolder();
  const server = await startServer(exported);
  node = await startClient({
    V3: { server },
    V2: { server, 'NFS-VERSION': 2 },
    BARE: { server, 'NFS-GENERATION-RETENTION-COUNT': 0 },
  });
  files = node.files;
});

beforeEach(() => {
  ({ remote, disk, local } = placeIn(node, 'V3', exported, scratchFolder()));
});

describe.each(['V3', 'V2', 'local'])(
  'on %s, the same calls as node:fs give the same codes and the same tree',
  (host) => {
    const TREE = { f: 'text', 'd/g': 'g', 'e/': '', l: '-> f', dangling: '-> none', loop: '-> loop' };
    const CALLS = [
      ...['none', 'd', 'f/x', 'f/', 'loop', 'dangling', 'l', 'd/../f', 'none/../f', 'x'.repeat(256)].map((path) => [
        'readFile',
        path,
      ]),
      ...['f', 'd', 'none/x', 'new', 'dangling'].map((path) => ['mkdir', path]),
      ...['d', 'f', 'none', 'e'].map((path) => ['rmdir', path]),
      ...['readdir', 'readlink', 'stat', 'lstat'].flatMap((call) =>
        ['f', 'dangling', 'none'].map((path) => [call, path]),
      ),
      ...[
        ['new', 'd'],
        ['none', 'x'],
        ['f', 'd'],
        ['d', 'f'],
        ['d', 'new/moved'],
        ['l', 'm'],
      ].map((paths) => ['rename', ...paths]),
      ...[
        ['f', 'm'],
        ['f', 'twin'],
      ].map((paths) => ['link', ...paths]),
      ...['new', 'none', 'm', 'loop'].map((path) => ['unlink', path]),
    ];

    test('for a sequence of calls', async () => {
      for (const root of [disk, local]) plant(root, TREE);
      const outcome = (promise) =>
        promise.then(
          () => 'done',
          ({ code }) => code,
        );
      for (const [call, ...paths] of CALLS) {
        const ours = await outcome(files[call](...paths.map((path) => `${host}:${disk}/${path}`)));
        const nodes = await outcome(fs.promises[call](...paths.map((path) => `${local}/${path}`)));
        expect(ours, `${call} ${paths}`).toBe(nodes);
      }
      expect(survey(disk)).toEqual(survey(local));
    });
  },
);

test('an error keeps its class, code and path across threads', async () => {
  const error = await files.readFile(`${remote}/none`).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(FileError);
  expect(error).toMatchObject({
    code: 'ENOENT',
    path: `${remote}/none`,
    message: `Cannot read ${remote}/none: no such file or directory.`,
  });
  await expect(files.readFile('v3:relative')).rejects.toBeInstanceOf(PathnameError);
});

test('stars and arrows in a name are just characters', async () => {
  plant(disk, { ab: 'other' });
  await files.writeFile(`${remote}/a*`, 'star');
  await files.copyFile(`${remote}/a*`, `${remote}/<->.*`);
  await files.unlink(`${remote}/a*`);
  expect(survey(disk)).toEqual({ ab: 'other', '<->.*': 'star' });
});

test('attributes are those of the disk', async () => {
  plant(disk, { f: 'text' });
  await files.chmod(`${remote}/f`, 0o640);
  await files.truncate(`${remote}/f`, 3);
  await files.utimes(`${remote}/f`, 1000, new Date(2_000_123));
  const { mode, size, ino, uid, nlink, mtime, atime } = fs.statSync(`${disk}/f`);
  expect([mode, size, mtime.getTime()]).toEqual([0o100640, 3, 2_000_123]);
  expect(await files.stat(`${remote}/f`)).toMatchObject({ mode, size, ino, uid, nlink, mtime, atime });
  const [entry] = await files.readdir(remote, { withFileTypes: true });
  expect([entry.name, entry.isFile(), entry.isDirectory()]).toEqual(['f', true, false]);
});

test('glob goes down every directory and through no link', async () => {
  plant(disk, { 'a.lisp': '', 'x/y/b.lisp': '', 'x/c.bin': '', 'x/up': '-> ..' });
  expect(await files.glob(`${remote}/**/*.lisp`)).toEqual([`${remote}/a.lisp`, `${remote}/x/y/b.lisp`]);
  expect(await files.glob(`${remote}/*/*/*`)).toEqual([`${remote}/x/y/b.lisp`]);
  expect(await files.glob(`${remote}/none/*`)).toEqual([]);
  expect(await files.readdir(`${remote}/x`, { recursive: true })).toEqual(['c.bin', 'up', 'y', 'y/b.lisp']);
});

test('mkdir and rm work on whole trees', async () => {
  for (let twice = 0; twice < 2; twice++) await files.mkdir(`${remote}/a/b/c`, { recursive: true });
  await files.appendFile(`${remote}/a/b/c/log`, 'one ');
  await files.appendFile(`${remote}/a/b/c/log`, ['two', ' three']);
  expect(survey(disk)).toEqual({ 'a/b/c/log': 'one two three' });
  await expect(files.rm(`${remote}/a`)).rejects.toMatchObject({ code: 'EISDIR' });
  for (let twice = 0; twice < 2; twice++) await files.rm(`${remote}/a`, { recursive: true, force: true });
  expect(survey(disk)).toEqual({});
});

test('a retention count of 0 keeps no backup, and wx keeps the file', async () => {
  plant(disk, { 'f.~1~': 'older' });
  for (const text of ['old', 'new']) await files.writeFile(`bare:${disk}/f`, text);
  await expect(files.writeFile(`${remote}/f`, 'newer', { flag: 'wx' })).rejects.toMatchObject({ code: 'EEXIST' });
  plant(local, { f: 'newest' });
  await expect(files.copyFile(`${local}/f`, `${remote}/f`, fs.constants.COPYFILE_EXCL)).rejects.toMatchObject({
    code: 'EEXIST',
  });
  expect(survey(disk)).toEqual({ f: 'new' });
});

test('writing through a link supersedes its file, and the link stays', async () => {
  plant(disk, { f: 'old', link: '-> f' });
  await files.writeFile(`${remote}/link`, 'new');
  expect(survey(disk)).toEqual({ f: 'new', 'f.~1~': 'old', link: '-> f' });
});

describe('streams', () => {
  test('carry a file of several blocks both ways, and any part of it', async () => {
    const bytes = randomBytes(9_000_000);
    plant(local, { f: bytes });
    await pipeline(fs.createReadStream(`${local}/f`), files.createWriteStream(`${remote}/f`));
    expect(fs.readFileSync(`${disk}/f`).equals(bytes)).toBe(true);
    expect((await buffer(files.createReadStream(`${remote}/f`))).equals(bytes)).toBe(true);
    expect(await buffer(files.createReadStream(`${remote}/f`, { start: 5, end: 9 }))).toEqual(bytes.subarray(5, 10));
  });

  test('a source that fails leaves the old file', async () => {
    plant(disk, { f: 'old' });
    async function* failing() {
      yield 'half';
      await expect.poll(() => Object.values(survey(disk))).toContain('half');
      throw new Error('The source failed.');
    }
    await expect(files.writeFile(`${remote}/f`, Readable.from(failing()))).rejects.toThrow('The source failed.');
    expect(survey(disk)).toEqual({ f: 'old' });
  });

  test('a missing file is the error of its stream', () =>
    expect(buffer(files.createReadStream(`${remote}/none`))).rejects.toMatchObject({ code: 'ENOENT' }));
});

describe('an open file', () => {
  test('keeps its own position, and with w takes its name when closed', async () => {
    const file = await files.open(`${remote}/f`, 'w+');
    await Promise.all([file.write('one '), file.write('two')]);
    expect([(await file.stat()).size, fs.existsSync(`${disk}/f`)]).toEqual([7, false]);
    await file.close();
    expect(survey(disk)).toEqual({ f: 'one two' });
    await expect(file.write('late')).rejects.toMatchObject({ code: 'EBADF' });
  });

  test('reaches past 4 GiB by NFS 3, and NFS 2 refuses such a file with the reason', async () => {
    const file = await files.open(`${remote}/big`, 'w');
    await file.write('end', 5 * GIB);
    await file.close();
    expect(fs.statSync(`${disk}/big`).size).toBe(5 * GIB + 3);
    expect(String(await buffer(files.createReadStream(`${remote}/big`, { start: 5 * GIB })))).toBe('end');
    const reason = { code: 'EFBIG', message: expect.stringContaining('too large for NFS version 2') };
    await expect(files.copyFile(`v2:${disk}/big`, `local:${local}/big`)).rejects.toMatchObject(reason);
    await expect(files.copyFile(`local:${disk}/big`, `v2:${disk}/copy`)).rejects.toMatchObject(reason);
    expect([...fs.readdirSync(disk), ...fs.readdirSync(local)]).toEqual(['big']);
  });
});

test('a signal that has fired stops a call before it does anything', async () => {
  const signal = AbortSignal.abort();
  await expect(files.writeFile(`${remote}/f`, 'text', { signal })).rejects.toMatchObject({ name: 'AbortError' });
  expect(survey(disk)).toEqual({});
});

test('text is written with a null position and an encoding', async () => {
  const file = await files.open(`${remote}/f`, 'w');
  await file.write('text', null, 'utf8');
  await file.write('21', null, 'hex');
  await file.close();
  expect(survey(disk)).toEqual({ f: 'text!' });
});
