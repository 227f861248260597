// What the client must never lose or leave behind.
import * as fs from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { startClient, startGoBetween, startServer } from '../../support/client.js';
import { placeIn, plant, survey } from '../../support/file-scenarios.js';
import { scratchFolder } from '../../support/node.js';

let exported, between, node, files, run, remote, disk, local;
const failing = (status) => () => ({ status, change: {}, fromChange: {}, toChange: {} });
const numbered = (name, count) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`${name}.~${i + 1}~`, `copy ${i + 1}`]));

beforeAll(async () => {
  exported = scratchFolder();
  between = await startGoBetween(await startServer(exported));
  node = await startClient({ V3: { server: between }, V2: { server: between, 'NFS-VERSION': 2 } });
  ({ files } = node);
});

beforeEach(() => {
  Object.assign(between, { tricks: {}, calls: [] });
  ({ run, remote, disk, local } = placeIn(node, 'V3', exported, scratchFolder()));
});

test('appends all arrive, through any handle and any name of the file', async () => {
  plant(disk, { link: '-> log' });
  const names = ['v3', 'v2', 'local'].flatMap((host) => [`${host}:${disk}/log`, `${host}:${disk}/link`]);
  const lines = [...names, ...names].map((name, i) => [name, `line ${i}\n`]);
  await Promise.all(lines.map(([name, line]) => files.appendFile(name, line)));
  expect(survey(disk).log.match(/.*\n/g).sort()).toEqual(lines.map(([, line]) => line).sort());
});

describe.each([
  ['V3', 'f', 'f'],
  ['V2', 'f', 'f'],
  ['local', 'f', 'f'],
  ['V3', 'a.sct/f', 'a.sct/f.~1~'],
])('wx on %s:%s', (host, name, onDisk) => {
  test.each(['with', 'without'])('is exclusive at open, %s LINK', async (how) => {
    if (how === 'without') between.tricks.link = failing('NOTSUPP');
    plant(disk, { 'a.sct/': '' });
    const opens = await Promise.allSettled([1, 2, 3].map(() => files.open(`${host}:${disk}/${name}`, 'wx')));
    expect(opens.map(({ reason }) => reason?.code).sort()).toEqual(['EEXIST', 'EEXIST', undefined]);
    expect(fs.existsSync(`${disk}/${onDisk}`)).toBe(true);
    await opens.find(({ value }) => value).value.discard();
    expect(survey(disk)).toEqual({ 'a.sct/': '' });
  });
});

test('without LINK, the writers of one node lose no version', async () => {
  between.tricks.link = failing('NOTSUPP');
  const texts = ['a', 'b', 'c', 'd'];
  await Promise.all(texts.map((text) => files.writeFile(`${remote}/f`, text)));
  expect(Object.values(survey(disk)).sort()).toEqual(texts);
});

test.each([
  'Rename File $/link $/f',
  'Rename File $/chain $/f',
  'Rename File $/twin $/f',
  'Copy File $/f local:DISK/f',
  'Copy File $/f v2:DISK/twin',
  'Copy File $/l* $/',
  'Copy File $/f* $/link',
])('%s changes nothing', async (line) => {
  const tree = { f: 'precious', link: '-> f', chain: '-> link' };
  plant(disk, tree);
  fs.linkSync(`${disk}/f`, `${disk}/twin`);
  await expect(run(line.replaceAll('$', remote).replace('DISK', disk))).rejects.toThrow('the same file');
  expect(survey(disk)).toEqual({ ...tree, twin: 'precious' });
});

describe('pruning spares', () => {
  test.each(['Copy', 'Rename'])('what %s File has just written', async (verb) => {
    plant(disk, { 'from/a': 'newest', ...numbered('from/a', 8), 'to/a': 'was there' });
    expect(await run(`${verb} File ${remote}/from/* ${remote}/to/`)).toContain(`backup ${remote}/to/a.~9~`);
    expect(survey(`${disk}/to`)).toEqual({ a: 'newest', ...numbered('a', 8), 'a.~9~': 'was there' });
  });

  test('the backup that is being restored', async () => {
    plant(disk, { a: 'newest', ...numbered('a', 6) });
    await run(`Copy File ${remote}/a.~1~ a`);
    expect(Object.keys(survey(disk))).toEqual(['a', 'a.~1~', 'a.~3~', 'a.~4~', 'a.~5~', 'a.~6~', 'a.~7~']);
  });
});

