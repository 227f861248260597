// What every file command must do against any NFS server, checked on that server's disk. These run both in the test
// process and on a private host, so they use node:assert. Each is given a `place`:
//   node, run(line)    the client, and a command's text      remote    HOST:/directory, which is `disk` on the server
//   local              a folder of this machine
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname } from 'node:path';

export function hostObject(name, transport, properties = {}) {
  const lines = Object.entries(properties).flatMap(([key, value]) =>
    [value].flat().map((each) => `USER-PROPERTY ${key} ${each}\n`),
  );
  return `HOST ${name}\nADDRESS INTERNET 127.0.0.1\nSERVICE FILE ${transport} NFS\n${lines.join('')}\n`;
}

export function placeIn(node, host, exported, scratch) {
  const disk = fs.mkdtempSync(`${exported}/d`);
  const run = async (line) => (await node.command(line)).text;
  return { node, run, disk, remote: `${host}:${disk}`, local: fs.mkdtempSync(`${scratch}/l`) };
}

/** Makes files from `{ 'a/b': 'text', 'a/link': '-> b', 'empty/': '' }`. */
export function plant(root, tree) {
  for (const [path, contents] of Object.entries(tree)) {
    fs.mkdirSync(dirname(`${root}/${path}.`), { recursive: true });
    if (typeof contents === 'string' && contents.startsWith('-> '))
      fs.symlinkSync(contents.slice(3), `${root}/${path}`);
    else if (!path.endsWith('/')) fs.writeFileSync(`${root}/${path}`, contents);
  }
}

/** The inverse of `plant`. */
export function survey(root, prefix = '') {
  const entries = fs.readdirSync(`${root}/${prefix}`, { withFileTypes: true });
  if (entries.length === 0) return prefix ? { [prefix]: '' } : {};
  const describe = (entry) => {
    const path = prefix + entry.name;
    if (entry.isDirectory()) return survey(root, `${path}/`);
    return {
      [path]: entry.isSymbolicLink()
        ? `-> ${fs.readlinkSync(`${root}/${path}`)}`
        : fs.readFileSync(`${root}/${path}`, 'latin1'),
    };
  };
  return Object.assign({}, ...entries.map(describe));
}

const modeOf = (path) => fs.statSync(path).mode & 0o7777;

