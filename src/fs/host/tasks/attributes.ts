/** Changing a file's size, owner, mode and times. None of it follows a symbolic link that the file may be. */
import * as fs from 'node:fs';
import { hostPath } from '../../../base/bytes.js';
import { errorCode } from '../../../base/errors.js';
import { utimesSeconds } from '../../../base/file-time.js';
import { libc } from '../../../base/libc.js';
import type { Attributes, NewAttributes, NewTime } from '../../file-system.js';
import { SETGID, SETUID } from '../../rights.js';
import { closeDescriptor } from '../descriptors.js';
import type { FileRef } from '../file-ref.js';
import { type FileStatus, SERVER } from '../status.js';
import { actingAs, atLocation, type Ids, type Location, openFile } from './location.js';

/** What clients see of a file. Where the host will not or must not have the same, the server records it. */
export type Shown = Pick<Attributes, 'type' | 'uid' | 'gid' | 'mode'>;

export interface AttributesSet {
  readonly before: FileStatus;
  readonly after: FileStatus;
  readonly shown: Shown;
}

export function setAttributes(request: {
  file: Location;
  shown: Shown;
  wanted: NewAttributes;
  who: Ids;
}): AttributesSet {
  const { file, shown, wanted, who } = request;
  return atLocation(file, (ref, before) => ({
    before,
    ...actingAs(who, file.mark, () => applyAttributes(ref, before, shown, wanted, false)),
  }));
}

const failedWith = (error: unknown, ...codes: string[]): boolean => codes.includes(errorCode(error) ?? '');

/** `isNew` is for an object that the server has just made. */
export function applyAttributes(
  ref: FileRef,
  before: FileStatus,
  old: Shown,
  wanted: NewAttributes,
  isNew: boolean,
): Omit<AttributesSet, 'before'> {
  const { size, atime } = wanted;
  let shown = { type: old.type, uid: wanted.uid ?? old.uid, gid: wanted.gid ?? old.gid, mode: wanted.mode ?? old.mode };
  let isChanged = size !== undefined || atime !== undefined || wanted.mtime !== undefined;
  if (size !== undefined) truncate(ref, before, size);

  const changesOwner = wanted.uid !== undefined || wanted.gid !== undefined;
  let status = before;
  if (changesOwner && !(isNew && shown.uid === before.uid && shown.gid === before.gid)) {
    changeOwner(ref, shown, isNew || before.uid === SERVER.uid);
    status = ref.status();
  }
  const hostMode = changesOwner || wanted.mode !== undefined ? hostModeFor(shown, status) : undefined;
  if (hostMode !== undefined && (hostMode !== status.mode || (wanted.mode !== undefined && !isNew))) {
    changeMode(ref, hostMode, isNew);
    isChanged = true;
  }

  // Truncating has set the time already, and needed only write permission.
  const mtime = size !== undefined && wanted.mtime === 'now' && atime !== 'now' ? undefined : wanted.mtime;
  if (atime || mtime) changeTimes(ref, atime, mtime);

  const after = isChanged ? ref.status() : status;
  // A mode that was meant for the host is whatever the host made of it: FAT, for one, keeps its own.
  const isHostsMode = hostMode === undefined ? old.mode === before.mode : hostMode === shown.mode;
  const lostSetgid = shown.gid !== after.gid && (shown.mode & ~after.mode) === SETGID;
  if (shown.type === 'symlink' || (isHostsMode && !lostSetgid)) shown = { ...shown, mode: after.mode };
  return { after, shown };
}

function truncate(ref: FileRef, status: FileStatus, size: number): void {
  const fd = openFile(ref, status, true);
  try {
    fs.ftruncateSync(fd, size);
  } finally {
    closeDescriptor(fd);
  }
}

function changeOwner({ path, fd }: FileRef, { uid, gid }: Shown, mayRecord: boolean): void {
  try {
    (fd === undefined ? fs.lchownSync : fs.chownSync)(hostPath(path), uid, gid);
  } catch (error) {
    // EINVAL is for an id that the server's user namespace lacks.
    if (!mayRecord || !failedWith(error, 'EPERM', 'EINVAL')) throw error;
  }
}

/** Undefined for a symbolic link, which has no mode. */
function hostModeFor({ type, uid, gid, mode }: Shown, status: FileStatus): number | undefined {
  if (type === 'symlink') return undefined;
  if (type !== status.type) return 0o600;
  // The server must be able to work in a directory that it holds for another user.
  if (type === 'directory') return uid !== status.uid && SERVER.uid !== 0 ? mode | 0o700 : mode;
  // Such a program would run as the server's user.
  const isHeld = SERVER.uid !== 0 || uid !== status.uid || gid !== status.gid;
  return isHeld ? mode & ~(SETUID | SETGID) : mode;
}

function changeMode({ path }: FileRef, mode: number, mayFail: boolean): void {
  try {
    fs.chmodSync(hostPath(path), mode);
  } catch (error) {
    if (!mayFail || !failedWith(error, 'EPERM', 'ENOTSUP', 'ENOSYS')) throw error;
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

function changeTimes(ref: FileRef, atime: NewTime | undefined, mtime: NewTime | undefined): void {
  const c = libc();
  if (c && ref.fd !== undefined) {
    if (c.utimens(ref.path, BigInt64Array.of(...timespec(atime), ...timespec(mtime))) < 0) throw c.error('utimensat');
    return;
  }
  const old = ref.status();
  const utimes = ref.fd === undefined ? fs.lutimesSync : fs.utimesSync;
  utimes(hostPath(ref.path), inSeconds(atime ?? old.atime), inSeconds(mtime ?? old.mtime));
}
