import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { exportRules, parseExports } from '#src/nfs/server/exports/index.js';
import { ok, serve, statusesOf } from './support.js';

describe('MOUNT', () => {
  test('gives any subdirectory the same handle in every version', async () => {
    const { nfs, root, put, path } = await serve();
    put('boot/arm/image');
    const replies = await Promise.all(
      [nfs.mount1, nfs.mount2, nfs.mount3].map(({ mnt }) => mnt(`${path('boot')}//arm/`)),
    );
    expect(replies.map(({ file }) => file)).toEqual(Array(3).fill(await nfs.find(root, 'boot/arm')));
    expect(replies[2].flavors).toEqual([1]);
  });

  test('follows a link that stays in an export, and tells nothing of what is outside', async () => {
    const { nfs, root, put, path, folder, directory } = await serve();
    put('real/f');
    fs.symlinkSync('real', path('current'));
    fs.symlinkSync('..', path('out'));
    fs.symlinkSync('loop', path('loop'));
    fs.mkdirSync(`${directory}2`);
    expect(await nfs.mount(path('current'))).toEqual(await nfs.find(root, 'real'));
    const outside = [folder, `${folder}/none`, `${directory}/..`, `${directory}2`, path('out'), path('loop'), '/', ''];
    expect(await statusesOf(outside.map((path) => nfs.mount3.mnt(path)))).toEqual(outside.map(() => 'ACCES'));
    const wrong = [path('none'), path('real/f/x'), path('x'.repeat(1024))];
    expect(await statusesOf(wrong.map((path) => nfs.mount3.mnt(path)))).toEqual(['NOENT', 'NOTDIR', 'NAMETOOLONG']);
  });

  test("passes a user's private directory, but not one that no user of the host could pass", async () => {
    const { server, nfs, root, path, directory } = await serve();
    for (const uid of [0, 50001]) {
      const { file } = ok(await nfs.mkdir(root, `home${uid}`, { uid, mode: 0o700 }));
      ok(await nfs.mkdir(file, 'inner'));
    }
    await server.export(directory, { squash: 'root' });
    const tries = ['home50001/inner', 'home0/inner'].map((name) => nfs.mount3.mnt(path(name)));
    expect(await statusesOf(tries)).toEqual(['OK', 'ACCES']);
  });

  test('serves / itself, as Genera asks, without /proc', async () => {
    const { server, as, put, path } = await serve();
    put('f', 'text');
    await server.export('/', { readOnly: true });
    const nfs = as({ uid: process.geteuid() });
    const root = ok(await nfs.mount1.mnt('/')).file;
    expect(await nfs.text(await nfs.find(root, path('f').slice(1)))).toBe('text');
    expect(await nfs.find(root, '..')).toEqual(root);
    expect((await nfs.lookup(root, 'proc')).status).toBe('NOENT');
  });

  test('takes the innermost export that is open to the caller', async () => {
    const { server, as, put, path, directory } = await serve();
    put('inner/f');
    await server.setExports(parseExports(`${directory} *(ro)\n${path('inner')} 192.0.2.1(rw,no_root_squash)`));
    const create = async (nfs) => nfs.create(await nfs.mount(path('inner')), 'new');
    expect(await statusesOf(['192.0.2.1', '192.0.2.2'].map((address) => create(as({ address }))))).toEqual([
      'OK',
      'ROFS',
    ]);
  });

  test('tells each host of its own exports and mounts, and this host of all', async () => {
    const { server, nfs, as, put, path, directory } = await serve();
    put('d/f');
    await server.export(directory, { allow: ['192.0.2.0/28', '127.0.0.0/8'] });
    const [member, stranger] = [as({ address: '192.0.2.5' }), as({ address: '192.0.2.99' })];
    await member.mount(path('d'));
    const theirs = { host: '192.0.2.5', directory: path('d') };
    expect(await member.mount1.exportall()).toEqual([{ directory, groups: ['192.0.2.0/28', '127.0.0.0/8'] }]);
    expect([await stranger.mount3.export(), await stranger.mount3.dump()]).toEqual([[], []]);
    expect(await member.mount3.dump()).toEqual([theirs]);
    expect(await nfs.mount3.dump()).toEqual([{ host: '127.0.0.1', directory }, theirs]);
    await nfs.mount1.umntall();
    await stranger.mount3.umnt(path('d'));
    expect(server.service.mounts).toEqual([theirs]);
    await member.mount3.umnt(`${path('d')}/`);
    expect(server.service.mounts).toEqual([]);
  });

  test('remembers only the latest 1,024 mounts', async () => {
    const { server, as, directory } = await serve({ allow: ['*'] });
    for (let i = 0; i < 1100; i++) await as({ address: `10.0.${i >> 8}.${i & 255}` }).mount(directory);
    expect(server.service.mounts).toHaveLength(1024);
    expect(server.service.mounts.at(-1).host).toBe('10.0.4.75');
  });
});

describe('a set of exports', () => {
  test.each([
    ['none', /Cannot export .*none: no such file or directory/],
    ['pipe', /Cannot export .*pipe: it is neither a directory nor a regular file/],
  ])('with the bad directory "%s" is refused whole, and the old set stays', async (name, message) => {
    const { server, nfs, root, path, directory } = await serve();
    execFileSync('mkfifo', [path('pipe')]);
    const old = server.service.rules;
    const rules = [...exportRules(directory, { readOnly: true }), ...exportRules(path(name))];
    await expect(server.setExports(rules)).rejects.toThrow(message);
    expect(server.service.rules).toEqual(old);
    expect((await nfs.create(root, 'still')).status).toBe('OK');
  });

  test('can lose a rule while the directory of another is missing', async () => {
    const { server, nfs, root, put, path, directory } = await serve();
    put('gone/f');
    await server.setExports([...exportRules(directory), ...exportRules(path('gone'))]);
    fs.rmSync(path('gone'), { recursive: true });
    await server.setExports(exportRules(path('gone')));
    expect(await nfs.statusOf(root)).toBe('STALE');
  });

  test('that is restored leniently logs a missing directory, and serves it when it is back', async () => {
    const { server, nfs, put, path } = await serve();
    await server.setExports(exportRules(path('later'), { squash: 'none' }), { lenient: true });
    expect(server.logged.at(-1).message).toMatch(/later: no such file/);
    put('later/f');
    expect(await nfs.list(await nfs.mount(path('later')))).toEqual(['f']);
  });
});
