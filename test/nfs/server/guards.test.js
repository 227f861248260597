import * as fs from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { describe, expect, onTestFinished, test } from 'vitest';
import { workingOpeners } from '#src/fs/host/file-ref.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { until } from '../../support/lab.js';
import { ok, serve, settable2, settable3, statusesOf, TestService } from './support.js';

/** Every call of both versions that changes something, on an export that holds `f` and `d`. */
function everyChange(nfs, root, file) {
  const at = (name) => ({ directory: root, name });
  const attributes = settable2({ mode: 0o600, size: 0 });
  return [
    nfs.set(file, { mode: 0 }),
    nfs.write(file, 'x'),
    nfs.commit(file),
    nfs.create(root, 'new'),
    nfs.create(root, 'f', { size: 0 }, 'unchecked'),
    nfs.v3.create({ where: at('new'), how: { mode: 'exclusive', verifier: 1 } }),
    nfs.mkdir(root, 'new'),
    nfs.symlink(root, 'new', 'f'),
    nfs.v3.mknod({ where: at('new'), what: { type: 'fifo', attributes: settable3() } }),
    nfs.remove(root, 'f'),
    nfs.rmdir(root, 'd'),
    nfs.rename(root, 'f', root, 'new'),
    nfs.link(file, root, 'new'),
    nfs.v2.setattr({ file, attributes }),
    nfs.v2.write({ file, beginOffset: 0, offset: 0, totalCount: 0, data: Buffer.from('x') }),
    nfs.v2.create({ where: at('f'), attributes }),
    nfs.v2.create({ where: at('new'), attributes }),
    nfs.v2.remove(at('f')),
    nfs.v2.rename({ from: at('f'), to: at('new') }),
    nfs.v2.link({ file, where: at('new') }),
    nfs.v2.symlink({ where: at('new'), target: 'f', attributes }),
    nfs.v2.mkdir({ where: at('new'), attributes }),
    nfs.v2.rmdir(at('d')),
  ];
}

function everyInquiry({ v2, v3, ...nfs }, root, file) {
  const ofFile = [v3.getattr, v3.readlink, v3.fsstat, v3.fsinfo, v3.pathconf, v2.getattr, v2.readlink, v2.statfs];
  return [
    ...ofFile.map((stub) => stub({ file })),
    v3.access({ file, access: 1 }),
    nfs.lookup(root, 'f'),
    nfs.read(file),
    nfs.page(root),
    v3.readdirplus({ directory: root, cookie: 0, verifier: 0, directoryCount: 999, count: 999 }),
    v2.lookup({ directory: root, name: 'f' }),
    v2.read({ file, offset: 0, count: 9, totalCount: 0 }),
    v2.readdir({ directory: root, cookie: 0, count: 999 }),
  ];
}

async function furnished(options) {
  const site = await serve(options);
  site.put('f');
  fs.mkdirSync(site.path('d'));
  const times = () => ['', 'f', 'd'].map((name) => fs.statSync(site.path(name), { bigint: true }).ctimeNs);
  return { ...site, times, before: times(), file: await site.nfs.find(site.root, 'f') };
}

const distinct = async (replies) => [...new Set(await statusesOf(replies))];

