// Runs the differential check's operations as system calls, on a local folder or a kernel's NFS mount.
import * as fs from 'node:fs';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';

const { O_CREAT, O_EXCL, O_WRONLY, S_IFMT } = fs.constants;
const AT_FDCWD = -100;
const AT_EACCESS = 0x200;
const AT_SYMLINK_NOFOLLOW = 0x100;

const libc = koffi.load('libc.so.6');

function bind(prototype) {
  const call = libc.func(prototype);
  return (...args) => {
    if (call(...args) < 0) throw Object.assign(new Error(prototype), { code: getSystemErrorName(-koffi.errno()) });
  };
}

const mknod = bind('int mknod(const char *path, unsigned int mode, unsigned long device)');
const faccessat = bind('int faccessat(int at, const char *path, int mode, int flags)');
const utimensat = bind('int utimensat(int at, const char *path, const long *times, int flags)');
const truncate = bind('int truncate(const char *path, long size)');

const timespec = (microseconds) => [Math.floor(microseconds / 1e6), (microseconds % 1e6) * 1000];

function withOpen(path, flags, mode, use) {
  const descriptor = fs.openSync(path, flags, mode);
  try {
    use?.(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

const OPERATIONS = {
  create: ({ path, mode }) => withOpen(path, O_CREAT | O_EXCL | O_WRONLY, mode),
  mkdir: ({ path, mode }) => fs.mkdirSync(path, mode),
  symlink: ({ path, target }) => fs.symlinkSync(target, path),
  mknod: ({ path, type, mode, device }) => mknod(path, type | mode, device),
  link: ({ path, to }) => fs.linkSync(path, to),
  rename: ({ path, to }) => fs.renameSync(path, to),
  remove: ({ path }) => fs.unlinkSync(path),
  rmdir: ({ path }) => fs.rmdirSync(path),
  chmod: ({ path, mode }) => fs.chmodSync(path, mode),
  chown: ({ path, uid = -1, gid = -1 }) => fs.lchownSync(path, uid, gid),
  truncate: ({ path, size }) => truncate(path, size),
  touch: ({ path }) => utimensat(AT_FDCWD, path, null, AT_SYMLINK_NOFOLLOW),
  utimes: ({ path, atime, mtime }) => utimensat(AT_FDCWD, path, [atime, mtime].flatMap(timespec), AT_SYMLINK_NOFOLLOW),
  write: ({ path, offset, text }) => withOpen(path, O_WRONLY, 0, (file) => fs.writeSync(file, text, offset)),
  read: ({ path }) => fs.readFileSync(path, 'latin1'),
  readlink: ({ path }) => fs.readlinkSync(path),
  list: ({ path }) => fs.readdirSync(path).sort(),
  access: ({ path, bit }) => faccessat(AT_FDCWD, path, bit, AT_EACCESS),
  stat({ path }) {
    const stats = fs.lstatSync(path, { bigint: true });
    const [mode, nlink, uid, gid, size, device] = ['mode', 'nlink', 'uid', 'gid', 'size', 'rdev'].map((name) =>
      Number(stats[name]),
    );
    const [atime, mtime] = [stats.atimeNs, stats.mtimeNs].map((nanoseconds) => Number(nanoseconds / 1000n));
    return { type: mode & S_IFMT, mode: mode & 0o7777, nlink, uid, gid, size, device, atime, mtime };
  },
};

// Unlike seteuid, these do not signal every thread, which is slow in a guest.
const setfsuid = libc.func('int setfsuid(unsigned int uid)');
const setfsgid = libc.func('int setfsgid(unsigned int gid)');

/** Gives a function that performs one step as its user, and then is root again. */
export function systemCalls(root) {
  process.umask(0);
  return (step) => {
    const { uid, gid, gids } = step.user;
    if (uid !== 0) process.setgroups(gids);
    setfsgid(gid);
    setfsuid(uid);
    try {
      return OPERATIONS[step.operation]({ ...step, path: `${root}${step.path}`, to: `${root}${step.to}` });
    } finally {
      setfsuid(0);
      setfsgid(0);
    }
  };
}
