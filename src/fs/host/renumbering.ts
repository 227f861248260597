/**
 * Generations for the file systems that may number their files afresh. After a remount, an inode number and the
 * kernel's own handle can both be another file's. And FUSE gives the same file a new kernel handle for each of its names,
 * and whenever it has left the kernel's cache. So how each file was last seen is stored, to know it again by.
 */
import { COARSEST_TICK_MS, millisecondsSince } from '../file-system.js';
import type { InodeTable } from '../state/inode-table.js';
import { hasOtherNames, type KnownFile } from './catalog.js';
import type { FileStatus } from './status.js';
import { digest } from './volumes.js';

/** The last two are digests. The state is the file's size and change time. */
export type LastSeen = [generation: number, hostGeneration: number, mountInstance: number, path: number, state: number];
export type FirstMount = [mountInstance: number];

export interface Seen {
  readonly path: string;
  readonly status: FileStatus;
  /** What the host alone suggests. */
  readonly hostGeneration: number;
  readonly mountInstance: number;
}

const stateOf = ({ size, ctime }: FileStatus): number => digest(size, ctime.seconds, ctime.nanoseconds);

function isSameFile([, host, mount, path, state]: LastSeen, seen: Seen): boolean {
  const isSameMount = mount === seen.mountInstance;
  if (isSameMount && host === seen.hostGeneration) return true;
  if (state !== stateOf(seen.status)) return false;
  if (isSameMount && hasOtherNames(seen.status)) return true;
  // A file that takes another's place within one tick of the clock can look the same.
  return path === digest(seen.path) && Math.abs(millisecondsSince(seen.status.ctime)) > COARSEST_TICK_MS;
}

export class Renumbering {
  readonly #lastSeen: InodeTable<LastSeen>;
  readonly #firstMounts: InodeTable<FirstMount>;
  readonly #tag: number;
  readonly #rootPath: string;

  constructor(lastSeen: InodeTable<LastSeen>, firstMounts: InodeTable<FirstMount>, tag: number, rootPath: string) {
    this.#lastSeen = lastSeen;
    this.#firstMounts = firstMounts;
    this.#tag = tag;
    this.#rootPath = rootPath;
  }

  /** Inside `withRows`. */
  generationOf({ volume, inode }: KnownFile, seen: Seen): number {
    const { hostGeneration, mountInstance } = seen;
    const [tag, path] = [this.#tag ^ volume, digest(seen.path)];
    const last = this.#lastSeen.now(tag, inode);
    // The handles of the first release hold the host's generation. A lost row must not revive them in a later mount.
    const isFirstMount = this.#firstMount(tag, mountInstance) === mountInstance;
    const fresh = isFirstMount ? hostGeneration : digest(hostGeneration, mountInstance) | 0;
    // The export's root is whatever has its path.
    const isKnown = last && (isSameFile(last, seen) || (seen.path === this.#rootPath && last[3] === path));
    const row: LastSeen = [isKnown ? last[0] : fresh, hostGeneration, mountInstance, path, stateOf(seen.status)];
    if (row.some((value, index) => value !== last?.[index])) this.#lastSeen.put(tag, inode, row);
    return row[0];
  }

  /** Inside `withRows`. For a file that a client has just changed. */
  changed({ volume, inode }: KnownFile, generation: number, status: FileStatus): void {
    const [last, state] = [this.#lastSeen.now(this.#tag ^ volume, inode), stateOf(status)];
    if (last?.[0] !== generation || last[4] === state) return;
    this.#lastSeen.put(this.#tag ^ volume, inode, last.with(4, state) as LastSeen);
  }

  /** For a file whose last name has gone. */
  forget({ volume, inode }: KnownFile): void {
    this.#lastSeen.put(this.#tag ^ volume, inode, null);
  }

  #firstMount(tag: number, now: number): number {
    const first = this.#firstMounts.now(tag, 0)?.[0];
    if (first === undefined) this.#firstMounts.put(tag, 0, [now]);
    return first ?? now;
  }
}
