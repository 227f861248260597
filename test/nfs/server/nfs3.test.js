import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { libc } from '#src/base/libc.js';
import { ok, serve, settable3, statusesOf } from './support.js';

describe('NFS 3', () => {
  test("GETATTR gives the host's attributes, to the nanosecond", async () => {
    const { nfs, root, put, path } = await serve();
    put('f', 'hello');
    fs.chmodSync(path('f'), 0o2640);
    const real = fs.statSync(path('f'), { bigint: true });
    expect(await nfs.stat(await nfs.find(root, 'f'))).toMatchObject({
      type: 'regular',
      mode: 0o2640,
      nlink: 1,
      uid: Number(real.uid),
      size: 5,
      used: Number(real.blocks) * 512,
      fileid: Number(real.ino),
      mtime: { seconds: Number(real.mtimeNs / 10n ** 9n), nanoseconds: Number(real.mtimeNs % 10n ** 9n) },
    });
  });

  test('a file is written, read in parts and truncated', async () => {
    const { nfs, root, path } = await serve();
    const { file } = ok(await nfs.create(root, 'f'));
    expect(await nfs.write(file, 'hello, world', 'unstable')).toMatchObject({
      count: 12,
      committed: 'unstable',
      change: { before: { size: 0 }, after: { size: 12 } },
    });
    expect(await nfs.read(file, 0, 5)).toMatchObject({ count: 5, eof: false });
    expect(await nfs.read(file, 7, 5)).toMatchObject({ count: 5, eof: true });
    expect(await nfs.read(file, 2 ** 63, 5)).toMatchObject({ count: 0, eof: true });
    ok(await nfs.set(file, { size: 5 }));
    expect(fs.readFileSync(path('f'), 'utf8')).toBe('hello');
  });

  test('offsets past 32 bits do not wrap, and those past 53 are refused', async () => {
    const { nfs, root, path } = await serve();
    const { file } = ok(await nfs.create(root, 'f'));
    ok(await nfs.write(file, 'end', 'unstable', 5 * 2 ** 30));
    expect(fs.statSync(path('f')).size).toBe(5 * 2 ** 30 + 3);
    expect(Buffer.from((await nfs.read(file, 5 * 2 ** 30)).data).toString()).toBe('end');
    expect(await statusesOf([nfs.write(file, 'x', 'unstable', 2 ** 60), nfs.set(file, { size: 2 ** 60 })])).toEqual([
      'FBIG',
      'FBIG',
    ]);
  });

  test('a READ is cut to the size that FSINFO gives for its transport', async () => {
    const { as, root, put } = await serve();
    put('f', Buffer.alloc(2 << 20));
    for (const [transport, size] of Object.entries({ udp: 32768, tcp: 1048576 })) {
      const nfs = as({ transport });
      expect(await nfs.v3.fsinfo({ file: root })).toMatchObject({ readMaximum: size, writeMaximum: size });
      expect(await nfs.read(await nfs.find(root, 'f'), 0, 0xffffffff)).toMatchObject({ count: size, eof: false });
    }
  });

  test("modes are the client's, whatever the umask", async () => {
    const { nfs, root, path } = await serve();
    const umask = process.umask(0o077);
    await Promise.all([nfs.create(root, 'f', { mode: 0o666 }), nfs.mkdir(root, 'd', { mode: 0o1777 })]).finally(() =>
      process.umask(umask),
    );
    expect(['f', 'd'].map((name) => fs.statSync(path(name)).mode & 0o7777)).toEqual([0o666, 0o1777]);
  });

  test('CREATE is guarded, unchecked or exclusive', async () => {
    const site = await serve();
    const { nfs, root, put } = site;
    put('old', 'kept');
    expect((await nfs.create(root, 'old')).status).toBe('EXIST');
    expect((await nfs.create(root, 'old', { mode: 0 }, 'unchecked')).attributes).toMatchObject({ size: 4 });
    expect((await nfs.create(root, 'old', { size: 0 }, 'unchecked')).attributes).toMatchObject({ size: 0 });
    const exclusive = (verifier) =>
      site.nfs.v3.create({ where: { directory: root, name: 'lock' }, how: { mode: 'exclusive', verifier } });
    const first = ok(await exclusive(0xfedcba9876543210n));
    await site.restart();
    expect((await exclusive(0xfedcba9876543210n)).file).toEqual(first.file);
    expect((await exclusive(7)).status).toBe('EXIST');
  });

  test('SETATTR sets one time and leaves the other, and obeys its guard', async () => {
    const { nfs, root } = await serve();
    const { file } = ok(await nfs.create(root, 'f'));
    const at = (seconds, nanoseconds) => ({ how: 'client', time: { seconds, nanoseconds } });
    ok(await nfs.set(file, { atime: at(1000, 7000), mtime: at(2000, 0) }));
    const { after } = ok(await nfs.set(file, { mtime: at(3_000_000_000, 123_456_000) })).change;
    expect([after.atime, after.mtime]).toEqual([at(1000, 7000).time, at(3_000_000_000, 123_456_000).time]);
    expect((await nfs.set(file, { size: 1 }, { seconds: 1, nanoseconds: 0 })).status).toBe('NOT_SYNC');
    expect((await nfs.set(file, { size: 1 }, after.ctime)).status).toBe('OK');
    expect((await nfs.set(file, { mtime: at(1, 1e9) })).status).toBe('INVAL');
  });

  test('names and link targets are bytes', async () => {
    const { nfs, root, directory } = await serve();
    const { file } = ok(await nfs.symlink(root, 'caf\udce9', '../\udcff'));
    expect(fs.readdirSync(directory, 'buffer')).toEqual([Buffer.from('caf\xe9', 'latin1')]);
    expect((await nfs.v3.readlink({ file })).target).toBe('../\udcff');
    expect(await nfs.list(root)).toEqual(['caf\udce9']);
  });

  test('a name may have 255 bytes, and one longer is NAMETOOLONG', async () => {
    const { nfs, root } = await serve();
    const names = ['x'.repeat(255), 'x'.repeat(256), 'é'.repeat(128), 'x'.repeat(9000)];
    expect(await statusesOf(names.map((name) => nfs.create(root, name)))).toEqual([
      'OK',
      ...Array(3).fill('NAMETOOLONG'),
    ]);
  });

  test('LOOKUP of . and .. gives the directory, its parent, and at the root the root', async () => {
    const { nfs, root, put } = await serve();
    put('a/b/f');
    const a = await nfs.find(root, 'a');
    expect(await nfs.find(root, 'a/b/..')).toEqual(a);
    expect(await nfs.find(root, 'a/.')).toEqual(a);
    expect(await nfs.find(root, 'a/../../..')).toEqual(root);
  });

  test("each misuse has UNIX's error", async () => {
    const { nfs, root, put } = await serve();
    put('d/e/f');
    put('full/x');
    put('f');
    const [d, e, f] = await Promise.all(['d', 'd/e', 'f'].map((path) => nfs.find(root, path)));
    const cases = [
      ['NOENT', nfs.lookup(root, 'none')],
      ['NOTDIR', nfs.lookup(f, 'x')],
      ['NOTDIR', nfs.page(f)],
      ['ISDIR', nfs.read(d)],
      ['ISDIR', nfs.write(d, 'x')],
      ['INVAL', nfs.v3.readlink({ file: f })],
      ['INVAL', nfs.v3.write({ file: f, offset: 0, count: 9, stable: 'unstable', data: new Uint8Array(1) })],
      ['EXIST', nfs.mkdir(root, 'f')],
      ['EXIST', nfs.mkdir(root, '..')],
      ['EXIST', nfs.create(root, 'd', {}, 'unchecked')],
      ['ISDIR', nfs.remove(root, 'd')],
      ['NOTDIR', nfs.rmdir(root, 'f')],
      ['NOTEMPTY', nfs.rmdir(root, 'd')],
      ['INVAL', nfs.rmdir(d, '.')],
      ['PERM', nfs.link(d, root, 'again')],
      ['INVAL', nfs.rename(root, 'd', e, 'inside')],
      ['ISDIR', nfs.rename(root, 'f', root, 'd')],
      ['NOTDIR', nfs.rename(root, 'd', root, 'f')],
      ['NOTEMPTY', nfs.rename(root, 'd', root, 'full')],
      ['NOENT', nfs.rename(root, 'none', root, 'f')],
      ['BADTYPE', nfs.v3.mknod({ where: { directory: root, name: 'n' }, what: { type: 'regular' } })],
      ['BADHANDLE', nfs.v3.getattr({ file: new Uint8Array(8) })],
    ];
    expect(await statusesOf(cases.map(([, reply]) => reply))).toEqual(cases.map(([status]) => status));
    expect(await nfs.list(root)).toEqual(['d', 'f', 'full']);
  });

  test('MKNOD makes a FIFO and a socket, or says that it cannot', async () => {
    const { nfs, root } = await serve();
    for (const type of ['fifo', 'socket']) {
      const what = { type, attributes: settable3({ mode: 0o640 }) };
      expect(await nfs.v3.mknod({ where: { directory: root, name: type }, what })).toMatchObject(
        libc() ? { attributes: { type, mode: 0o640 } } : { status: 'NOTSUPP' },
      );
    }
  });

  test("FSSTAT gives the host's figures", async () => {
    const { nfs, root, directory } = await serve();
    const { blocks, bsize } = fs.statfsSync(directory);
    expect((await nfs.v3.fsstat({ file: root })).bytes).toBe(blocks * bsize);
  });
});
