import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { FileError, UdpRpcHostNotResponding } from '#src/index.js';
import { startClient, startGoBetween, startServer, times } from '../../support/client.js';
import { placeIn, plant, survey } from '../../support/file-scenarios.js';
import { scratchFolder } from '../../support/node.js';

const QUICK = { 'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS': '6 6 12 30' };
const BYTES = randomBytes(200_000);

let exported, between, node, files, run, remote, disk, local;
const called = (name) => between.calls.filter((call) => call.name === name);
const failing = (status) => () => ({ status, change: {}, fromChange: {}, toChange: {} });

beforeAll(async () => {
  exported = scratchFolder();
  between = await startGoBetween(await startServer(exported));
  const host = { server: between, transport: 'UDP', ...QUICK };
  node = await startClient({
    V3: host,
    V2: { ...host, 'NFS-VERSION': 2 },
    PLAIN: host,
    SMALL: { ...host, 'NFS-TRANSFER-SIZE': 1000 },
    HASTY: { ...host, 'RPC-UDP-CALL-TIMEOUT': 120 },
  });
  files = node.files;
});

beforeEach(() => {
  Object.assign(between, { tricks: {}, calls: [] });
  ({ run, remote, disk, local } = placeIn(node, 'V3', exported, scratchFolder()));
});

describe('a server that is merely difficult', () => {
  test('short reads and short writes are carried on', async () => {
    between.tricks.read = (args, passOn) => passOn({ ...args, count: Math.min(args.count, 5000) });
    between.tricks.write = (args, passOn) => {
      const data = args.data.subarray(0, 7000);
      return passOn({ ...args, data, count: data.length });
    };
    await files.writeFile(`${remote}/f`, BYTES);
    expect(fs.readFileSync(`${disk}/f`).equals(BYTES)).toBe(true);
    for (const host of ['V3', 'V2']) expect((await files.readFile(`${host}:${disk}/f`)).equals(BYTES)).toBe(true);
  });

  test('READDIR stands in for READDIRPLUS', async () => {
    plant(disk, { a: 'one', 'b/': '' });
    between.tricks.readdirplus = failing('NOTSUPP');
    expect(await run(`Show Directory PLAIN:${disk}/`)).toMatch(/ 3 .* a\n.* b\/\n/);
  });

  test('JUKEBOX is waited out', async () => {
    plant(disk, { f: 'from tape' });
    between.tricks.read = times(2, failing('JUKEBOX'));
    expect(await files.readFile(`${remote}/f`, 'utf8')).toBe('from tape');
  });

  test('a stale handle is looked up again once, and no more', async () => {
    plant(disk, { f: 'text' });
    between.tricks.read = times(1, failing('STALE'));
    expect(await files.readFile(`${remote}/f`, 'utf8')).toBe('text');
    between.calls = [];
    between.tricks.read = failing('STALE');
    await expect(files.readFile(`${remote}/f`)).rejects.toMatchObject({ code: 'ESTALE' });
    expect(new Set(called('read').map(({ xid }) => xid)).size).toBe(2);
  });

  test('an open file outlives a stale handle, but does not go on into another file', async () => {
    plant(disk, { f: 'first' });
    const file = await files.open(`${remote}/f`);
    between.tricks.read = times(1, failing('STALE'));
    expect((await file.read(Buffer.alloc(2))).buffer.toString()).toBe('fi');
    fs.rmSync(`${disk}/f`);
    plant(disk, { f: 'the second' });
    await expect(file.read(Buffer.alloc(2))).rejects.toMatchObject({ code: 'ESTALE' });
    await file.close();
  });

  test('writes that a restart lost are sent again', async () => {
    between.tricks.write = times(3, ({ count }) => ({
      status: 'OK',
      change: {},
      count,
      committed: 'unstable',
      verifier: 1,
    }));
    await files.writeFile(`${remote}/f`, BYTES);
    expect(fs.readFileSync(`${disk}/f`).equals(BYTES)).toBe(true);
  });

  test('NFS-TRANSFER-SIZE bounds every READ and WRITE', async () => {
    await files.writeFile(`SMALL:${disk}/f`, BYTES.subarray(0, 4500));
    await files.readFile(`SMALL:${disk}/f`);
    for (const name of ['read', 'write']) {
      expect(new Set(called(name).map(({ args }) => args.count))).toEqual(new Set([1000, 500]));
    }
  });

  test('reads are pipelined', async () => {
    plant(disk, { f: BYTES });
    const offsets = () => new Set(called('read').map(({ args }) => args.offset));
    between.tricks.read = (_, passOn) => vi.waitUntil(() => offsets().size >= 4, 20_000).then(() => passOn());
    expect((await files.readFile(`${remote}/f`)).equals(BYTES)).toBe(true);
  });

  test('without hard links, superseding still keeps a backup', async () => {
    between.tricks.link = failing('NOTSUPP');
    for (const text of ['old', 'new']) await files.writeFile(`${remote}/f`, text);
    expect(survey(disk)).toEqual({ f: 'new', 'f.~1~': 'old' });
  });

  test.each(['V2', 'V3'])('on %s, a change whose reply was lost does not seem to have failed', async (host) => {
    for (const name of ['create', 'mkdir', 'symlink', 'link', 'rename', 'remove', 'rmdir']) {
      const seen = new Set();
      between.tricks[name] = async (_, passOn, call) => {
        const values = await passOn();
        if (!seen.has(call.xid)) call.drop();
        seen.add(call.xid);
        return values;
      };
    }
    const at = (name) => `${host}:${disk}/${name}`;
    for (const text of ['old', 'new']) await files.writeFile(at('f'), text);
    await files.mkdir(at('d'));
    await files.symlink('f', at('l'));
    await files.rename(at('l'), at('m'));
    await files.rmdir(at('d'));
    expect(survey(disk)).toEqual({ f: 'new', 'f.~1~': 'old', m: '-> f' });
  });
});

