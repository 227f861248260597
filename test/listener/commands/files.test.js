// What the file commands do whatever the host. They run on local:, with no system loaded.
import * as fs from 'node:fs';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { plant, survey } from '../../support/file-scenarios.js';
import { bootNode, scratchFolder } from '../../support/node.js';

let node, here;
const run = async (line) => (await node.command(line)).text;

beforeAll(async () => {
  node = await bootNode({ systems: [] });
});

beforeEach(async () => {
  here = scratchFolder();
  await run(`Show Directory local:${here}/`);
});

/** The command fails, and changes nothing. */
async function expectRefusal(line, message) {
  const before = survey(here);
  await expect(run(line)).rejects.toThrow(message);
  expect(survey(here)).toEqual(before);
}

test('another host needs the NFS Client', () => expectRefusal('Show File 127.0.0.1:/f', 'Load System NFS Client'));

test('Show Merged Pathname prints the result alone', async () => {
  expect(await run('Show Merged Pathname ../mbta/ :Default eniac:/u0/mwra/foo.lisp')).toBe('ENIAC:/u0/mbta/foo.lisp\n');
});

test('a pathname merges against the last one used', async () => {
  plant(here, { 'foo.lisp': 'source', 'foo.bin': 'binary', 'patches/foo.bin': 'patch' });
  expect([await run('Show File foo.lisp'), await run('Show File <->.bin'), await run('Show File patches/')]).toEqual([
    'source',
    'binary',
    'patch',
  ]);
});

describe('Delete File deletes only what was named', () => {
  beforeEach(() => plant(here, { f: '1', 'a*': '2', ab: '3', 'sub/f': '4', link: '-> sub' }));

  test("a directory does not take the default's file name", async () => {
    await run('Show File f');
    await expectRefusal('Delete File sub/', 'it is a directory');
    await expectRefusal('Delete File local:', 'it is a directory');
    await expectRefusal('Delete File */', 'names no file');
  });

  test('a wildcard is not taken from the default', async () => {
    await run('Show Directory **/*');
    await run('Delete File f');
    expect(Object.keys(survey(here))).toEqual(['a*', 'ab', 'link', 'sub/f']);
  });

  test('a quoted star is a star, and a link goes itself', async () => {
    await run('Delete File a\\*');
    await run('Delete File link');
    expect(Object.keys(survey(here))).toEqual(['ab', 'f', 'sub/f']);
  });

  test('a star in the working directory is no wildcard', async () => {
    plant(here, { 's*/f': '5', 's*/g': '6' });
    const cwd = vi.spyOn(process, 'cwd').mockReturnValue(`${here}/s*`);
    onTestFinished(() => cwd.mockRestore());
    await run('Delete File local:f');
    expect(await node.files.glob('*')).toEqual([`LOCAL:${here}/s*/g`]);
    expect(await node.files.readFile('g', 'utf8')).toBe('6');
    expect(survey(here)['sub/f']).toBe('4');
  });

  test('a pattern that matches nothing is an error', () => expectRefusal('Delete File *.lisp', 'no file matches'));
});

describe('Delete Directory', () => {
  beforeEach(() => plant(here, { 'old/a/f': '1', 'old/out': '-> ../kept', 'kept/f': '2', link: '-> kept' }));

  test('with :Contents follows no link', async () => {
    await expectRefusal('Delete Directory link/ :Contents', 'not a directory');
    await run('Delete Directory old/ :Contents');
    expect(survey(here)).toEqual({ 'kept/f': '2', link: '-> kept' });
  });

  test.each(['local:', '.', '..', '../', '../..', 'old/a/..', '""'])('does not take %s for a name', async (name) => {
    await run('Show Directory old/a/');
    await expectRefusal(`Delete Directory ${name}`, /by its (own )?name/);
  });
});

describe('Copy File and Rename File lose nothing', () => {
  beforeEach(() => plant(here, { a: 'first', aa: 'second', 'sub/a': 'third', link: '-> a', 'out/': '' }));

  test.each([
    ['Copy File a a', 'they are the same file'],
    ['Copy File a link', 'they are the same file'],
    ['Copy File a sub/../', 'they are the same file'],
    ['Copy File **/a out/', 'would get that name too'],
    ['Copy File a* one', 'would get that name too'],
    ['Rename File a* aa*', 'would overwrite one of the sources'],
    ['Copy File missing a', 'no such file or directory'],
    ['Copy File a nowhere/a', 'no such file or directory'],
    ['Copy File sub a', 'not a directory'],
    ['Rename File sub a', 'not a directory'],
  ])('%s is refused', expectRefusal);

  test('a target that is a directory takes the files in', async () => {
    await run('Copy File a* out');
    await run(`Rename File local:${here}/sub ${here}/out`);
    expect(survey(`${here}/out`)).toEqual({ a: 'first', aa: 'second', 'sub/a': 'third' });
  });

  test.each(['Copy', 'Rename'])('%s File takes all of a source that ends in a slash', async (verb) => {
    plant(here, { 'sub/b': 'fourth' });
    await run('Show File a');
    await run(`${verb} File sub/ out/`);
    expect(survey(`${here}/out`)).toEqual({ 'sub/a': 'third', 'sub/b': 'fourth' });
  });

  test('a tree that is copied into itself is copied once', async () => {
    await run('Copy File sub sub/inner');
    expect(survey(`${here}/sub`)).toEqual({ a: 'third', 'inner/a': 'third' });
  });

  test('one file that fails does not stop the others, and is named', async () => {
    plant(here, { 'out/a/': '' });
    await expect(run('Copy File a* out/')).rejects.toThrow(/out\/a: it is a directory\.\nCopied 1 file; 1 failed\./);
    expect(survey(`${here}/out`)).toEqual({ 'a/': '', aa: 'second' });
  });

  test('dates are kept when asked, directories are made when asked, and set-id bits are not copied', async () => {
    fs.utimesSync(`${here}/a`, 1000, 2000.123456);
    fs.chmodSync(`${here}/a`, 0o4555);
    await run('Copy File a x/y/b :Create Directories :Preserve Dates');
    const { mode, mtimeMs } = fs.statSync(`${here}/x/y/b`);
    expect([mode & 0o7777, mtimeMs]).toEqual([0o555, fs.statSync(`${here}/a`).mtimeMs]);
  });

  test('a name that is not UTF-8 is kept', async () => {
    const name = Buffer.from('/caf\xe9', 'latin1');
    fs.writeFileSync(Buffer.concat([Buffer.from(`${here}/sub`), name]), 'Latin-1');
    await run('Copy File sub/c* ../out/');
    expect(fs.readFileSync(Buffer.concat([Buffer.from(`${here}/out`), name]), 'utf8')).toBe('Latin-1');
  });
});

