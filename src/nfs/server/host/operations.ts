/** What is done to an anchored file. None of it follows a symbolic link that the file may be. */
import * as fs from 'node:fs';
import { hostPath } from '../../../base/bytes.js';
import { errorCode } from '../../../base/errors.js';
import { utimesSeconds } from '../../../base/file-time.js';
import { libc } from '../../../base/libc.js';
import { type Device, type FileType, type Time3, TYPE_BITS } from '../../protocol/index.js';
import { Refusal } from '../failure.js';
import type { FileRef } from './file-ref.js';
import { type FileStatus, packDevice } from './status.js';

const { O_NOFOLLOW, O_NONBLOCK, O_NOCTTY, O_RDONLY, O_WRONLY, O_CREAT, O_EXCL } = fs.constants;

/** Who the server is to the host. */
export const SERVER = {
  uid: process.geteuid?.() ?? 0,
  gid: process.getegid?.() ?? 0,
  gids: process.getgroups?.() ?? [],
} as const;

export type NewTime = Time3 | 'now';

export function changeMode(anchor: FileRef, mode: number): void {
  fs.chmodSync(hostPath(anchor.path), mode);
}

export function changeOwner(anchor: FileRef, uid: number, gid: number): void {
  (anchor.indirect ? fs.chownSync : fs.lchownSync)(hostPath(anchor.path), uid, gid);
}

/** Opens a regular file or a directory. One of the server's own is opened whatever its mode: callers check first. */
export function open(anchor: FileRef, status: FileStatus, writing: boolean): number {
  const flags = (writing ? O_WRONLY : O_RDONLY) | O_NONBLOCK | O_NOCTTY | (anchor.indirect ? 0 : O_NOFOLLOW);
  try {
    return fs.openSync(hostPath(anchor.path), flags);
  } catch (error) {
    if (errorCode(error) !== 'EACCES' || status.hostUid !== SERVER.uid) throw error;
  }
  const { mode } = anchor.status();
  changeMode(anchor, mode | (writing ? 0o200 : 0o400));
  try {
    return fs.openSync(hostPath(anchor.path), flags);
  } finally {
    changeMode(anchor, mode);
  }
}

const UTIME_NOW = (1n << 30n) - 1n;
const UTIME_OMIT = (1n << 30n) - 2n;

function timespec(time: NewTime | undefined): bigint[] {
  if (time === undefined || time === 'now') return [0n, time ? UTIME_NOW : UTIME_OMIT];
  return [BigInt(time.seconds), BigInt(time.nanoseconds)];
}

/** Node.js keeps whole microseconds, and rounds down a fraction that a double holds just short. */
function inSeconds(time: NewTime): number {
  return time === 'now' ? Date.now() / 1000 : utimesSeconds(time.seconds, Math.floor(time.nanoseconds / 1000));
}

export function changeTimes(anchor: FileRef, atime: NewTime | undefined, mtime: NewTime | undefined): void {
  const c = libc();
  if (c && anchor.indirect) {
    if (c.utimens(anchor.path, BigInt64Array.of(...timespec(atime), ...timespec(mtime))) < 0)
      throw c.error('utimensat');
    return;
  }
  const old = anchor.status();
  const utimes = anchor.indirect ? fs.utimesSync : fs.lutimesSync;
  utimes(hostPath(anchor.path), inSeconds(atime ?? old.atime), inSeconds(mtime ?? old.mtime));
}

/** What can be made in a directory. */
export type NewObject =
  | { readonly type: 'regular' | 'directory' | 'fifo' | 'socket' }
  | { readonly type: 'symlink'; readonly target: string }
  | { readonly type: 'block' | 'character'; readonly device: Device };

/** Makes an object that only the server can use, until it is given its owner and mode. */
export function make(path: string, object: NewObject): void {
  if (object.type === 'regular') fs.closeSync(fs.openSync(hostPath(path), O_WRONLY | O_CREAT | O_EXCL, 0o600));
  else if (object.type === 'directory') fs.mkdirSync(hostPath(path), 0o700);
  else if (object.type === 'symlink') fs.symlinkSync(hostPath(object.target), hostPath(path));
  else makeSpecial(path, object.type, 'device' in object ? object.device : { major: 0, minor: 0 });
}

function makeSpecial(path: string, type: FileType, { major, minor }: Device): void {
  const c = libc();
  if (!c) throw new Refusal('NOTSUPP');
  if (major >= 2 ** 12 || minor >= 2 ** 20) throw new Refusal('INVAL');
  if (c.mknod(path, TYPE_BITS[type] | 0o600, packDevice(major, minor)) < 0) throw c.error('mknod');
}

export function unmake(path: string, type: FileType): void {
  (type === 'directory' ? fs.rmdirSync : fs.unlinkSync)(hostPath(path));
}
