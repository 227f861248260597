// The operations under lispm cp, mv and rm, and the keywords of Copy File that share them.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { Readable } from 'node:stream';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { libc } from '#src/base/libc.js';
import { startClient, startGoBetween, startServer } from '../support/client.js';
import { placeIn, plant, survey } from '../support/file-scenarios.js';
import { scratchFolder } from '../support/node.js';

const MIB = 1 << 20;

let exported, between, node, shell, run, remote, disk, local;
const here = (name) => shell.parse(`${local}/${name}`);
const there = (name) => shell.parse(`${remote}/${name}`);
const failing = (status) => () => ({ status, change: {} });

beforeAll(async () => {
  exported = scratchFolder();
  between = await startGoBetween(await startServer(exported));
  node = await startClient({ PEER: { server: between } });
  ({ shell } = node.files);
});

beforeEach(() => {
  Object.assign(between, { tricks: {}, calls: [] });
  ({ run, remote, disk, local } = placeIn(node, 'PEER', exported, scratchFolder()));
});

describe('wildcards', () => {
  test.each([
    ['*', 'a1 a2 a[1] b1 d x.c'],
    ['?1', 'a1 b1'],
    ['[a-b][!1]', 'a2'],
    ['.*', '.a1 .d'],
    ['*.*', 'x.c'],
    ['**/?1', 'a1 b1 d/c1'],
    ['*/', 'd/'],
    ['a[1]', 'a[1]'],
    ['a\\[?]', 'a[1]'],
    ['z?', 'z?'],
  ])('%s is %s', async (pattern, expected) => {
    plant(disk, { a1: '', a2: '', b1: '', '.a1': '', 'a[1]': '', 'x.c': '', 'd/c1': '', '.d/c1': '' });
    const depth = there('').directory.length;
    const found = await shell.expand(`${remote}/${pattern}`);
    const names = found.map(({ directory, file }) => [...directory.slice(depth), file].join('/'));
    expect(names.join(' ')).toBe(expected);
  });

  test('in the Listener, ? and [ are just characters', async () => {
    plant(disk, { a1: '' });
    await expect(run(`Delete File ${remote}/a?`)).rejects.toMatchObject({ code: 'ENOENT' });
  });
});

