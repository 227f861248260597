// These hold whoever runs the server: as root the owners are real, and otherwise they are recorded.
import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ACCESS } from '#src/nfs/protocol/index.js';
import { testWith } from '../../support/lab.js';
import { isRoot, KEEP, ok, serve, statusesOf } from './support.js';

const ALICE = { uid: 50001, gid: 50010 };
const BOB = { uid: 50002, gid: 50020 };
const NOW = { how: 'server' };

async function withUsers(options) {
  const site = await serve(options);
  return { ...site, site, alice: site.as(ALICE), bob: site.as(BOB) };
}

describe('permissions', () => {
  test('a new object belongs to its caller, after a restart too', async () => {
    const { site, alice, root, path } = await withUsers();
    const made = [alice.create(root, 'f', { uid: 0, gid: 0 }), alice.mkdir(root, 'd'), alice.symlink(root, 'l', 'f')];
    const files = (await Promise.all(made)).map(({ file }) => file);
    await site.restart();
    for (const file of files) expect(await site.nfs.stat(file)).toMatchObject(ALICE);
    expect(fs.lstatSync(path('l')).uid).toBe(isRoot ? ALICE.uid : process.geteuid());
  });

  test('the owner, the group and the others each have their own bits', async () => {
    const { alice, bob, as, root } = await withUsers();
    const { file } = ok(await alice.create(root, 'f', { mode: 0o640 }));
    const member = as({ ...BOB, gids: [ALICE.gid] });
    const tries = [alice, member, bob].flatMap((user) => [user.read(file), user.write(file, 'x')]);
    expect(await statusesOf(tries)).toEqual(['OK', 'OK', 'OK', 'ACCES', 'ACCES', 'ACCES']);
    const access = async (user) => (await user.v3.access({ file, access: 0x3f })).access;
    expect(await Promise.all([alice, member, bob].map(access))).toEqual([
      ACCESS.read | ACCESS.modify | ACCESS.extend,
      ACCESS.read,
      0,
    ]);
  });

  test.each([0o444, 0])('the owner writes and reads a file of mode %o, which stays', async (mode) => {
    const { alice, root, path } = await withUsers();
    const { file } = ok(await alice.create(root, 'object', { mode }));
    ok(await alice.write(file, 'blob!', 'unstable'));
    ok(await alice.commit(file));
    ok(await alice.set(file, { size: 4 }));
    expect(await alice.text(file)).toBe('blob');
    expect(fs.statSync(path('object')).mode & 0o7777).toBe(mode);
  });

  test('anyone reads an execute-only file', async () => {
    const { alice, bob, root } = await withUsers();
    const { file } = ok(await alice.create(root, 'program', { mode: 0o111 }));
    ok(await alice.write(file, 'code'));
    expect(await bob.text(file)).toBe('code');
  });

  test('a directory needs search permission to look in, read to list, and write to change', async () => {
    const { alice, bob, root } = await withUsers();
    const { file: d } = ok(await alice.mkdir(root, 'd'));
    ok(await alice.create(d, 'f'));
    const tries = async (mode) => {
      ok(await alice.set(d, { mode }));
      return statusesOf([bob.lookup(d, 'f'), bob.page(d), bob.create(d, 'g'), bob.remove(d, 'f')]);
    };
    expect(await tries(0o701)).toEqual(['OK', 'ACCES', 'ACCES', 'ACCES']);
    expect(await tries(0o706)).toEqual(['ACCES', 'OK', 'ACCES', 'ACCES']);
    const plus = await bob.v3.readdirplus({ directory: d, cookie: 0, verifier: 0, directoryCount: 999, count: 4096 });
    expect(plus.entries.at(-1)).toMatchObject({ name: 'f', file: undefined, attributes: undefined });
    expect(await tries(0o703)).toEqual(['OK', 'ACCES', 'OK', 'OK']);
  });

  test("a sticky directory keeps each user's names from the others", async () => {
    const { nfs, alice, bob, root } = await withUsers();
    const { file: d } = ok(await nfs.mkdir(root, 'tmp', { mode: 0o1777 }));
    ok(await alice.create(d, 'hers', { mode: 0o666 }));
    ok(await bob.create(d, 'his'));
    const tries = [bob.remove(d, 'hers'), bob.rename(d, 'hers', d, 'x'), bob.rename(d, 'his', d, 'hers')];
    expect(await statusesOf([...tries, alice.remove(d, 'hers')])).toEqual(['PERM', 'PERM', 'PERM', 'OK']);
  });

  test('moving a directory to another parent needs write permission on it', async () => {
    const { alice, bob, root } = await withUsers();
    ok(await alice.mkdir(root, 'd'));
    const { file: other } = ok(await bob.mkdir(root, 'other'));
    const tries = [bob.rename(root, 'd', other, 'd'), bob.rename(root, 'd', root, 'e')];
    expect(await statusesOf(tries)).toEqual(['ACCES', 'OK']);
  });

  test('only root gives a file away, and only the owner sets its mode, group or times', async () => {
    const { nfs, alice, bob, as, root } = await withUsers();
    const { file } = ok(await alice.create(root, 'f', { mode: 0o666 }));
    const cases = [
      ['PERM', alice.set(file, { uid: BOB.uid })],
      ['PERM', alice.set(file, { gid: BOB.gid })],
      ['PERM', bob.set(file, { mode: 0o777, size: 9 })],
      ['PERM', bob.set(file, { gid: BOB.gid })],
      ['PERM', bob.set(file, { mtime: { how: 'client', time: { seconds: 1, nanoseconds: 0 } } })],
      ['OK', bob.set(file, { atime: NOW, mtime: NOW })],
      ['OK', as({ ...ALICE, gids: [50030] }).set(file, { gid: 50030 })],
      ['OK', nfs.set(file, { uid: BOB.uid })],
    ];
    expect(await statusesOf(cases.map(([, reply]) => reply))).toEqual(cases.map(([status]) => status));
    expect(await nfs.stat(file)).toMatchObject({ uid: BOB.uid, gid: 50030, mode: 0o666, size: 0 });
  });

  test('a setgid directory passes on its group, and to directories its bit', async () => {
    const { nfs, alice, root } = await withUsers();
    const { file: d } = ok(await nfs.mkdir(root, 'shared'));
    ok(await nfs.set(d, { gid: 50040, mode: 0o2777 }));
    expect((await alice.create(d, 'f', { mode: 0o2755 })).attributes).toMatchObject({ gid: 50040, mode: 0o755 });
    expect((await alice.mkdir(d, 'e', { mode: 0o755 })).attributes).toMatchObject({ gid: 50040, mode: 0o2755 });
  });

  testWith(['root'], 'writing, truncating and chown take the privileges from a program', async () => {
    const { nfs, alice, bob, root } = await withUsers();
    const { file } = ok(await alice.create(root, 'program'));
    const changes = [() => bob.write(file, 'x'), () => bob.set(file, { size: 0 }), () => alice.set(file, ALICE)];
    for (const change of changes) {
      expect((await alice.set(file, { mode: 0o6777 })).change.after.mode).toBe(0o6777);
      ok(await change());
      expect((await nfs.stat(file)).mode).toBe(0o777);
    }
  });

  test('root is squashed, and so is its group wherever it is listed', async () => {
    const { server, nfs, as, root, directory } = await withUsers();
    const { file } = ok(await nfs.create(root, 'wheel', { mode: 0o660 }));
    await server.export(directory, { squash: 'root' });
    const callers = [{ uid: 0 }, { uid: 500, gid: 0 }, { uid: 500, gids: [7, 0] }];
    expect(await statusesOf(callers.map((caller) => as(caller).read(file)))).toEqual(['ACCES', 'ACCES', 'ACCES']);
    expect((await nfs.create(root, 'f')).attributes).toMatchObject({ uid: 65534, gid: 65534 });
  });

  test.each([
    ['any caller under all_squash', { squash: 'all' }, { uid: 500, gids: [1] }],
    ['a caller with null authentication', {}, { uid: null }],
    ['uid and gid −1, which chown would ignore', {}, { uid: KEEP }],
  ])('%s is the anonymous user', async (_, options, caller) => {
    const { as, root } = await serve({ ...options, anonUid: 50077, anonGid: 50088 });
    expect((await as(caller).create(root, 'f')).attributes).toMatchObject({ uid: 50077, gid: 50088 });
  });
});