describe('an export', () => {
  test('that is read-only refuses every change, and says so in the log', async () => {
    const { server, nfs, root, file, times, before, directory } = await furnished({ readOnly: true });
    expect(await distinct(everyChange(nfs, root, file))).toEqual(['ROFS']);
    expect(times()).toEqual(before);
    expect((await nfs.v3.access({ file: root, access: 0x3f })).access).toBe(3);
    expect(server.logged.at(-1)).toMatchObject({
      event: 'refusal',
      fields: { host: '127.0.0.1', export: directory, rule: '127.0.0.0/8(ro,no_root_squash,insecure)' },
    });
  });

  test.each([
    ['a host that is not allowed', {}, { address: '192.0.2.9' }, /Refused 192.0.2.9 .*only to 127.0.0.0\/8/],
    ['a high port where the rule is secure', { secure: true }, { port: 1024 }, /port 1024.*insecure.*the rule is/],
  ])('gives nothing to %s, even with a good handle', async (_, options, caller, message) => {
    const { server, as, root, file, times, before, directory } = await furnished(options);
    const nfs = as(caller);
    const calls = [...everyChange(nfs, root, file), ...everyInquiry(nfs, root, file), nfs.mount1.mnt(directory)];
    expect(await distinct(calls)).toEqual(['ACCES']);
    expect(times()).toEqual(before);
    expect(server.logged.at(-1).message).toMatch(message);
    expect(await server.service.files.identify(file, server.call(caller))).toEqual({ status: 'ACCES' });
  });

  test('stops at once when it is withdrawn, and its handles work again when it returns', async () => {
    const { server, nfs, root, file, directory } = await furnished();
    ok(await nfs.write(file, 'open'));
    await server.setExports([]);
    expect(await distinct([...everyChange(nfs, root, file), ...everyInquiry(nfs, root, file)])).toEqual(['STALE']);
    await server.export(directory);
    expect(await nfs.text(file)).toBe('open');
  });

  test('accepts no handle with any bit altered', async () => {
    const { nfs, file } = await furnished();
    const altered = Array.from({ length: 256 }, (_, bit) => file.with(bit >> 3, file[bit >> 3] ^ (1 << (bit & 7))));
    altered.push(file.slice().fill(0xff, 5));
    expect(await distinct(altered.map((file) => nfs.v2.getattr({ file })))).toEqual(['STALE']);
  });

  test("cannot lend its rights to another export's file", async () => {
    const { server, nfs, root, folder, directory } = await serve();
    const other = join(folder, 'other');
    fs.mkdirSync(other);
    fs.writeFileSync(join(other, 'f'), 'kept');
    const options = { squash: 'none' };
    await server.setExports([
      ...exportRules(directory, options),
      ...exportRules(other, { ...options, readOnly: true }),
    ]);
    const theirs = await nfs.mount(other);
    const file = await nfs.find(theirs, 'f');
    const spliced = Uint8Array.of(...root.subarray(0, 5), ...file.subarray(5));
    const tries = [nfs.write(spliced, 'x'), nfs.link(file, root, 'f'), nfs.rename(theirs, 'f', root, 'f')];
    expect(await statusesOf(tries)).toEqual(['STALE', 'XDEV', 'ROFS']);
  });
});

describe.each(workingOpeners())('with the opener %s, nothing outside is reached', (opener) => {
  async function withSecret() {
    const site = await serve({ opener });
    const secret = join(site.folder, 'secret');
    fs.writeFileSync(secret, 'secret');
    const times = () => [secret, site.folder].map((path) => fs.statSync(path, { bigint: true }).ctimeNs);
    return { ...site, secret, times, before: times() };
  }

  test('by a name', async () => {
    const { nfs, root, times, before } = await withSecret();
    const { file } = ok(await nfs.create(root, 'f'));
    const tries = ['../secret', '/etc', '..\0', 'f\0x', ''].flatMap((name) => [
      nfs.lookup(root, name),
      nfs.create(root, name, { size: 0 }, 'unchecked'),
      nfs.mkdir(root, name),
      nfs.remove(root, name),
      nfs.link(file, root, name),
      nfs.rename(root, name, root, 'got'),
      nfs.rename(root, 'f', root, name),
    ]);
    expect(await distinct(tries)).toEqual(['ACCES']);
    expect(times()).toEqual(before);
  });

  test('by a symbolic link', async () => {
    const { nfs, root, secret, folder, times, before } = await withSecret();
    const { file } = ok(await nfs.symlink(root, 'l', secret));
    const { file: up } = ok(await nfs.symlink(root, 'up', folder));
    const time = { how: 'client', time: { seconds: 5, nanoseconds: 0 } };
    const cases = [
      ['INVAL', nfs.read(file)],
      ['INVAL', nfs.write(file, 'x')],
      ['INVAL', nfs.set(file, { size: 0 })],
      ['OK', nfs.set(file, { mode: 0o777, uid: 50001, atime: time, mtime: time })],
      ['OK', nfs.link(file, root, 'second')],
      ['EXIST', nfs.create(root, 'l', { size: 0 }, 'unchecked')],
      ['NOTDIR', nfs.lookup(up, 'secret')],
      ['NOTDIR', nfs.create(up, 'new')],
      ['NOTDIR', nfs.page(up)],
    ];
    expect(await statusesOf(cases.map(([, reply]) => reply))).toEqual(cases.map(([status]) => status));
    expect(await nfs.stat(file)).toMatchObject({ type: 'symlink', uid: 50001, mtime: time.time, nlink: 2 });
    expect(times()).toEqual(before);
  });

  test('by a directory that was moved out and replaced with a link to itself, though its file is open', async () => {
    const { nfs, root, put, path, folder } = await withSecret();
    put('a/b/f', 'before');
    const [b, file] = [await nfs.find(root, 'a/b'), await nfs.find(root, 'a/b/f')];
    ok(await nfs.write(file, 'B', 'unstable'));
    ok(await nfs.read(file));
    fs.renameSync(path('a'), join(folder, 'out'));
    fs.symlinkSync(join(folder, 'out'), path('a'));
    expect(await distinct([...everyChange(nfs, b, file), ...everyInquiry(nfs, b, file)])).toEqual(['STALE']);
    expect(fs.readFileSync(join(folder, 'out/b/f'), 'utf8')).toBe('Before');
  });
});

