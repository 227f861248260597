// The archives are GNU tar's own where it can make them without root, and otherwise are put together here.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Header } from 'tar/header';
import { expect, test } from 'vitest';
import { openHostFileSystem } from '#src/fs/host/index.js';
import { runLispm } from '../support/command-line.js';
import { scratchFolder } from '../support/node.js';

const ROOT = { uid: 0, gid: 0, gids: [] };
const MTIME = 500_000_000;

function member({ text = '', ...fields }) {
  const header = new Header({
    type: 'File',
    mode: 0o644,
    uid: 0,
    gid: 0,
    mtime: new Date(MTIME * 1000),
    size: text.length,
    ...fields,
  });
  header.encode();
  return Buffer.concat([header.block, Buffer.from(text), Buffer.alloc(-text.length & 511)]);
}

const archiveOf = (...members) => Buffer.concat([...members.map(member), Buffer.alloc(1024)]);

function place() {
  const folder = scratchFolder();
  const [root, state] = [join(folder, 'root'), join(folder, 'state')];
  const unpack = (input) => runLispm(['unpack', '-', root, '--state', state], { input });
  /** What the server's file system shows for each path. */
  async function shown(...paths) {
    const served = await openHostFileSystem(root, state, () => {});
    const found = [];
    for (const path of paths) {
      let node = await served.root(ROOT);
      for (const name of path.split('/').filter(Boolean)) node = await served.lookup(node, name, ROOT);
      const { type, mode, uid, gid, nlink, rdev } = node.attributes;
      const detail = {
        regular: ` x${nlink}`,
        block: ` ${rdev.major},${rdev.minor}`,
        character: ` ${rdev.major},${rdev.minor}`,
      };
      found.push(`${type} ${mode.toString(8)} ${uid}:${gid}${detail[type] ?? ''}`);
    }
    await served.close();
    return found;
  }
  return { folder, root, state, unpack, shown };
}

test('a root is unpacked with its owners, modes, hard links, devices and times', async () => {
  const { root, state, unpack, shown } = place();
  const archive = archiveOf(
    { path: './', type: 'Directory', mode: 0o755 },
    { path: './bin/', type: 'Directory', mode: 0o555, uid: 3, gid: 7 },
    { path: './bin/su', mode: 0o4511, text: 'program' },
    { path: './bin/again', type: 'Link', linkpath: './bin/su' },
    { path: '/dev/sd0a', type: 'BlockDevice', mode: 0o640, gid: 5, devmaj: 7, devmin: 300 },
    { path: 'dev/pipe', type: 'FIFO', mode: 0o600, uid: 9 },
    { path: 'etc/localtime', type: 'SymbolicLink', linkpath: '/usr/share/zoneinfo/UTC' },
  );
  for (const input of [archive, gzipSync(archive)]) {
    const { status, stdout, stderr } = await unpack(input);
    expect([status, stderr]).toEqual([0, '']);
    expect(stdout).toContain(`--state ${state}`);
    expect(await shown('', 'bin', 'bin/su', 'dev/sd0a', 'dev/pipe')).toEqual([
      'directory 755 0:0',
      'directory 555 3:7',
      'regular 4511 0:0 x2',
      'block 640 0:5 7,300',
      'fifo 600 9:0',
    ]);
    expect(fs.readFileSync(`${root}/bin/again`, 'utf8')).toBe('program');
    expect(fs.readlinkSync(`${root}/etc/localtime`)).toBe('/usr/share/zoneinfo/UTC');
    expect(['bin', 'bin/su'].map((path) => fs.statSync(`${root}/${path}`).mtimeMs / 1000)).toEqual([MTIME, MTIME]);
  }
});

test.each(['gnu', 'pax'])(
  "GNU tar's %s format keeps long names, names that are not UTF-8, and devices",
  async (format) => {
    const { folder, root, unpack, shown } = place();
    const name = Buffer.from(`/${'d'.repeat(97)}/caf\xe9\n${'x'.repeat(150)}`, 'latin1');
    const under = (directory) => Buffer.concat([Buffer.from(directory), name]);
    fs.mkdirSync(`${folder}/from/${'d'.repeat(97)}`, { recursive: true });
    fs.writeFileSync(under(`${folder}/from`), 'text');
    fs.symlinkSync(name, `${folder}/from/link`);
    const flags = [`--format=${format}`, '--owner=3000000', '--group=7', '--numeric-owner', '-cf', '-'];
    const { status } = await unpack(
      execFileSync('tar', [...flags, '-C', `${folder}/from`, '.', '-C', '/', 'dev/null']),
    );
    expect([status, fs.readFileSync(under(root), 'utf8')]).toEqual([0, 'text']);
    expect(fs.readlinkSync(`${root}/link`, 'buffer')).toEqual(name);
    expect(await shown('dev/null')).toEqual(['character 666 3000000:7 1,3']);
  },
);

