/** What the host says of a file. */
import { type BigIntStats, lstatSync, statSync } from 'node:fs';
import { hostPath } from '../../base/bytes.js';
import type { Libc } from '../../base/libc.js';
import { packDevice, unpackDevice } from '../device.js';
import type { Attributes, Device, FileType, Time } from '../file-system.js';

export interface FileStatus extends Attributes {
  /** Folded into 53 bits. */
  readonly inode: number;
  /** Undefined where the file system keeps none. */
  readonly birth: Time | undefined;
  readonly device: number;
  /** The kernel's number for the mount through which the file was reached, or 0 where that is not known. */
  readonly mount: number;
}

/** Who the server is to the host. */
export const SERVER = {
  uid: process.geteuid?.() ?? 0,
  gid: process.getegid?.() ?? 0,
  gids: process.getgroups?.() ?? [],
} as const;

export const MODE_BITS: Readonly<Record<FileType, number>> = {
  fifo: 0o010000,
  character: 0o020000,
  directory: 0o040000,
  block: 0o060000,
  regular: 0o100000,
  symlink: 0o120000,
  socket: 0o140000,
};

const TYPES: FileType[] = [];
for (const [type, bits] of Object.entries(MODE_BITS)) TYPES[bits >> 12] = type as FileType;

const TWO_32 = 2 ** 32;
const BILLION = 1_000_000_000n;
const NO_DEVICE: Device = { major: 0, minor: 0 };

/** A type that POSIX lacks, such as Solaris's door, is shown as a socket: nothing can be read from it. */
export function typeOf(mode: number): FileType {
  return TYPES[mode >> 12] ?? 'socket';
}

function inodeNumber(high: number, low: number): number {
  return high === 0 ? low : ((high ^ ((high >>> 21) << 10)) & 0x1fffff) * TWO_32 + low;
}

function clampedTime(seconds: number, nanoseconds: number): Time {
  return seconds < 0 ? { seconds: 0, nanoseconds: 0 } : { seconds: Math.min(seconds, TWO_32 - 1), nanoseconds };
}

/** Where libuv cannot use statx it gives the change time as the birth time. /proc has none, which shows it up. */
const birthIsKnown = process.platform !== 'linux' || !statSync('/proc/self', { throwIfNoEntry: false })?.birthtimeMs;

function timeOf(nanoseconds: bigint): Time {
  return nanoseconds < 0n
    ? clampedTime(-1, 0)
    : clampedTime(Number(nanoseconds / BILLION), Number(nanoseconds % BILLION));
}

export function fromStats(stats: BigIntStats, mount = 0): FileStatus {
  const mode = Number(stats.mode);
  const inode = BigInt.asUintN(64, stats.ino);
  return {
    type: typeOf(mode),
    mode: mode & 0o7777,
    nlink: Number(stats.nlink),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: Number(stats.size),
    used: Number(stats.blocks) * 512,
    rdev: unpackDevice(Number(BigInt.asUintN(32, stats.rdev))),
    atime: timeOf(stats.atimeNs),
    mtime: timeOf(stats.mtimeNs),
    ctime: timeOf(stats.ctimeNs),
    inode: inodeNumber(Number(inode >> 32n), Number(BigInt.asUintN(32, inode))),
    birth: birthIsKnown && stats.birthtimeNs > 0n ? timeOf(stats.birthtimeNs) : undefined,
    device: Number(BigInt.asUintN(32, stats.dev)),
    mount,
  };
}

/** Undefined where nothing has that name. A symbolic link at the end is not followed. */
export function statusAt(path: string): FileStatus | undefined {
  const stats = lstatSync(hostPath(path), { bigint: true, throwIfNoEntry: false });
  return stats && fromStats(stats);
}

const STATX_FLAGS = 0x100 /* no following */ | 0x800 /* no automount */ | 0x1000 /* the empty path is the fd */;
/** FUSE and network file systems then answer from the kernel's cache. */
export const STATX_DONT_SYNC = 0x4000;
const STATX_WANTED = 0xfff /* the basics and the birth */ | 0x1000 /* the mount */ | 0x4000 /* its unique number */;
const statxBytes = new Uint8Array(256);
const statxView = new DataView(statxBytes.buffer);

function word(offset: number): number {
  return statxView.getUint32(offset, true);
}

function statxTime(offset: number): Time {
  return clampedTime(statxView.getInt32(offset + 4, true) * TWO_32 + word(offset), word(offset + 8));
}

/** As `fromStats`, without a bigint. The offsets are those of statx(2). */
export function statx(c: Libc, fd: number, flags = 0, name = ''): FileStatus {
  if (c.statx(fd, name, STATX_FLAGS | flags, STATX_WANTED, statxBytes) < 0) throw c.error('statx');
  const mode = statxView.getUint16(28, true);
  return {
    type: typeOf(mode),
    mode: mode & 0o7777,
    nlink: word(16),
    uid: word(20),
    gid: word(24),
    size: word(44) * TWO_32 + word(40),
    used: (word(52) * TWO_32 + word(48)) * 512,
    rdev: word(128) === 0 && word(132) === 0 ? NO_DEVICE : { major: word(128), minor: word(132) },
    atime: statxTime(64),
    mtime: statxTime(112),
    ctime: statxTime(96),
    inode: inodeNumber(word(36), word(32)),
    birth: word(80) === 0 ? undefined : statxTime(80),
    device: packDevice(word(136), word(140)),
    // The low bits are enough, and stay a small integer.
    mount: word(144) & 0x3fffffff,
  };
}