test.each(workingOpeners().filter((opener) => opener !== 'path'))(
  'with the opener %s, a program that keeps swapping a directory for a link wins no race',
  async (opener) => {
    const { server, nfs, root, put, path, folder } = await serve({ opener });
    server.disk.syncFile = () => {};
    put('a/b/f');
    fs.mkdirSync(join(folder, 'out/b'), { recursive: true });
    fs.symlinkSync(join(folder, 'out'), path('link'));
    const b = await nfs.find(root, 'a/b');
    const swap = `const { renameSync } = require('node:fs');
      const [a, aside, link] = require('node:worker_threads').workerData;
      for (;;) for (const move of [[a, aside], [link, a], [a, link], [aside, a]]) renameSync(...move);`;
    const swapper = new Worker(swap, { eval: true, workerData: ['a', 'aside', 'link'].map(path) });
    onTestFinished(() => swapper.terminate());
    await until('the swapping', () => fs.existsSync(path('aside')));
    for (let i = 0; i < 500; i++) await nfs.create(b, `new${i}`);
    expect(fs.readdirSync(join(folder, 'out/b'))).toEqual([]);
  },
);

describe('the state folder, under an export,', () => {
  async function serveOverState() {
    const site = await serve();
    const server = new TestService(site.path('var/state'));
    onTestFinished(() => server.service.close());
    await server.export(site.directory);
    const nfs = server.as();
    const root = await nfs.mount(site.directory);
    return { ...site, server, nfs, root, parent: await nfs.find(root, 'var') };
  }

  test('is not listed, found, mounted or exported', async () => {
    const { server, nfs, parent, path } = await serveOverState();
    expect(await nfs.list(parent)).toEqual([]);
    const tries = [nfs.lookup(parent, 'state'), nfs.mount3.mnt(path('var/state/nfs-server'))];
    expect(await distinct(tries)).toEqual(['NOENT']);
    await expect(server.export(path('var/state/nfs-server'))).rejects.toThrow(/state folder/);
  });

  test('cannot be moved or replaced, nor can a directory above it', async () => {
    const { nfs, root, parent, path } = await serveOverState();
    ok(await nfs.mkdir(root, 'mine'));
    const tries = [
      nfs.rename(parent, 'state', root, 'seen'),
      nfs.rmdir(parent, 'state'),
      nfs.rename(root, 'mine', parent, 'state'),
      nfs.mkdir(parent, 'state'),
      nfs.rename(root, 'var', root, 'moved'),
    ];
    expect(await statusesOf(tries)).toEqual(['NOENT', 'NOENT', 'ACCES', 'ACCES', 'ACCES']);
    expect(fs.existsSync(path('var/state/nfs-server/key'))).toBe(true);
  });
});