test("each of GNU tar's sparse formats gives the same bytes, and a false map is refused", async () => {
  const { folder, root, unpack } = place();
  const formats = ['--format=gnu', ...['0.0', '0.1', '1.0'].map((each) => `--format=pax --sparse-version=${each}`)];
  // Enough pieces for a map of several blocks, and a hole at the end.
  const file = fs.openSync(`${folder}/holes`, 'w');
  for (let piece = 1; piece <= 60; piece++) fs.writeSync(file, `piece ${piece}`, piece << 16);
  fs.ftruncateSync(file, 5_000_001);
  fs.closeSync(file);
  const archives = formats.map((format, index) => {
    const flags = `${format} --sparse --hole-detection=raw -b1 --transform=s/holes/${index}/ -cf - holes`;
    return execFileSync('tar', flags.split(' '), { cwd: folder }).subarray(0, -1024);
  });
  expect((await unpack(Buffer.concat([...archives, Buffer.alloc(1024)]))).status).toBe(0);
  const wanted = fs.readFileSync(`${folder}/holes`);
  const alike = fs.readdirSync(root).filter((name) => fs.readFileSync(`${root}/${name}`).equals(wanted));
  expect(alike).toEqual(['0', '1', '2', '3']);

  const tooShort = Buffer.from(archives[3].toString('latin1').replace('realsize=5', 'realsize=1'), 'latin1');
  expect((await unpack(tooShort)).stderr).toContain('the map of a sparse file is malformed');
});

test('no entry lands outside the directory, or changes what is there', async () => {
  const { folder, root, unpack } = place();
  const outside = join(folder, 'outside');
  fs.mkdirSync(outside, 0o755);
  fs.writeFileSync(`${outside}/kept`, 'old');
  const { status, stderr } = await unpack(
    archiveOf(
      { path: '../outside/new', text: 'x' },
      { path: 'out', type: 'SymbolicLink', linkpath: outside },
      { path: 'out/new', text: 'x' },
      { path: 'hard', type: 'Link', linkpath: 'out/kept' },
      { path: 'hard', type: 'Link', linkpath: '../outside/kept' },
      { path: 'file', type: 'SymbolicLink', linkpath: '../outside/kept' },
      { path: 'file', text: 'new' },
      { path: 'out/', type: 'Directory', mode: 0o700 },
    ),
  );
  expect([status, stderr.match(/ is left out: /g).length]).toEqual([1, 4]);
  expect([fs.readdirSync(outside), fs.readFileSync(`${outside}/kept`, 'utf8')]).toEqual([['kept'], 'old']);
  expect([fs.readdirSync(root), fs.statSync(outside).mode & 0o77]).toEqual([['file', 'out'], 0o55 & ~process.umask()]);
});

test('an archive that is cut short leaves the old file, and no part of the new', async () => {
  const { root, unpack } = place();
  await unpack(archiveOf({ path: 'f', text: 'old' }));
  const whole = archiveOf({ path: 'f', text: 'new'.repeat(1000) });
  for (const input of [whole.subarray(0, 2000), gzipSync(whole, { level: 0 }).subarray(0, 2000)]) {
    const { status, stderr } = await unpack(input);
    expect([status, stderr]).toEqual([1, expect.stringContaining('the archive is cut short')]);
    expect([fs.readdirSync(root), fs.readFileSync(`${root}/f`, 'utf8')]).toEqual([['f'], 'old']);
  }
});

test.each([
  ['text', 'hello\n'.repeat(200), /not a tar archive/],
  ['xz', Buffer.from('fd377a585a000004', 'hex'), /xzcat ARCHIVE \| lispm unpack - DIR/],
])('%s is refused, and nothing is made', async (_, input, message) => {
  const { root, unpack } = place();
  expect((await unpack(input)).stderr).toMatch(message);
  expect(fs.existsSync(root)).toBe(false);
});