describe.each(['V3', 'V2'])('on %s, a directory that changes while it is listed', (host) => {
  const NAMES = ['a', 'b', 'c'];
  const list = () => files.readdir(`${host}:${disk}`);
  /** One name to a page, with `trick` played on the later pages. */
  const afterFirstPage = (trick) => (args, passOn) => {
    const short = async () => {
      const values = await passOn();
      return { ...values, entries: values.entries.slice(0, 1), eof: values.entries.length <= 1 };
    };
    return called('readdir').length === 1 ? short() : trick(args, short);
  };

  beforeEach(() => plant(disk, Object.fromEntries(NAMES.map((name) => [name, '']))));

  test('has the page that failed asked for again, and no other', async () => {
    between.tricks.readdir = afterFirstPage(times(5, failing('NOENT')));
    expect((await list()).sort()).toEqual(NAMES);
    const [first, ...later] = called('readdir');
    const fromTheStart = later.filter(({ xid, args }) => xid !== first.xid && args.cookie === first.args.cookie);
    expect(fromTheStart).toEqual([]);
  });

  test('is not said to be missing when it never holds still', async () => {
    between.tricks.readdir = failing('NOENT');
    await expect(list()).rejects.toMatchObject({ code: 'EIO', message: expect.stringContaining('keeps changing') });
  });

  test('is missing once it has been removed', async () => {
    between.tricks.readdir = () => {
      fs.rmSync(disk, { recursive: true, force: true });
      return { status: 'NOENT' };
    };
    await expect(list()).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('is missing when the server still knows it, but it has no links', async () => {
    between.tricks.readdir = failing('NOENT');
    between.tricks.getattr = async (_, passOn) => {
      const values = await passOn();
      return { ...values, attributes: { ...values.attributes, nlink: 0 } };
    };
    await expect(list()).rejects.toMatchObject({ code: 'ENOENT' });
  });

  if (host === 'V3') {
    test('is listed afresh when the server disowns a cookie', async () => {
      between.tricks.readdir = afterFirstPage(times(2, failing('BAD_COOKIE')));
      expect((await list()).sort()).toEqual(NAMES);
    });
  }
});

describe('a write that fails leaves the old file whole, and nothing else', () => {
  beforeEach(() => {
    plant(disk, { f: 'old' });
    plant(local, { f: BYTES });
  });

  test.each([
    ['write', 'NOSPC', /no space is left/],
    ['commit', 'IO', /input\/output error/],
    ['rename', 'ACCES', /permission denied/],
  ])('when %s answers %s', async (procedure, status, words) => {
    between.tricks[procedure] = failing(status);
    const error = await run(`Copy File local:${local}/f ${remote}/f`).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(FileError);
    expect(error.message).toMatch(words);
    expect(error.message).toContain(`Cannot copy LOCAL:${local}/f to ${remote}/f: `);
    expect(survey(disk)).toEqual({ f: 'old' });
  });

  test("when the file is another user's, and only its owner may write it", async () => {
    const ownedBy = (uid) => async (_, passOn) => {
      const values = await passOn();
      return { ...values, attributes: { ...values.attributes, uid } };
    };
    between.tricks = { lookup: ownedBy(101), create: ownedBy(102) };
    fs.chmodSync(`${disk}/f`, 0o644);
    await expect(files.writeFile(`${remote}/f`, 'new')).rejects.toThrow('only its owner, uid 101, may write it');
    expect(survey(disk)).toEqual({ f: 'old' });
  });

  test('when it is aborted', async () => {
    const controller = new AbortController();
    between.tricks.commit = (_, passOn, call) => {
      controller.abort();
      call.drop();
      return passOn();
    };
    const copying = files.copyFile(`local:${local}/f`, `${remote}/f`, { signal: controller.signal });
    await expect(copying).rejects.toMatchObject({ name: 'AbortError', code: 'ABORT_ERR' });
    await expect.poll(() => survey(disk), { timeout: 10_000 }).toEqual({ f: 'old' });
  });

  test('when the server falls silent, with the error of the RPC layer', async () => {
    between.tricks.write = (_, __, call) => call.drop();
    const error = await files.writeFile(`HASTY:${disk}/f`, Buffer.alloc(2_000_000)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UdpRpcHostNotResponding);
    expect(error.message).toContain(`Cannot write HASTY:${disk}/f: HASTY did not answer`);
    // Only the four calls of the first window, each of which tries three sizes.
    expect(new Set(called('write').map(({ xid }) => xid)).size).toBeLessThanOrEqual(4 * 3);
    expect(survey(disk)).toEqual({ f: 'old' });
  });

  test('when the source becomes shorter', async () => {
    between.tricks.create = (_, passOn) => {
      fs.truncateSync(`${local}/f`, 10);
      return passOn();
    };
    await expect(files.copyFile(`local:${local}/f`, `${remote}/f`)).rejects.toThrow(/became shorter/);
    expect(survey(disk)).toEqual({ f: 'old' });
  });
});

describe('a server that lies', () => {
  const listing = (change) => async (_, passOn) => {
    const values = await passOn();
    return { ...values, ...change(values.entries.filter(({ name }) => !name.startsWith('.'))) };
  };

  test.each(['../escaped', 'a/../../escaped', '/escaped', 'nul\0', ''])(
    'lists %j, which is never copied',
    async (name) => {
      plant(disk, { good: 'good' });
      between.tricks.readdirplus = listing(([good]) => ({
        entries: [good, { ...good, name }, { ...good, name: '..' }],
      }));
      await expect(run(`Copy File ${remote}/**/* local:${local}/in/**/*`)).rejects.toThrow(
        /cannot be the name of a file/,
      );
      expect(survey(local)).toEqual({ 'in/good': 'good' });
    },
  );

  test('cannot lead a second copy through a link that the first one made', async () => {
    plant(disk, { directory: '-> ../outside', file: '-> ../outside/victim' });
    plant(local, { 'outside/victim': 'safe' });
    const copy = () => run(`Copy File ${remote}/**/* local:${local}/in/**/*`);
    await copy();
    for (const name of ['directory', 'file']) fs.rmSync(`${disk}/${name}`);
    plant(disk, { 'directory/victim': 'harmed', file: 'harmed' });
    await expect(copy()).rejects.toThrow(/a copy writes through none/);
    expect(survey(local)).toEqual({ 'outside/victim': 'safe', 'in/directory': '-> ../outside', 'in/file': 'harmed' });
  });

  test('cannot put escape codes in a listing', async () => {
    plant(disk, { 'a\x1b[2J\nb': '', link: '-> \x1b]0;title\x07' });
    const text = await run(`Show Directory ${remote}/`);
    expect(text).toContain('a\\x1b[2J\\x0ab');
    expect(text).not.toContain('\x1b');
  });

  test.each([
    ['repeats a cookie', (entries) => ({ entries, eof: false })],
    ['sends nothing and no end', () => ({ entries: [], eof: false })],
    [
      'gives new cookies for the same names',
      (entries) => ({ entries: [{ ...entries[0], cookie: between.calls.length }], eof: false }),
    ],
  ])('that %s ends the listing with an error', async (_, change) => {
    plant(disk, { a: '' });
    between.tricks.readdir = (args, passOn) => listing(change)(args, () => passOn({ ...args, cookie: 0 }));
    await expect(files.readdir(remote)).rejects.toMatchObject({ code: 'EPROTO' });
  });

  test.each([
    ['more than was asked', new Uint8Array(100)],
    ['nothing, for ever', new Uint8Array(0)],
  ])('that reads %s gets an error', async (_, data) => {
    plant(disk, { f: 'text' });
    between.tricks.read = () => ({ status: 'OK', count: data.length, eof: false, data });
    await expect(files.readFile(`${remote}/f`)).rejects.toMatchObject({ code: 'EPROTO' });
  });

  test('whose NFS 2 sizes wrap does not pass off the start of a file as the whole', async () => {
    plant(disk, { f: 'the first part and the rest' });
    const wrapped = async (_, passOn) => {
      const values = await passOn();
      return values.attributes?.type === 'regular'
        ? { ...values, attributes: { ...values.attributes, size: 14 } }
        : values;
    };
    between.tricks = { lookup: wrapped, getattr: wrapped, read: wrapped };
    await expect(files.readFile(`V2:${disk}/f`)).rejects.toThrow(/too large for NFS version 2/);
  });
});

describe.each(['V3', 'V2'])('on %s a file is superseded only by one who may write it', (host) => {
  const US = { uid: 102, gid: 20 };
  const showing = (facts) => async (_, passOn) => {
    const values = await passOn();
    return { ...values, attributes: { ...values.attributes, ...facts } };
  };

  function write(name, { mode, uid, gid }, mayModify) {
    fs.chmodSync(`${disk}/${Object.keys(survey(disk))[0]}`, mode);
    between.tricks = {
      lookup: showing({ uid, gid }),
      create: showing(US),
      access: async ({ access }, passOn) => ({ ...(await passOn()), access: mayModify ? access : 0 }),
    };
    return files.writeFile(`${host}:${disk}/${name}`, 'new');
  }

  test.each([
    [{ ...US, mode: 0o444 }, 'it is read-only'],
    [{ uid: 101, gid: 30, mode: 0o664 }, 'it belongs to uid 101 and gid 30, and has mode 664'],
  ])('%j is refused', async (old, cause) => {
    plant(disk, { f: 'old' });
    await expect(write('f', old, false)).rejects.toMatchObject({
      code: 'EACCES',
      message: expect.stringContaining(cause),
    });
    expect(survey(disk)).toEqual({ f: 'old' });
  });

  test("another's file in our group is written", async () => {
    plant(disk, { f: 'old' });
    await write('f', { ...US, uid: 101, mode: 0o664 }, true);
    expect(survey(disk).f).toBe('new');
  });

  test('a version is added beside a read-only one', async () => {
    plant(disk, { 'a.sct/f.~1~': 'old' });
    await write('a.sct/f', { ...US, mode: 0o444 }, false);
    expect(survey(disk)).toEqual({ 'a.sct/f.~1~': 'old', 'a.sct/f.~2~': 'new' });
  });
});