describe('under .sct', () => {
  beforeEach(() => plant(here, { 'a.sct/f.lisp.~9~': 'nine', 'a.sct/f.lisp.~10~': 'ten', new: 'new' }));

  test('a pattern copies the newest version, and a tree keeps them all', async () => {
    await run('Copy File a.sct/*.lisp ../plain/ :Create Directories');
    await run('Copy File ../a.sct b.sct');
    expect(survey(`${here}/plain`)).toEqual({ 'f.lisp': 'ten' });
    expect(survey(`${here}/b.sct`)).toEqual(survey(`${here}/a.sct`));
  });

  test('a file that is written through a link keeps its name, unless it is a version', async () => {
    plant(here, { 'src/g.lisp': 'old', 'a.sct/g.lisp': '-> ../src/g.lisp', 'a.sct/h': '-> f.lisp.~9~' });
    await run('Copy File new a.sct/g.lisp');
    expect(survey(`${here}/src`)).toEqual({ 'g.lisp': 'new' });
    await expectRefusal(`Copy File ${here}/new a.sct/h`, 'that version already exists');
  });

  test.each(['f.*', '*.lisp', '*', '*.*'])('Delete File %s deletes only the newest version', async (pattern) => {
    await run(`Delete File a.sct/${pattern}`);
    expect(survey(`${here}/a.sct`)).toEqual({ 'f.lisp.~9~': 'nine' });
  });

  test('only a pattern that names versions deletes them all', async () => {
    await expectRefusal('Delete File a.sct/*~', 'no file matches');
    await run('Delete File a.sct/f.*.~*~');
    expect(survey(`${here}/a.sct`)).toEqual({});
  });

  test('a version is never overwritten', () =>
    expectRefusal('Copy File new a.sct/f.lisp.~9~', 'that version already exists'));

  test('a file that UNIX left without a version becomes one when it is superseded', async () => {
    plant(here, { 'a.sct/f.lisp': 'edited' });
    expect(await run('Copy File new a.sct/f.lisp')).toContain('f.lisp.~12~');
    expect(Object.values(survey(`${here}/a.sct`)).sort()).toEqual(['edited', 'new', 'nine', 'ten']);
  });

  test.each(['utf8', 'utf16le'])('a logical pathname finds its file, by translations in %s', async (encoding) => {
    const form = `\ufeff(fs:set-logical-pathname-host "SYS" :translations\r\n '(("**;" "local:${here}/**/")))`;
    plant(here, { 'sys.translations': Buffer.from(form, encoding), 'io/foo.lisp': 'found' });
    await run('Load Translations sys.translations');
    expect(await run('Show File SYS:IO;FOO.LISP')).toBe('found');
    expect(await node.files.complete('SYS:IO;F')).toEqual(['SYS:IO;FOO.LISP']);
  });
});

test("a logical host is looked for in the site's directory", async () => {
  await expectRefusal('Show File KIT:A;B.C', 'Load Translations');
  plant(here, {
    'kit.translations': `(fs:set-logical-pathname-host "KIT" :translations '(("**;" "local:${here}/**/")))`,
    'a/b.c': 'c',
  });
  await run('Create Namespace Object Site YOSEMITE');
  await run(`Edit Namespace Object Site YOSEMITE :Set SITE-DIRECTORY "local:${here}/"`);
  expect(await run('Show File KIT:A;B.C')).toBe('c');
});

test.each([':Mode 999', ':Mode rw', ':Modified 1990-02-30', ':Modified 6/1/90', ':Length -1', ''])(
  'Set File Properties refuses %j',
  (keywords) => {
    plant(here, { f: 'text' });
    return expectRefusal(`Set File Properties f ${keywords}`, /is not a|Say what to set/);
  },
);

test('closing the file API drops what was never finished', async () => {
  plant(here, { f: 'old' });
  const file = await node.files.open(`${here}/f`, 'w');
  await file.write('new');
  await node.files.close();
  expect(survey(here)).toEqual({ f: 'old' });
  await expect(file.write('more')).rejects.toMatchObject({ code: 'EBADF' });
});
