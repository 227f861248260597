/**
 * Whether the server's own thread may read a file. RWF_NOWAIT spares it only the wait for the data. It would still wait
 * to read the file's ACL, to store an access time, and, in recent kernels, for the block maps and the room in the
 * disk's queue that reading ahead needs. On a disk that hangs, any of those would stop every export.
 */
import { constants, release } from 'node:os';
import { performance } from 'node:perf_hooks';
import { type Libc, libc } from '../../base/libc.js';
import { millisecondsSince, sameTime, type Time } from '../file-system.js';
import { type FileStatus, SERVER } from './status.js';

const DAY_MS = 86_400_000;
const NOT_DUE = 0;

function isAfter(a: Time, b: Time): boolean {
  return (a.seconds - b.seconds || a.nanoseconds - b.nanoseconds) > 0;
}

/** NOT_DUE, or a digest of the times if a read would store a new access time under Linux's default, `relatime`. */
function accessTimeDue({ atime, mtime, ctime }: FileStatus): number {
  if (isAfter(atime, mtime) && isAfter(atime, ctime) && millisecondsSince(atime) < DAY_MS) return NOT_DUE;
  return (Math.imul(atime.seconds ^ atime.nanoseconds, 0x9e3779b1) ^ ctime.seconds ^ ctime.nanoseconds) >>> 2 || 1;
}

/** Linux reads a file's ACL for anyone but its owner, unless the group has no rights. */
export function opensAtOnce(status: FileStatus): boolean {
  return (status.uid === SERVER.uid || (status.mode & 0o070) === 0) && accessTimeDue(status) === NOT_DUE;
}

const BLOCK_BYTES = 2 << 20;
/** A read of cached pages may start one ahead of them, of up to twice the disk's `read_ahead_kb`. */
const AHEAD_BYTES = 16 << 20;
const FRESH_MS = 250;

const [MAJOR = 0, MINOR = 0] = release().split('.').map(Number);
/** Before Linux 6.5 there is no cachestat(2), and RWF_NOWAIT starts no reading. */
const IS_OLD_KERNEL = MAJOR < 6 || (MAJOR === 6 && MINOR < 5);

/** For one open file. */
export class ReadCheck {
  #dueAtLastRead = NOT_DUE;
  /** The blocks that were wholly in the page cache a moment ago. */
  readonly #cached = new Set<number>();
  #ctime: Time | undefined;
  #freshUntil = 0;

  /** A disk thread has read the file. If a time was due and then still is, the mount stores none. */
  wasRead(before: FileStatus): void {
    this.#dueAtLastRead = accessTimeDue(before);
  }

  readsAtOnce(fd: number, status: FileStatus, offset: number, count: number): boolean {
    const due = accessTimeDue(status);
    return (due === NOT_DUE || due === this.#dueAtLastRead) && this.#covers(fd, status, offset, count);
  }

  /** Whether these bytes are cached, and all that the kernel might read ahead of them. */
  #covers(fd: number, { size, ctime }: FileStatus, offset: number, count: number): boolean {
    const now = performance.now();
    if (now > this.#freshUntil || !sameTime(ctime, this.#ctime)) {
      this.#cached.clear();
      this.#ctime = ctime;
      this.#freshUntil = now + FRESH_MS;
    }
    const first = Math.floor(offset / BLOCK_BYTES);
    // The furthest is the likeliest to be missing, and an empty block is the quickest to look at.
    for (
      let block = Math.ceil(Math.min(offset + count + AHEAD_BYTES, size) / BLOCK_BYTES) - 1;
      block >= first;
      block--
    ) {
      if (this.#cached.has(block)) continue;
      if (!isCached(fd, block * BLOCK_BYTES, Math.min(BLOCK_BYTES, size - block * BLOCK_BYTES))) return false;
      this.#cached.add(block);
    }
    return true;
  }
}

/** The kernel may refuse to say, as of a file that the server could not write. */
function isCached(fd: number, offset: number, length: number): boolean {
  const c = libc() as Libc;
  const cached = c.cachedBytes(fd, offset, length);
  return cached < 0 ? IS_OLD_KERNEL && c.errno() === constants.errno.ENOSYS : cached >= length;
}
