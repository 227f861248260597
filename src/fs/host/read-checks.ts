/**
 * Whether the server's own thread may read a file. RWF_NOWAIT spares it only the wait for the data. It would still wait
 * to read the file's ACL, to store an access time, and, in recent kernels, for the block maps and the room in the
 * disk's queue that reading ahead needs. On a disk that hangs, any of those would stop every export.
 */
import { constants, release } from 'node:os';
import { performance } from 'node:perf_hooks';
import { type Libc, libc } from '../../base/libc.js';
import { millisecondsSince, sameTime, type Time } from '../file-system.js';
import type { AccessTimes } from './mounts.js';
import { type FileStatus, SERVER } from './status.js';

const DAY_MS = 86_400_000;

function isAfter(a: Time, b: Time): boolean {
  return (a.seconds - b.seconds || a.nanoseconds - b.nanoseconds) > 0;
}

export function storesAccessTime({ atime, mtime, ctime }: FileStatus, rule: AccessTimes): boolean {
  if (rule !== 'relatime') return rule === 'strictatime';
  return !isAfter(atime, mtime) || !isAfter(atime, ctime) || millisecondsSince(atime) >= DAY_MS;
}

/** Linux reads a file's ACL when anyone but its owner opens it, unless the group has no rights. */
export function openingReadsAcl({ uid, mode }: FileStatus): boolean {
  return uid !== SERVER.uid && (mode & 0o070) !== 0;
}

const BLOCK_BYTES = 2 << 20;
/** A read of cached pages may start one ahead of them, of up to twice the disk's `read_ahead_kb`. */
const AHEAD_BYTES = 16 << 20;
const FRESH_MS = 250;

const [MAJOR = 0, MINOR = 0] = release().split('.').map(Number);
/** Before Linux 6.5 there is no cachestat(2), and RWF_NOWAIT starts no reading. */
const IS_OLD_KERNEL = MAJOR < 6 || (MAJOR === 6 && MINOR < 5);

/** The blocks of one open file that were wholly in the page cache a moment ago. */
export class CachedBlocks {
  readonly #cached = new Set<number>();
  #ctime: Time | undefined;
  #freshUntil = 0;

  /** Whether these bytes are cached, and all that the kernel might read ahead of them. */
  cover(fd: number, { size, ctime }: FileStatus, offset: number, count: number): boolean {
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
