/** Listing directories a page at a time. A directory is scanned once for a whole listing, not once for each page. */
import { LRUCache } from 'lru-cache';
import { allOf, andThen, type Eventually } from '../../../fs/eventually.js';
import {
  COARSEST_TICK_MS,
  type FileNode,
  type Listed,
  millisecondsSince,
  sameTime,
  type Time,
  UNEXAMINED,
} from '../../../fs/file-system.js';
import { type Listing, shareHash } from '../../../fs/listing.js';
import { READ, SEARCH } from '../../../fs/rights.js';
import type { ExportAccess } from '../access/export-access.js';
import { demand, may } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import { CallContext } from '../call-context.js';
import { Refusal, statusOf } from '../failure.js';
import type { FileNumber } from '../handles/file-numbers.js';
import { isDot } from './directories.js';

const MAX_CACHED_NAMES = 500_000;
const MAX_CACHED_DIRECTORIES = 64;
/** A directory that changes under a listing is scanned again, but for at most this share of the time. */
const RESCAN_SHARE = 0.05;

export interface ListedName {
  readonly name: string;
  readonly cookie: number;
  readonly fileid: FileNumber;
  /** Only if handles were asked for, and not for the dots. */
  readonly file: ResolvedFile | undefined;
}

export interface Page {
  readonly entries: ListedName[];
  readonly eof: boolean;
}

export interface PageRequest {
  /** The last cookie that the client has, or 0. */
  readonly cookie: number;
  readonly withHandles: boolean;
  /** Gives a function that takes the room that a name needs in an empty reply, or says that there is none. */
  newRoom(): (name: string) => boolean;
}

interface Scan {
  readonly listing: Listing;
  /** The last call that had arrived when the scan was asked for. */
  readonly asOf: number;
  /** The directory's change time, if it was old enough for a later change to alter it. */
  readonly ctime: Time | undefined;
  /** Until then it serves the later pages of a listing, whatever has changed. */
  readonly goodUntil: number;
}

