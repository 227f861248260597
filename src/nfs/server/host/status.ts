/** What the host says of a file, in the shape of NFS 3's attributes. */
import { type BigIntStats, lstatSync, statSync } from 'node:fs';
import { hostPath } from '../../../base/bytes.js';
import type { Libc } from '../../../base/libc.js';
import { type Device, type FileType, type Time3, typeOfMode } from '../../protocol/index.js';

export interface FileStatus {
  readonly type: FileType;
  /** Without the type's bits. */
  readonly mode: number;
  readonly nlink: number;
  /** The owner as clients see it. */
  uid: number;
  gid: number;
  readonly size: number;
  readonly used: number;
  readonly rdev: Device;
  fsid: number;
  /** The inode number, folded into 53 bits. */
  readonly fileid: number;
  readonly atime: Time3;
  readonly mtime: Time3;
  readonly ctime: Time3;
  /** Undefined where the file system keeps none. */
  readonly birth: Time3 | undefined;
  readonly device: number;
  /** The owner on the disk. */
  readonly hostUid: number;
  readonly hostGid: number;
}

const TWO_32 = 2 ** 32;
const BILLION = 1_000_000_000n;
const NO_DEVICE: Device = { major: 0, minor: 0 };

/** Linux's 32-bit form of a device number, which NFS 2 carries too. */
export function packDevice(major: number, minor: number): number {
  return ((minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12)) >>> 0;
}

export function unpackDevice(device: number): Device {
  return { major: (device >>> 8) & 0xfff, minor: (device & 0xff) | ((device >>> 12) & 0xfff00) };
}

export function sameTime(a: Time3 | undefined, b: Time3 | undefined): boolean {
  return a?.seconds === b?.seconds && a?.nanoseconds === b?.nanoseconds;
}

export function sameFile(a: FileStatus, b: FileStatus): boolean {
  return a.fileid === b.fileid && a.device === b.device;
}

export function millisecondsSince(time: Time3): number {
  return Date.now() - time.seconds * 1000 - time.nanoseconds / 1e6;
}

function inodeNumber(high: number, low: number): number {
  return high === 0 ? low : ((high ^ ((high >>> 21) << 10)) & 0x1fffff) * TWO_32 + low;
}

/** NFS has no time before 1970 or after 2106. */
function clampedTime(seconds: number, nanoseconds: number): Time3 {
  return seconds < 0 ? { seconds: 0, nanoseconds: 0 } : { seconds: Math.min(seconds, TWO_32 - 1), nanoseconds };
}

/** Where libuv cannot use statx it gives the change time as the birth time. /proc has none, which shows it up. */
const birthIsKnown = process.platform !== 'linux' || !statSync('/proc/self', { throwIfNoEntry: false })?.birthtimeMs;

function timeOf(nanoseconds: bigint): Time3 {
  return nanoseconds < 0n
    ? clampedTime(-1, 0)
    : clampedTime(Number(nanoseconds / BILLION), Number(nanoseconds % BILLION));
}

export function fromStats(stats: BigIntStats): FileStatus {
  const [mode, uid, gid] = [Number(stats.mode), Number(stats.uid), Number(stats.gid)];
  const inode = BigInt.asUintN(64, stats.ino);
  return {
    type: typeOfMode(mode),
    mode: mode & 0o7777,
    nlink: Number(stats.nlink),
    uid,
    gid,
    size: Number(stats.size),
    used: Number(stats.blocks) * 512,
    rdev: unpackDevice(Number(BigInt.asUintN(32, stats.rdev))),
    fsid: 0,
    fileid: inodeNumber(Number(inode >> 32n), Number(BigInt.asUintN(32, inode))),
    atime: timeOf(stats.atimeNs),
    mtime: timeOf(stats.mtimeNs),
    ctime: timeOf(stats.ctimeNs),
    birth: birthIsKnown && stats.birthtimeNs > 0n ? timeOf(stats.birthtimeNs) : undefined,
    device: Number(BigInt.asUintN(32, stats.dev)),
    hostUid: uid,
    hostGid: gid,
  };
}

/** Undefined where nothing has that name. A symbolic link at the end is not followed. */
export function statusAt(path: string): FileStatus | undefined {
  const stats = lstatSync(hostPath(path), { bigint: true, throwIfNoEntry: false });
  return stats && fromStats(stats);
}

const STATX_FLAGS = 0x100 /* no following */ | 0x800 /* no automount */ | 0x1000 /* the empty path is the fd */;
const STATX_BASIC_AND_BIRTH = 0xfff;
const statxBytes = new Uint8Array(256);
const statxView = new DataView(statxBytes.buffer);

function word(offset: number): number {
  return statxView.getUint32(offset, true);
}

function statxTime(offset: number): Time3 {
  return clampedTime(statxView.getInt32(offset + 4, true) * TWO_32 + word(offset), word(offset + 8));
}

/** As `fromStats`, without a bigint. The offsets are those of statx(2). Undefined on failure: ask `c` why. */
export function statx(c: Libc, directory: number, name: string): FileStatus | undefined {
  if (c.statx(directory, name, STATX_FLAGS, STATX_BASIC_AND_BIRTH, statxBytes) < 0) return undefined;
  const mode = statxView.getUint16(28, true);
  return {
    type: typeOfMode(mode),
    mode: mode & 0o7777,
    nlink: word(16),
    uid: word(20),
    gid: word(24),
    size: word(44) * TWO_32 + word(40),
    used: (word(52) * TWO_32 + word(48)) * 512,
    rdev: word(128) === 0 && word(132) === 0 ? NO_DEVICE : { major: word(128), minor: word(132) },
    fsid: 0,
    fileid: inodeNumber(word(36), word(32)),
    atime: statxTime(64),
    mtime: statxTime(112),
    ctime: statxTime(96),
    birth: word(80) === 0 ? undefined : statxTime(80),
    device: packDevice(word(136), word(140)),
    hostUid: word(20),
    hostGid: word(24),
  };
}
