import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { libc } from '#src/base/libc.js';
import { inBlocks } from '#src/nfs/server/procedures/nfs2.js';
import { testWith } from '../../support/lab.js';
import { KEEP, ok, serve, settable2 } from './support.js';

const create = (nfs, directory, name, given) =>
  nfs.v2.create({ where: { directory, name }, attributes: settable2(given) });
const set = (nfs, file, given) => nfs.v2.setattr({ file, attributes: settable2(given) });
const write = (nfs, file, offset, text) =>
  nfs.v2.write({ file, beginOffset: 0, offset, totalCount: 0, data: Buffer.from(text) });

describe('NFS 2', () => {
  test('every procedure that changes a directory does so on the host', async () => {
    const { nfs, root, path, directory } = await serve();
    const { v2 } = nfs;
    const at = (directory, name) => ({ directory, name });
    const d = ok(await v2.mkdir({ where: at(root, 'd'), attributes: settable2({ mode: 0o40750 }) })).file;
    const { file } = ok(await create(nfs, d, 'f', { mode: 0o100644 }));
    ok(await write(nfs, file, 0, 'hello'));
    ok(await v2.link({ file, where: at(root, 'hard') }));
    ok(await v2.symlink({ where: at(root, 'soft'), target: 'hard', attributes: settable2() }));
    ok(await v2.rename({ from: at(d, 'f'), to: at(root, 'g') }));
    ok(await v2.remove(at(root, 'g')));
    ok(await v2.rmdir(at(root, 'd')));
    expect(fs.readdirSync(directory)).toEqual(['hard', 'soft']);
    expect(fs.readFileSync(path('soft'), 'utf8')).toBe('hello');
    expect((await v2.readlink({ file: ok(await v2.lookup(at(root, 'soft'))).file })).target).toBe('hard');
  });

  test.each([0xffff, KEEP])('a mode of %i is no change', async (mode) => {
    const { nfs, root } = await serve();
    const { file } = ok(await create(nfs, root, 'f', { mode: 0o640 }));
    expect((await set(nfs, file, { mode, size: 3 })).attributes).toMatchObject({ mode: 0o100640, size: 3 });
    expect((await create(nfs, root, 'g', { mode })).attributes).toMatchObject({ type: 'regular', mode: 0o100644 });
  });

  test("a million microseconds is the server's time, which any writer may set", async () => {
    const { nfs, as, root } = await serve();
    const old = { seconds: 1000, microseconds: 5 };
    const { file, attributes } = ok(await create(nfs, root, 'f', { mode: 0o666, atime: old, mtime: old }));
    expect(attributes.mtime).toEqual(old);
    const now = { seconds: 77, microseconds: 1_000_000 };
    const { mtime } = ok(await set(as({ uid: 500 }), file, { size: 0, mtime: now })).attributes;
    expect(Math.abs(mtime.seconds - Date.now() / 1000)).toBeLessThan(60);
  });

  test("an old client's touch, which sends its own clock, needs only write permission", async () => {
    const { nfs, as, root } = await serve();
    const { file } = ok(await create(nfs, root, 'f', { mode: 0o666 }));
    const touch = (seconds) => {
      const time = { seconds, microseconds: 0 };
      return set(as({ uid: 500 }), file, { atime: time, mtime: time });
    };
    expect((await touch(Math.floor(Date.now() / 1000))).status).toBe('OK');
    expect((await touch(1000)).status).toBe('PERM');
  });

  test('CREATE of a character device with no size makes a FIFO', async () => {
    const { nfs, root, path } = await serve();
    const reply = await create(nfs, root, 'pipe', { mode: 0o020644 });
    if (!libc()) return expect(reply.status).toBe('PERM');
    expect(reply.attributes).toMatchObject({ type: 'character', mode: 0o010644, rdev: KEEP });
    expect(fs.statSync(path('pipe')).isFIFO()).toBe(true);
  });

  testWith(['root'], 'CREATE makes a device with the number in the size, for root alone', async () => {
    const { nfs, as, root, path } = await serve();
    ok(await create(nfs, root, 'null', { mode: 0o020666, size: 0x103 }));
    expect(fs.statSync(path('null'))).toMatchObject({ mode: 0o020666, rdev: fs.statSync('/dev/null').rdev });
    expect((await create(as({ uid: 500 }), root, 'mine', { mode: 0o020666, size: 0x103 })).status).toBe('PERM');
  });

  test('CREATE of an existing special file only checks permission, even on a read-only export', async () => {
    const { as, root, path } = await serve({ readOnly: true });
    execFileSync('mkfifo', ['-m', '666', path('open')]);
    execFileSync('mkfifo', ['-m', '644', path('closed')]);
    const redirect = (name) => create(as({ uid: 54321 }), root, name, { mode: 0o644, size: 0 });
    expect((await redirect('open')).attributes.mode).toBe(0o010666);
    expect((await redirect('closed')).status).toBe('ACCES');
  });

  test('a size past 32 bits does not wrap, and a write cannot pass it', async () => {
    const { nfs, root, put, path } = await serve();
    put('big');
    fs.truncateSync(path('big'), 5 * 2 ** 30);
    const { file, attributes } = ok(await nfs.v2.lookup({ directory: root, name: 'big' }));
    expect(attributes.size).toBe(0xffffffff);
    expect((await write(nfs, file, 0xfffffffe, 'abc')).status).toBe('FBIG');
  });

  test.each([20e12, 2e15])('STATFS describes a disk of %d bytes in signed 32-bit numbers', (bytes) => {
    const { blockSize, blocks, freeBlocks } = inBlocks({ bytes, freeBytes: bytes / 2, availableBytes: 0 });
    expect(blocks).toBeLessThan(2 ** 31);
    expect((blockSize * blocks) / bytes).toBeCloseTo(1);
    expect(freeBlocks / blocks).toBeCloseTo(0.5);
  });

  test('READ of a symbolic link fails as U-Boot expects', async () => {
    const { nfs, root } = await serve();
    const { file } = ok(await nfs.symlink(root, 'l', 'elsewhere'));
    expect((await nfs.v2.read({ file, offset: 0, count: 1024, totalCount: 0 })).status).toBe('INVAL');
  });

  test("Genera's nobody, −2, owns what it creates", async () => {
    const { as, root } = await serve();
    const nobody = as({ uid: 4294967294 });
    const { file, attributes } = ok(await create(nobody, root, 'f', { mode: 0o600 }));
    expect(attributes).toMatchObject({ uid: 4294967294, gid: 4294967294 });
    expect((await write(nobody, file, 0, 'x')).status).toBe('OK');
  });
});