export class Listings {
  readonly #access: ExportAccess;
  readonly #seed: number;
  readonly #scans = new LRUCache<string, Scan>({
    max: MAX_CACHED_DIRECTORIES,
    maxSize: MAX_CACHED_NAMES,
    sizeCalculation: ({ listing }) => Math.min(listing.names.length, MAX_CACHED_NAMES / 2),
  });

  constructor(access: ExportAccess, seed: number) {
    this.#access = access;
    this.#seed = seed;
  }

  page(directory: ResolvedFile, request: PageRequest): Eventually<Page> {
    if (directory.attributes.type !== 'directory') throw new Refusal('NOTDIR');
    demand(directory, READ);
    const allowed = request.withHandles && !may(directory, SEARCH) ? { ...request, withHandles: false } : request;
    return andThen(this.#listing(directory, request.cookie !== 0), (listing) =>
      this.#pageFrom(directory, listing, firstAfter(listing.cookies, request.cookie), allowed),
    );
  }

  #pageFrom(directory: ResolvedFile, listing: Listing, start: number, request: PageRequest): Eventually<Page> {
    const end = pageEnd(listing, start, request.newRoom());
    const eof = end === listing.names.length;
    const names = listing.names.slice(start, end);
    const described = andThen(this.#lookupAll(directory, names, !request.withHandles), (nodes) =>
      allOf(
        names.map((name, index) =>
          this.#describe(directory, name, listing.cookies[start + index] ?? 0, nodes[index], request.withHandles),
        ),
      ),
    );
    return andThen(described, (all) => {
      const entries = all.filter((entry) => entry !== undefined);
      // A client takes an empty page for the end.
      if (entries.length === 0 && !eof)
        return Promise.resolve().then(() => this.#pageFrom(directory, listing, end, request));
      return { entries, eof };
    });
  }

  #lookupAll({ caller, node }: ResolvedFile, names: string[], isGlance: boolean): Eventually<Listed<FileNode>[]> {
    const { fs, identity } = caller;
    const dots = names.slice(0, 2).filter(isDot);
    const others = names.slice(dots.length);
    const ofDots = allOf(dots.map((name) => (name === '.' ? node : orUnexamined(() => fs.parent(node, identity)))));
    const ofOthers = fs.lookupAll
      ? fs.lookupAll(node, others, identity, isGlance)
      : lookupInTurns(others, (name) => fs.lookup(node, name, identity));
    return andThen(allOf([ofDots, ofOthers]), ([first = [], rest = []]) => first.concat(rest));
  }

  /** Undefined for a name that has gone since the scan. One that cannot be examined is listed all the same. */
  #describe(
    { caller }: ResolvedFile,
    name: string,
    cookie: number,
    node: Listed<FileNode>,
    withHandle: boolean,
  ): Eventually<ListedName | undefined> {
    if (node === UNEXAMINED) return { name, cookie, fileid: cookie, file: undefined };
    if (!node || this.#access.isHidden(caller, node)) return undefined;
    return andThen(this.#access.describe(caller, node), (file) => ({
      name,
      cookie,
      fileid: file.fileid,
      file: withHandle && !isDot(name) ? file : undefined,
    }));
  }

  #listing({ caller, node, attributes }: ResolvedFile, isUnderWay: boolean): Eventually<Listing> {
    const { context, exported, fs, identity } = caller;
    const { volume, inode, generation } = node.id;
    // A file system that does its own checking may show one user what it refuses another.
    const key = `${exported.serial} ${volume} ${inode} ${generation} ${fs.rights ? identity.uid : ''}`;
    const scan = this.#scans.get(key);
    if (scan) {
      const isUnchanged = sameTime(scan.ctime, attributes.ctime) && (node.hasReliableTimes || isUnderWay);
      if (scan.asOf >= context.number || isUnchanged || (isUnderWay && performance.now() < scan.goodUntil))
        return scan.listing;
    }
    const asOf = CallContext.latest;
    const ctime = millisecondsSince(attributes.ctime) > COARSEST_TICK_MS ? attributes.ctime : undefined;
    const began = performance.now();
    return andThen(fs.list(node, this.#seed, identity), (listing) => {
      const goodUntil = began + (performance.now() - began) / RESCAN_SHARE;
      this.#scans.set(key, { listing, asOf, ctime, goodUntil });
      return listing;
    });
  }
}

async function unexaminedOnFailure(result: Promise<FileNode | undefined>): Promise<Listed<FileNode>> {
  try {
    return await result;
  } catch (error) {
    if (statusOf(error) === 'JUKEBOX') throw error;
    return UNEXAMINED;
  }
}

function orUnexamined(look: () => Eventually<FileNode | undefined>): Eventually<Listed<FileNode>> {
  try {
    const result = look();
    return result instanceof Promise ? unexaminedOnFailure(result) : result;
  } catch (error) {
    return unexaminedOnFailure(Promise.reject(error));
  }
}

const LOOKUPS_AT_ONCE = 32;

/** A whole page at once would fill the file system's queue. */
async function lookupInTurns(
  names: readonly string[],
  lookup: (name: string) => Eventually<FileNode | undefined>,
): Promise<Listed<FileNode>[]> {
  const nodes: Listed<FileNode>[] = [];
  while (nodes.length < names.length) {
    const some = names.slice(nodes.length, nodes.length + LOOKUPS_AT_ONCE);
    nodes.push(...(await Promise.all(some.map((name) => orUnexamined(() => lookup(name))))));
  }
  return nodes;
}

function firstAfter(cookies: ArrayLike<number>, cookie: number): number {
  let [low, high] = [0, cookies.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((cookies[middle] ?? 0) > cookie) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Names that share a hash go on one page if they can, since the cookie of each depends on the others. */
function pageEnd({ names, cookies }: Listing, start: number, claimRoom: (name: string) => boolean): number {
  let end = start;
  while (end < names.length && claimRoom(names[end] ?? '')) end++;
  if (end === names.length) return end;
  if (end === start) throw new Refusal('TOOSMALL');
  let whole = end;
  while (whole > start && shareHash(cookies[whole - 1] ?? 0, cookies[end] ?? 0)) whole--;
  return whole > start ? whole : end;
}