describe('a copy', () => {
  test('makes no backup and no version unless asked, and then prunes none', async () => {
    plant(local, { f: 'new' });
    const backups = Object.fromEntries([1, 2, 3, 4, 5, 6].map((number) => [`g.~${number}~`, 'older']));
    plant(disk, { 'a.sct/f': 'old', g: 'old', ...backups });
    await shell.copy(here('f'), there('a.sct/f'));
    expect((await shell.copy(here('f'), there('g'), { backup: true })).backups).toEqual([`${remote}/g.~7~`]);
    expect(survey(disk)).toEqual({ 'a.sct/f': 'new', g: 'new', 'g.~7~': 'old', ...backups });
  });

  test('with noClobber leaves what exists, from a file or a stream', async () => {
    plant(local, { 'd/f': 'new', 'd/g': 'new', 'd/l': '-> f' });
    plant(disk, { 'd/f': 'old', 'd/l': 'old' });
    await shell.copy(here('d'), there('d'), { recursive: true, noClobber: true });
    await shell.write(there('d/f'), Readable.from(['piped']), { noClobber: true });
    expect(survey(disk)).toEqual({ 'd/f': 'old', 'd/g': 'new', 'd/l': 'old' });
  });

  test('of a directory needs recursive, and does not go into itself by any alias', async () => {
    plant(disk, { 'd/f': 'f' });
    await expect(shell.copy(there('d'), here('d'))).rejects.toMatchObject({ code: 'EISDIR' });
    await expect(shell.copy(there('d'), shell.parse(`${disk}/d/e`), { recursive: true })).rejects.toThrow(
      'into itself',
    );
  });

  test('that follows links reports one that loops, and copies the rest', async () => {
    plant(local, { 'd/f': 'f', 'd/up': '-> ..', 'd/side': '-> ../e', 'e/g': 'g' });
    const { problems } = await shell.copy(here('d'), there('d'), { recursive: true, dereference: true });
    expect([problems.map(({ code }) => code), survey(disk)]).toEqual([['ELOOP'], { 'd/f': 'f', 'd/side/g': 'g' }]);
  });

  test(':Update skips what has the same size and time, and :Dry Run changes nothing', async () => {
    plant(local, { 'd/same': 's', 'd/touched': 't', 'd/link': '-> same', 'd/sub/f': 'f' });
    const line = `Copy File local:${local}/d ${remote}/ :Update`;
    expect(await run(`${line} :Dry Run`)).toMatch(/Would copy .*\/d\/sub\/f .*Would copy 4 files/s);
    expect(survey(disk)).toEqual({});
    await run(line);
    fs.utimesSync(`${local}/d/touched`, 5, 5);
    expect(await run(line)).toMatch(/^Copied .*touched.*\nSkipped 3 files.*\nKept .*touched\.~1~\n$/);
  });

  test('keeps holes both ways', async () => {
    const descriptor = fs.openSync(`${local}/f`, 'w');
    fs.writeSync(descriptor, 'middle', 3 * MIB + 5);
    fs.ftruncateSync(descriptor, 6 * MIB);
    fs.closeSync(descriptor);
    await shell.copy(here('f'), there('f'));
    await shell.copy(there('f'), here('back'));
    for (const copy of [`${disk}/f`, `${local}/back`]) {
      expect(fs.readFileSync(copy).equals(fs.readFileSync(`${local}/f`))).toBe(true);
      expect(fs.statSync(copy).blocks).toBeLessThanOrEqual(2 * fs.statSync(`${local}/f`).blocks);
    }
  });

  test('as an archive keeps hard links, modes and dates, and without LINK copies each name', async () => {
    plant(local, { 'd/a': 'a', 'd/sub/': '' });
    fs.linkSync(`${local}/d/a`, `${local}/d/sub/b`);
    fs.chmodSync(`${local}/d/a`, 0o751);
    for (const path of ['d/a', 'd/sub']) fs.utimesSync(`${local}/${path}`, 5, 5);
    await shell.copy(here('d'), there('d'), { archive: true });
    expect(fs.statSync(`${disk}/d/sub/b`)).toMatchObject({ nlink: 2, mode: 0o100751, mtimeMs: 5000 });
    expect(fs.statSync(`${disk}/d/sub`).mtimeMs).toBe(5000);
    between.tricks.link = failing('NOTSUPP');
    await shell.copy(here('d'), there('e'), { archive: true });
    expect(survey(`${disk}/e`)).toEqual({ a: 'a', 'sub/b': 'a' });
  });

  test('as an archive keeps the hard links of a special file, also over an earlier copy', async () => {
    plant(local, { 'd/sub/': '' });
    execFileSync('mkfifo', [`${local}/d/pipe`]);
    fs.linkSync(`${local}/d/pipe`, `${local}/d/sub/same`);
    const linksIn = (copy) => ['pipe', 'sub/same'].map((name) => fs.statSync(`${disk}/${copy}/${name}`).nlink);
    for (const _ of ['new', 'again']) {
      expect((await shell.copy(here('d'), there('one'), { archive: true })).problems).toEqual([]);
      expect(linksIn('one')).toEqual([2, 2]);
      expect(fs.readdirSync(`${disk}/one/sub`)).toEqual(['same']);
    }
    between.tricks.link = failing('NOTSUPP');
    await shell.copy(here('d'), there('two'), { archive: true });
    expect(linksIn('two')).toEqual([1, 1]);
  });

  test('keeps a FIFO only as an archive', async () => {
    plant(local, { 'd/': '' });
    execFileSync('mkfifo', [`${local}/d/pipe`]);
    expect((await shell.copy(here('d'), there('d'), { recursive: true })).skipped).toHaveLength(1);
    for (const [target, path] of [
      [there('e'), `${disk}/e`],
      [here('e'), `${local}/e`],
    ]) {
      const { problems } = await shell.copy(here('d'), target, { archive: true });
      // Without koffi, a host may be unable to make one.
      if (libc() || problems.length === 0) expect(fs.statSync(`${path}/pipe`).isFIFO()).toBe(true);
      else expect(problems).toMatchObject([{ code: 'ENOTSUP' }]);
    }
  });
});

