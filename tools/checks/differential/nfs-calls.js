// Runs the differential check's operations as bare NFS calls, so that every refusal is the server's own.
import { constants } from 'node:fs';
import { posix } from 'node:path';
import { failure } from '../../raw/connection.js';

const { R_OK, W_OK, X_OK, S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFMT, S_IFREG, S_IFSOCK } = constants;

/** By the numbers of `ftype3`. */
const TYPES = [undefined, S_IFREG, S_IFDIR, S_IFBLK, S_IFCHR, S_IFLNK, S_IFSOCK, S_IFIFO];
const ACCESS = { READ: 1, LOOKUP: 2, MODIFY: 4, EXTEND: 8, EXECUTE: 32 };
const ACCESS_FOR = {
  [R_OK]: ACCESS.READ,
  [W_OK]: ACCESS.MODIFY | ACCESS.EXTEND,
  [X_OK]: ACCESS.LOOKUP | ACCESS.EXECUTE,
};

const where = async (nfs, path) => ({ directory: await nfs.walk(posix.dirname(path)), name: posix.basename(path) });

function permitted({ mode, uid, gid }, user) {
  if (user.uid === 0) return R_OK | W_OK;
  const shift = uid === user.uid ? 6 : [user.gid, ...user.gids].includes(gid) ? 3 : 0;
  return (mode >> shift) & 7;
}

/**
 * A server lets an owner read and write whatever the mode, and lets anyone read what they may execute
 * (RFC 1813 section 4.4). Only in those two cases does the refusal fall to the client.
 */
async function open(nfs, path, bit) {
  const file = await nfs.walk(path);
  const attributes = await nfs.attributes(file);
  const bits = permitted(attributes, nfs.user);
  const serverWouldAllow = attributes.uid === nfs.user.uid || (bit === R_OK && bits & X_OK);
  if (!(bits & bit) && serverWouldAllow) throw failure('EACCES');
  return file;
}

/** Version 2 has no exclusive CREATE, so its clients look first. */
async function vacant(nfs, path) {
  const place = await where(nfs, path);
  if (nfs.version === 3) return place;
  const absent = (error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error));
  if (await nfs.lookup(place.directory, place.name).catch(absent)) throw failure('EEXIST');
  return place;
}

async function setAttributes(nfs, path, set) {
  await nfs.call('setattr', { file: await nfs.walk(path), set });
}

const CHANGES = {
  async create(nfs, { path, mode }) {
    const { directory, name } = await vacant(nfs, path);
    await nfs.create(directory, name, { mode });
  },
  async mknod(nfs, { path, type, mode, device }) {
    const place = await vacant(nfs, path);
    const what = { type: TYPES.indexOf(type), set: { mode }, major: device >> 8, minor: device & 0xff };
    if (nfs.version === 3) await nfs.call('mknod', { ...place, what });
    else if (type === S_IFIFO) await nfs.call('create', { ...place, set: { mode: S_IFCHR | mode } });
    else await nfs.call('create', { ...place, set: { mode: type | mode, size: device || undefined } });
  },
  mkdir: async (nfs, { path, mode }) => nfs.call('mkdir', { ...(await where(nfs, path)), set: { mode } }),
  symlink: async (nfs, { path, target }) => nfs.call('symlink', { ...(await where(nfs, path)), target }),
  link: async (nfs, { path, to }) => nfs.call('link', { file: await nfs.walk(path), ...(await where(nfs, to)) }),
  rename: async (nfs, { path, to }) => nfs.call('rename', { from: await where(nfs, path), to: await where(nfs, to) }),
  remove: async (nfs, { path }) => nfs.call('remove', await where(nfs, path)),
  rmdir: async (nfs, { path }) => nfs.call('rmdir', await where(nfs, path)),
  chmod: (nfs, { path, mode }) => setAttributes(nfs, path, { mode }),
  chown: (nfs, { path, uid, gid }) => setAttributes(nfs, path, { uid, gid }),
  touch: (nfs, { path }) => setAttributes(nfs, path, { atime: 'now', mtime: 'now' }),
  utimes: (nfs, { path, atime, mtime }) => setAttributes(nfs, path, { atime, mtime }),
  truncate: async (nfs, { path, size }) => nfs.call('setattr', { file: await open(nfs, path, W_OK), set: { size } }),
  write: async (nfs, { path, offset, text }) => nfs.write(await open(nfs, path, W_OK), offset, Buffer.from(text)),
};

const QUERIES = {
  read: async (nfs, { path }) => (await nfs.read(await open(nfs, path, R_OK), 0, 8192)).toString('latin1'),
  readlink: async (nfs, { path }) => (await nfs.call('readlink', { file: await nfs.walk(path) })).target,
  list: async (nfs, { path }) => (await nfs.list(await nfs.walk(path), 'readdir', 1024)).map(({ name }) => name).sort(),
  async access(nfs, { path, bit }) {
    const { access } = await nfs.call('access', { file: await nfs.walk(path), access: ACCESS_FOR[bit] });
    if (!access) throw failure('EACCES');
  },
  async stat(nfs, { path }) {
    const { type, mode, rdev, major, minor, ...rest } = await nfs.attributes(await nfs.walk(path));
    const kind = nfs.version === 3 ? TYPES[type] : mode & S_IFMT;
    // Version 2 shows a FIFO as a character device with no number.
    const fifo = kind === S_IFCHR && rdev === 0xffffffff;
    return { ...rest, type: fifo ? S_IFIFO : kind, mode: mode & 0o7777, device: rdev ?? (major << 8) | minor };
  },
};

export function nfsCalls(mounted) {
  return async (step) => {
    const nfs = mounted.as(step.user);
    if (step.operation in QUERIES) return QUERIES[step.operation](nfs, step);
    await CHANGES[step.operation](nfs, step);
  };
}