test("Help's example of deleting backups spares the newest version under .sct", async () => {
  const current = { 'a.c': 'a', 's.sct/f.~10~': 'ten', 's.sct/only.~1~': 'only' };
  plant(disk, { ...current, 'a.c.~1~': '', 's.sct/f.~9~': '' });
  const [example] = /Delete File \S*~.*/.exec(await run('Help Delete File'));
  await run(example.replace('eniac:/u0/mwra', remote));
  expect(survey(disk)).toEqual(current);
});

describe('a source is read to its end', () => {
  const TEXT = 'more than it says. '.repeat(1000);

  test.each([0, 5, 3_000_000])('when it states a size of %d', async (size) => {
    plant(disk, { f: TEXT });
    const stating = async (_, passOn) => {
      const values = await passOn();
      return values.attributes?.type === 'regular' ? { ...values, attributes: { ...values.attributes, size } } : values;
    };
    between.tricks = { lookup: stating, getattr: stating, read: stating };
    await files.copyFile(`${remote}/f`, `${local}/f`);
    const whole = [await files.readFile(`${remote}/f`), await buffer(files.createReadStream(`${remote}/f`))];
    expect([survey(local).f, ...whole.map(String)]).toEqual([TEXT, TEXT, TEXT]);
  });
});

test("no link is made to another's file in a sticky directory, since it could not be removed", async () => {
  plant(disk, { f: 'old' });
  fs.chmodSync(disk, 0o1777);
  fs.chmodSync(`${disk}/f`, 0o666);
  between.tricks = {
    lookup: async (_, passOn) => {
      const values = await passOn();
      return { ...values, attributes: { ...values.attributes, uid: 4242 } };
    },
    rename: failing('PERM'),
    remove: ({ name }, passOn) => (name.endsWith('.tmp') ? passOn() : failing('PERM')()),
  };
  await expect(files.writeFile(`${remote}/f`, 'new')).rejects.toMatchObject({ code: 'EPERM' });
  expect(survey(disk)).toEqual({ f: 'old' });
});

describe('the Listener warns', () => {
  const warningsOf = async (line) => (await node.command(line)).warnings.join('\n');

  test('of a name that leaves no room for a backup', async () => {
    const name = 'n'.repeat(255);
    plant(disk, { [name]: 'old' });
    plant(local, { [name]: 'new' });
    expect(await warningsOf(`Copy File local:${local}/* ${remote}/`)).toContain('replaced with no backup');
    expect(survey(disk)).toEqual({ [name]: 'new' });
  });

  test("that ./x is on the source's host", async () => {
    plant(disk, { a: 'a' });
    expect(await warningsOf(`Copy File ${remote}/a ./x`)).toContain('write local:./x');
    expect(await warningsOf(`Copy File local:${disk}/a ./y`)).toBe('');
  });

  test('that a directory is merged into one that exists', async () => {
    plant(disk, { 'd/f': 'f', 'e/g': 'g' });
    expect(await warningsOf(`Copy File ${remote}/d ${remote}/e`)).toContain('merged');
    expect(await warningsOf(`Copy File ${remote}/d ${remote}/new`)).toBe('');
    for (let twice = 0; twice < 2; twice++) expect(await warningsOf(`Copy File ${remote}/d ${remote}/new/`)).toBe('');
    expect(survey(`${disk}/e`)).toEqual({ f: 'f', g: 'g' });
  });
});

test('a translation to name, type and version keeps the name', async () => {
  const form = `(fs:set-logical-pathname-host "SYS" :translations '(("SYS:**;*.*.*" "${remote}/**/*.*.*")))`;
  plant(disk, { 'sys.translations': form, 'io/read.lisp': '(read)' });
  await run(`Load Translations ${remote}/sys.translations`);
  expect(await run('Show File SYS:IO;READ.LISP')).toBe('(read)');
});