export const SCENARIOS = {
  async 'Copy File takes every byte there and back'({ run, remote, disk, local }) {
    for (const length of [0, 1, 8192, 2_500_001]) {
      const bytes = randomBytes(length);
      fs.writeFileSync(`${local}/${length}`, bytes, { mode: 0o750 });
      await run(`Copy File local:${local}/${length} ${remote}/`);
      await run(`Copy File ${remote}/${length} twin`);
      await run(`Copy File ${remote}/twin local:${local}/back`);
      for (const copy of [`${disk}/${length}`, `${disk}/twin`, `${local}/back`])
        assert(bytes.equals(fs.readFileSync(copy)), copy);
      assert.equal(modeOf(`${disk}/${length}`), 0o750);
    }
  },

  async 'a copy or a rename that fails in part names the backups that it has made'({ run, remote, disk, local }) {
    plant(disk, { 'to/a': 'old', 'to/b/kept': '', 'from/a': 'renamed', 'from/b': '' });
    plant(local, { a: 'copied', b: '' });
    await assert.rejects(run(`Copy File local:${local}/* ${remote}/to/`), /1 failed\.\n.*backup \S+\/to\/a\.~1~\.$/);
    await assert.rejects(run(`Rename File ${remote}/from/* ${remote}/to/`), /1 failed\.\n.*backup \S+\/to\/a\.~2~\.$/);
    assert.deepEqual(survey(`${disk}/to`), { a: 'renamed', 'a.~1~': 'old', 'a.~2~': 'copied', 'b/kept': '' });
  },

  async 'superseding keeps five numbered backups, and the mode'({ run, remote, disk, local }) {
    plant(disk, { 'foo.c': '1' });
    fs.chmodSync(`${disk}/foo.c`, 0o640);
    for (let version = 2; version <= 8; version++) {
      plant(local, { 'foo.c': String(version) });
      await run(`Copy File local:${local}/foo.c ${remote}/foo.c`);
    }
    const backups = [3, 4, 5, 6, 7].map((number) => [`foo.c.~${number}~`, String(number)]);
    assert.deepEqual(survey(disk), { 'foo.c': '8', ...Object.fromEntries(backups) });
    assert.equal(modeOf(`${disk}/foo.c`), 0o640);
  },

  async 'under .sct each new file has a version, and a name without one is the newest'({ node, run, remote, disk }) {
    plant(disk, { 'sys.sct/io/': '' });
    for (const text of ['one', 'two']) await node.files.writeFile(`${remote}/sys.sct/io/foo.lisp`, text);
    assert.deepEqual(survey(`${disk}/sys.sct/io`), { 'foo.lisp.~1~': 'one', 'foo.lisp.~2~': 'two' });
    assert.equal(await run(`Show File ${remote}/sys.sct/io/foo.lisp`), 'two');
    assert.equal(await run('Show File foo.lisp.~1~'), 'one');
    assert.match(await run('Show Directory *.lisp'), /foo\.lisp\.~2~\n.*foo\.lisp\.~1~\n/);
    await run('Delete File foo.lisp');
    assert.deepEqual(survey(`${disk}/sys.sct/io`), { 'foo.lisp.~1~': 'one' });
  },

  async 'a tree goes there and back with its links, empty directories and odd names'({ run, remote, disk, local }) {
    const tree = {
      'a/b/c.lisp': 'c',
      'a/.dot': '',
      'a/up': '-> ..',
      'empty/': '',
      'with space': 's',
      'st*r': '*',
      été: 'e',
    };
    for (let i = 0; i < 150; i++) tree[`many/a-rather-long-name-to-fill-several-replies-${i}`] = String(i);
    plant(`${local}/tree`, tree);
    await run(`Copy File local:${local}/tree ${remote}/`);
    assert.deepEqual(survey(`${disk}/tree`), tree);
    await run(`Copy File ${remote}/tree/**/* local:${local}/back/**/*`);
    assert.deepEqual(survey(`${local}/back`), tree);
    await run(`Copy File ${remote}/tree/**/*.lisp ${remote}/bin/**/*.bin`);
    assert.deepEqual(survey(`${disk}/bin`), { 'a/b/c.bin': 'c' });
  },

  async 'Show Directory and Show File Properties tell what is on the disk'({ node, run, remote, disk }) {
    plant(disk, { 'foo.lisp': 'hello', link: '-> foo.lisp', 'sub/': '' });
    fs.chmodSync(`${disk}/foo.lisp`, 0o4751);
    fs.utimesSync(`${disk}/foo.lisp`, new Date(1990, 5, 1, 13), new Date(1990, 5, 1, 13, 14));
    const listing = await run(`Show Directory ${remote}`);
    assert.match(
      listing,
      /-rwsr-x--x .* 5 {2}1990-06-01 13:14 {2}foo\.lisp\n {2}l.* link -> foo\.lisp\n {2}d.* sub\/\n/,
    );
    assert.match(listing, /2 files, 1 directory, 5 bytes\n$/);
    const { result } = await node.command('Show File Properties foo.lisp');
    assert.deepEqual([result.length, result.mode, result.uid], [5, '4751', fs.statSync(`${disk}/foo.lisp`).uid]);
    assert.equal(await run('Show File link'), 'hello');
  },

  async 'files are renamed, linked and deleted, and directories made and removed'({ run, remote, disk }) {
    plant(disk, { 'a.text': 'a', 'b.text': 'b', 'b.txt': 'old', keep: 'k' });
    await run(`Rename File ${remote}/*.text *.txt`);
    await run('Create Directory sub');
    await run(`Rename File ${remote}/a.txt sub/`);
    await run('Create Link soft ../keep');
    await run(`Create Link hard ${remote}/keep :Hard`);
    const inside = { 'sub/a.txt': 'a', 'sub/soft': '-> ../keep', 'sub/hard': 'k' };
    assert.deepEqual(survey(disk), { 'b.txt': 'b', 'b.txt.~1~': 'old', keep: 'k', ...inside });
    assert.equal(fs.statSync(`${disk}/keep`).nlink, 2);
    await assert.rejects(run(`Delete Directory ${remote}/sub/`), {
      code: 'ENOTEMPTY',
      message: /sub\/: the directory is not empty/,
    });
    await run(`Delete File ${remote}/sub/*`);
    await run(`Delete Directory ${remote}/sub`);
    await run('Delete File b.txt.~1~');
    assert.deepEqual(survey(disk), { 'b.txt': 'b', keep: 'k' });
  },

  async 'a link that is renamed over a file supersedes it'({ run, remote, disk }) {
    plant(disk, { f: 'old', a: '-> x', b: '-> y', 's.sct/g.~1~': 'one' });
    await run(`Rename File ${remote}/a f`);
    await assert.rejects(run(`Rename File ${remote}/b s.sct/g.~1~`), { code: 'EEXIST' });
    await run(`Rename File ${remote}/b s.sct/g`);
    assert.deepEqual(survey(disk), { f: '-> x', 'f.~1~': 'old', 's.sct/g.~1~': 'one', 's.sct/g.~2~': '-> y' });
  },

  async 'Set File Properties sets mode, dates, length and owner'({ run, remote, disk }) {
    plant(disk, { f: '0123456789' });
    // A server that is not root records a setgid bit, and keeps it off the disk.
    const [uid, gid, mode] =
      process.getuid() === 0 ? [4321, 8765, 0o2750] : [process.getuid(), process.getgid(), 0o750];
    const dates = ':Modified 1990-06-01T13:00Z :Accessed 2001-02-03T04:05:06Z';
    await run(
      `Set File Properties ${remote}/f :Mode ${mode.toString(8)} :Length 4 :Owner ${uid} :Group ${gid} ${dates}`,
    );
    const stats = fs.statSync(`${disk}/f`);
    assert.deepEqual([modeOf(`${disk}/f`), stats.size, stats.uid, stats.gid], [mode, 4, uid, gid]);
    assert.deepEqual([stats.mtimeMs, stats.atimeMs], [Date.UTC(1990, 5, 1, 13), Date.UTC(2001, 1, 3, 4, 5, 6)]);
  },

  async "the host's exports, disk and health are shown, and its names completed"({ node, run, remote, disk }) {
    const [host] = remote.split(':');
    plant(disk, { 'foo.lisp': '', 'folder/': '', other: '' });
    assert((await run(`Show Exports ${host}`)).includes(dirname(disk)));
    const { result } = await node.command(`Show Disk Usage ${remote}`);
    const { blocks, bsize } = fs.statfsSync(disk);
    assert(Math.abs(result.totalBytes / (blocks * bsize) - 1) < 0.001, `${result.totalBytes} bytes`);
    assert.match(await run(`Check Host ${host}`), /passed every check/);
    assert.deepEqual(await node.files.complete(`${remote}/fo`), [`${remote}/folder/`, `${remote}/foo.lisp`]);
  },

  async 'writers at once lose no version'({ node, remote, disk }) {
    plant(disk, { 'plain/': '', 'a.sct/': '' });
    const texts = ['a', 'b', 'c', 'd', 'e', 'f'];
    for (const directory of ['plain', 'a.sct']) {
      await Promise.all(texts.map((text) => node.files.writeFile(`${remote}/${directory}/f`, text)));
      assert.deepEqual(Object.values(survey(`${disk}/${directory}`)).sort(), texts);
    }
  },

  async 'an open file is read, written and cut at any position'({ node, remote, disk }) {
    plant(disk, { f: '0123456789' });
    const file = await node.files.open(`${remote}/f`, 'r+');
    await file.write(Buffer.from('abc'), 0, 3, 12);
    const { bytesRead, buffer } = await file.read(Buffer.alloc(10), 0, 10, 8);
    assert.equal(buffer.toString('latin1', 0, bytesRead), '89\0\0abc');
    await file.truncate(13);
    await file.close();
    assert.deepEqual(survey(disk), { f: '0123456789\0\0a' });
  },
};
