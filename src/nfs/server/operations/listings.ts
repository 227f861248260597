/** Listing directories a page at a time. A directory is scanned once for a whole listing, not once for each page. */
import { LRUCache } from 'lru-cache';
import { Serial } from '../../../base/serial.js';
import type { Time3 } from '../../protocol/index.js';
import { demand, may, READ, SEARCH } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import type { Disk } from '../disk.js';
import { NotYet, Refusal, statusOf } from '../failure.js';
import { type Listing, scanDirectory, shareHash } from '../host/scan.js';
import { type FileStatus, millisecondsSince, sameTime } from '../host/status.js';
import type { KnownFile } from '../volume/catalog.js';
import type { Parts } from '../volume/parts.js';
import { isDot } from './directories.js';

const MAX_CACHED_NAMES = 500_000;
const MAX_CACHED_DIRECTORIES = 64;
/** A directory larger than this is scanned in the disk pool. */
const LARGE_BYTES = 64 << 10;
/** A change this soon after another may leave a directory's time as it was: FAT counts in two seconds. */
const COARSEST_TICK_MS = 2000;
/** A directory that changes under a listing is scanned again, but for at most this share of the time. */
const RESCAN_SHARE = 0.05;

export interface ListedName {
  readonly name: string;
  readonly cookie: number;
  readonly fileid: number;
  /** These two come only if they were asked for, and not for the dots. */
  readonly attributes?: FileStatus;
  readonly file?: Uint8Array;
}

export interface Page {
  readonly entries: ListedName[];
  readonly eof: boolean;
}

export interface PageRequest {
  /** The last cookie that the client has, or 0. */
  readonly cookie: number;
  readonly withHandles: boolean;
  /** Takes the room that a name needs in the reply, or says that there is none. */
  claimRoom(name: string): boolean;
}

interface Scan {
  readonly listing: Listing;
  /** The last call that had arrived when the scan began. */
  readonly asOf: number;
  /** The directory's change time, if any later change was sure to alter it. */
  readonly ctime: Time3 | undefined;
  /** Until then it serves the later pages of a listing, whatever has changed. */
  readonly goodUntil: number;
}

export class Listings {
  readonly #parts: Parts;
  readonly #disk: Disk;
  readonly #seed: number;
  readonly #scans = new LRUCache<KnownFile, Scan>({
    max: MAX_CACHED_DIRECTORIES,
    maxSize: MAX_CACHED_NAMES,
    sizeCalculation: ({ listing }) => Math.min(listing.names.length, MAX_CACHED_NAMES / 2),
  });
  readonly #largeScans = new Serial();

  constructor(parts: Parts, disk: Disk, seed: number) {
    this.#parts = parts;
    this.#disk = disk;
    this.#seed = seed;
  }

  page(directory: ResolvedFile, request: PageRequest): Page {
    const { caller, status } = directory;
    if (status.type !== 'directory') throw new Refusal('NOTDIR');
    demand(caller.identity, status, READ);
    const withHandles = request.withHandles && may(caller.identity, status, SEARCH);
    const { names, cookies } = this.#listing(directory, request.cookie !== 0);
    const entries: ListedName[] = [];
    for (let at = firstAfter(cookies, request.cookie); at < names.length; at++) {
      const cookie = cookies[at] ?? 0;
      const entry = this.#describe(directory, names[at] ?? '', cookie, withHandles);
      if (!entry) continue;
      if (!request.claimRoom(entry.name)) return { entries: endingBefore(cookie, entries), eof: false };
      entries.push(entry);
    }
    return { entries, eof: true };
  }

  /** Undefined for a name that has gone since the scan. One that cannot be examined is listed all the same. */
  #describe(directory: ResolvedFile, name: string, cookie: number, withHandle: boolean): ListedName | undefined {
    const { tree } = this.#parts;
    try {
      if (isDot(name)) {
        const isSelf = name === '.' || directory.path === directory.caller.exported.realPath;
        return { name, cookie, fileid: ((!isSelf && directory.anchor.childStatus(name)) || directory.status).fileid };
      }
      if (withHandle) {
        const entry = tree.entry(directory, name);
        return (
          entry && { name, cookie, fileid: entry.status.fileid, attributes: entry.status, file: entry.file.handle }
        );
      }
      const status = tree.peek(directory, name);
      return status && { name, cookie, fileid: status.fileid };
    } catch (error) {
      if (statusOf(error) === undefined) throw error;
      return tree.hides(directory, name, undefined) ? undefined : { name, cookie, fileid: cookie };
    }
  }

  #listing(directory: ResolvedFile, isUnderWay: boolean): Listing {
    const { file, status, anchor } = directory;
    const scan = this.#scans.get(file);
    const isFresh = scan && (scan.asOf >= this.#parts.scope.current || sameTime(scan.ctime, status.ctime));
    if (scan && (isFresh || (isUnderWay && performance.now() < scan.goodUntil))) return scan.listing;
    if (status.size > LARGE_BYTES || (scan?.listing.names.length ?? 0) > LARGE_BYTES / 16) {
      throw new NotYet(this.#scanInPool(directory));
    }
    const keep = this.#beginScan(file, status);
    return keep(scanDirectory(anchor.path, this.#seed));
  }

  /** Returns the function that keeps the scan's result. */
  #beginScan(file: KnownFile, status: FileStatus): (listing: Listing) => Listing {
    const asOf = this.#parts.scope.latest;
    const ctime = millisecondsSince(status.ctime) > COARSEST_TICK_MS ? status.ctime : undefined;
    const began = performance.now();
    return (listing) => {
      const goodUntil = began + (performance.now() - began) / RESCAN_SHARE;
      this.#scans.set(file, { listing, asOf, ctime, goodUntil });
      return listing;
    };
  }

  /** One at a time, so that the pool keeps a thread for fsync, and so that calls that wait together share a scan. */
  #scanInPool(directory: ResolvedFile): Promise<void> {
    const { scope } = this.#parts;
    const call = scope.current;
    const anchor = directory.anchor.child('.');
    if (!anchor) throw new Refusal('STALE');
    return this.#largeScans
      .run(async () => {
        const scan = this.#scans.get(directory.file);
        if (scan && scan.asOf >= call) return;
        const keep = this.#beginScan(directory.file, anchor.status());
        keep(await this.#disk.run('listDirectory', { path: anchor.path, seed: this.#seed }));
      })
      .finally(() => anchor.close());
  }
}

function firstAfter(cookies: Uint32Array, cookie: number): number {
  let [low, high] = [0, cookies.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((cookies[middle] ?? 0) > cookie) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Names that share a hash go on one page if they can, since the cookie of each depends on the others. */
function endingBefore(next: number, entries: ListedName[]): ListedName[] {
  if (entries.length === 0) throw new Refusal('TOOSMALL');
  const end = entries.findLastIndex(({ cookie }) => !shareHash(cookie, next)) + 1;
  return end > 0 ? entries.slice(0, end) : entries;
}
