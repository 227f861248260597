// What a diskless machine's loader and kernel ask of MOUNT and NFS, as NetBSD's and SunOS's send it.
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { beforeAll, expect, test, vi } from 'vitest';
import { SUN3, writeFiles } from '../../support/boot.js';
import { bootNode, scratchFolder } from '../../support/node.js';
import { counted, rawCall, udpPeer, words, wordsOf } from '../../support/raw-rpc.js';

const [PORTMAP, NFS, MOUNT] = [100_000, 100_003, 100_005];
const NFS2 = { getattr: 1, lookup: 4, readlink: 5, read: 6, write: 8, create: 9 };
const KEEP = 0xffffffff;
const KERNEL = randomBytes(20_000);
/** NetBSD's loader calls as root, with no machine name. */
const LOADER = words(1, counted(words(0, counted(''), 0, 0, 0)));

let folder;
let node;
let peer;

beforeAll(async () => {
  folder = scratchFolder();
  const site = `${SUN3.replace('192.0.2.3', '127.0.0.1')}USER-PROPERTY BOOT-ROOT ${folder}/root\nUSER-PROPERTY BOOT-SWAP ${folder}/swap`;
  mkdirSync(`${folder}/root`);
  writeFiles(folder, { 'site.text': site, swap: Buffer.alloc(16_384), 'root/vmunix': KERNEL });
  symlinkSync('/vmunix', `${folder}/root/netbsd`);
  // With a cable, the Boot Server needs no port of the host's.
  const cable = { ethernet: `unix:${folder}/cable`, address: '192.0.2.1/24' };
  node = await bootNode({ ...cable, namespace: `${folder}/site.text`, systems: ['Boot Server'] });
  peer = await udpPeer(node.ports.nfs);
});

/** Every call has the same xid and port, as after each restart of a loader. Gives what follows a status of OK. */
async function call(program, version, procedure, ...args) {
  const reply = await peer.ask(rawCall({ program, version, procedure, auth: LOADER }, ...args));
  // That loader rejects a verifier that has a body.
  expect(wordsOf(reply).slice(0, 7)).toEqual([1, 1, 0, 0, 0, 0, 0]);
  return reply.subarray(28);
}

const nfs = (name, ...args) => call(NFS, 2, NFS2[name], ...args);
const mount = (name, version = 1) => call(MOUNT, version, 1, counted(`${folder}/${name}`));
const lookup = async (name) => (await nfs('lookup', await mount('root'), counted(name))).subarray(0, 32);
const read = async (file, offset, count) => (await nfs('read', file, offset, count, 0)).subarray(72);
const create = async (name, mode, size) =>
  wordsOf(
    (await nfs('create', await mount('root'), counted(name), mode, 0, 0, size, KEEP, KEEP, KEEP, KEEP)).subarray(32),
  );

test.each([1, 2, 3])('MOUNT %i has a port, and gives the root', async (version) => {
  const reply = await peer.ask(rawCall({ program: PORTMAP, version: 2, procedure: 3 }, MOUNT, version, 17, 0));
  expect(wordsOf(reply).at(-1)).toBe(node.ports.nfs);
  expect((await mount('root', version)).length).toBeGreaterThanOrEqual(32);
});

test('a version of MOUNT that we lack is PROG_MISMATCH, on which a kernel steps down', async () => {
  expect(wordsOf(await peer.ask(rawCall({ program: MOUNT, version: 4 }))).slice(5)).toEqual([2, 1, 3]);
});

test.each([1024, 8192])('a READ of %i bytes is short only at the end of the file', async (size) => {
  const file = await lookup('vmunix');
  for (let at = 0; at < KERNEL.length; at += size)
    expect(await read(file, at, size)).toEqual(KERNEL.subarray(at, at + size));
});

test("a symbolic link is the client's to follow", async () => {
  expect(await nfs('readlink', await lookup('netbsd'))).toEqual(counted('/vmunix'));
});

test('the swap file is mounted by its own name, and written and read through that handle', async () => {
  const [swap, page] = [await mount('swap'), randomBytes(8192)];
  await nfs('write', swap, 0, 8192, 0, counted(page));
  expect([await read(swap, 8192, 8192), readFileSync(`${folder}/swap`).subarray(8192)]).toEqual([page, page]);
  await vi.waitFor(
    () => expect(node.log.map(({ message }) => message)).toContain(`sun3 mounted its swap, ${folder}/swap`),
    20_000,
  );
});

test("root's setuid files and devices are made as asked, though each CREATE has the same xid", async () => {
  const [, mode, , uid, gid] = await create('su', 0o104755, 0);
  expect([mode, uid, gid]).toEqual([0o104755, 0, 0]);
  const [type, deviceMode, , , , , , rdev] = await create('null', 0o020666, 3 * 256 + 2);
  expect([type, deviceMode, rdev]).toEqual([4, 0o020666, 3 * 256 + 2]);
});