describe('a large copy that is interrupted', () => {
  const BYTES = randomBytes(10 * MIB);
  const hasCheckpoint = () =>
    fs.readdirSync(disk).some((name) => name.endsWith('.json') && fs.statSync(`${disk}/${name}`).size > 0);

  async function interrupt(options) {
    plant(local, { f: BYTES });
    between.tricks.write = async ({ offset }, passOn) => {
      if (offset < 9 * MIB) return passOn();
      await expect.poll(hasCheckpoint, { timeout: 20_000 }).toBe(true);
      return failing('IO')();
    };
    await expect(shell.copy(here('f'), there('f'), options)).resolves.toMatchObject({ problems: [{ code: 'EIO' }] });
    Object.assign(between, { tricks: {}, calls: [] });
  }

  test('leaves nothing unless it was to be continued', async () => {
    await interrupt({});
    expect(fs.readdirSync(disk)).toEqual([]);
  });

  test('is continued from its checkpoint', async () => {
    await interrupt({ resume: true });
    expect(await run(`Copy File local:${local}/f ${remote}/f :Continue`)).toContain('continued after 8,388,608 bytes');
    expect(Math.min(...between.calls.filter(({ name }) => name === 'write').map(({ args }) => args.offset))).toBe(
      8 * MIB,
    );
    expect([fs.readdirSync(disk), fs.readFileSync(`${disk}/f`).equals(BYTES)]).toEqual([['f'], true]);
  });

  test('starts again if the source has changed, though not its size or its time', async () => {
    await interrupt({ resume: true });
    const { atime, mtimeMs } = fs.statSync(`${local}/f`);
    fs.writeFileSync(`${local}/f`, 'changed', { flag: 'r+' });
    fs.utimesSync(`${local}/f`, atime, mtimeMs / 1000);
    await shell.copy(here('f'), there('f'), { resume: true });
    expect([fs.readdirSync(disk), fs.readFileSync(`${disk}/f`).equals(fs.readFileSync(`${local}/f`))]).toEqual([
      ['f'],
      true,
    ]);
  });

  test('is continued from a checkpoint of format 1', async () => {
    plant(local, { f: BYTES });
    const { ino, size, mtimeMs, ctimeMs } = fs.statSync(`${local}/f`);
    const checkpoint = `{"version":1,"source":"${ino},${size},${Math.floor(mtimeMs)},${Math.floor(ctimeMs)}","done":${9 * MIB}}\n`;
    plant(disk, {
      '.lispm-252f10c83610ebca-1.tmp': BYTES.subarray(0, 9 * MIB),
      '.lispm-252f10c83610ebca-1.json': checkpoint,
    });
    expect((await shell.copy(here('f'), there('f'), { resume: true })).copied).toMatchObject([{ resumedAt: 9 * MIB }]);
  });
});

describe('a move between hosts', () => {
  const TREE = {
    'd/f': randomBytes(2 * MIB)
      .toString('latin1')
      .replace(/[^a-z]/g, '.'),
    'd/sub/g': 'g',
    'd/l': '-> f',
    'd/empty/': '',
  };
  beforeEach(() => plant(local, TREE));

  test('takes a tree there and back', async () => {
    await shell.move(here('d'), there('d'));
    expect([survey(local), survey(disk)]).toEqual([{}, TREE]);
    await shell.move(there('d'), here('d'));
    expect([survey(local), survey(disk)]).toEqual([TREE, {}]);
  });

  test('removes nothing if one file does not reach the disk', async () => {
    between.tricks.commit = failing('IO');
    expect(await shell.move(here('d'), there('d'))).toMatchObject({ moved: [], problems: [{ code: 'EIO' }] });
    expect(survey(local)).toEqual(TREE);
  });

  test('keeps a file that changes or comes meanwhile', async () => {
    between.tricks.symlink = (_, passOn) => {
      plant(local, { 'd/sub/g': 'changed', 'd/late': 'late' });
      return passOn();
    };
    expect((await shell.move(here('d'), there('d'))).problems).toMatchObject([{ code: 'EBUSY' }]);
    expect(survey(local)).toMatchObject({ 'd/sub/g': 'changed', 'd/late': 'late' });
  });

  test('changes nothing when the two hosts show one file, even with other attributes', async () => {
    plant(disk, { f: 'only copy' });
    between.tricks.lookup = async (_, passOn) => {
      const values = await passOn();
      return values.attributes?.type === 'regular'
        ? { ...values, attributes: { ...values.attributes, fileid: 1 } }
        : values;
    };
    await expect(shell.move(there('f'), shell.parse(`${disk}/f`))).rejects.toThrow('the same file');
    expect(survey(disk)).toEqual({ f: 'only copy' });
  });
});

describe('remove', () => {
  test('goes on past a file that it cannot delete', async () => {
    plant(disk, { 'd/a/kept': '', 'd/b/gone': '' });
    between.tricks.remove = ({ name }, passOn) => (name === 'kept' ? failing('ACCES')() : passOn());
    expect((await shell.remove(there('d'), { recursive: true })).problems).toMatchObject([
      { path: `${remote}/d/a/kept` },
    ]);
    expect(survey(disk)).toEqual({ 'd/a/kept': '' });
  });

  test.each(['d/.', 'd/e/..', 'd/./'])('refuses %s', async (name) => {
    plant(disk, { 'd/e/f': '' });
    await expect(shell.remove(there(name), { recursive: true })).rejects.toThrow('by its own name');
    expect(survey(disk)).toEqual({ 'd/e/f': '' });
  });
});
