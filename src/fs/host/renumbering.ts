/**
 * Generations for the file systems that may number their files afresh. After a remount, an inode number and the
 * kernel's own handle can both be another file's. And FUSE gives the same file a new kernel handle whenever it has left
 * the kernel's cache. So how each file was last seen is stored, to know it again by.
 */
import { crc32 } from 'node:zlib';
import { textToBytes } from '../../base/bytes.js';
import { millisecondsSince } from '../file-system.js';
import type { InodeTable } from '../state/inode-table.js';
import type { KnownFile } from './catalog.js';
import type { FileStatus } from './status.js';

/** `hostGeneration` is what the host alone suggests, and `looks` is a digest of the file's path, size and change time. */
export type LastSeen = [generation: number, hostGeneration: number, mountInstance: number, looks: number];
export type FirstMount = [mountInstance: number];

/** A file that takes another's place within one tick of the clock can look the same. FAT's tick is the longest. */
const COARSEST_TICK_MS = 2000;

export interface Seen {
  readonly path: string;
  readonly status: FileStatus;
  readonly hostGeneration: number;
  readonly mountInstance: number;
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
  generationOf({ volume, inode }: KnownFile, { path, status, hostGeneration, mountInstance }: Seen): number {
    const tag = this.#tag ^ volume;
    const [last, looks] = [this.#lastSeen.now(tag, inode), this.#looksOf(path, status)];
    const isFirstMount = this.#firstMount(tag, mountInstance) === mountInstance;
    const isUnbroken = last?.[1] === hostGeneration && last[2] === mountInstance;
    const isSettled = path === this.#rootPath || Math.abs(millisecondsSince(status.ctime)) > COARSEST_TICK_MS;
    let generation: number;
    if (last && (isUnbroken || (last[3] === looks && isSettled))) generation = last[0];
    // The handles of the first release hold the host's generation. A lost row must not revive them in a later mount.
    else generation = isFirstMount ? hostGeneration : crc32(`${hostGeneration} ${mountInstance}`) | 0;
    if (!isUnbroken || last[3] !== looks)
      this.#lastSeen.put(tag, inode, [generation, hostGeneration, mountInstance, looks]);
    return generation;
  }

  /** Inside `withRows`. For a file that a client has just changed. */
  changed({ volume, inode }: KnownFile, generation: number, path: string, status: FileStatus): void {
    const [last, looks] = [this.#lastSeen.now(this.#tag ^ volume, inode), this.#looksOf(path, status)];
    if (last?.[0] !== generation || last[3] === looks) return;
    this.#lastSeen.put(this.#tag ^ volume, inode, [generation, last[1], last[2], looks]);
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

  /** The export's root is whatever has its path. */
  #looksOf(path: string, { size, ctime }: FileStatus): number {
    return path === this.#rootPath
      ? 0
      : crc32(textToBytes(`${size} ${ctime.seconds} ${ctime.nanoseconds} ${path}`)) | 0;
  }
}
