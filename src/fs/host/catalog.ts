/**
 * Where each file that has an id was last seen: in memory for the files in use, and in a table on disk for all.
 * A place is a hint. What is found there is always checked, so a wrong or lost one cannot give the wrong file.
 * The methods that may read the table run inside `withRows`.
 */
import { LRUCache } from 'lru-cache';
import { bytesToText, hostPath } from '../../base/bytes.js';
import type { Acl, FileId, Time } from '../file-system.js';
import type { InodeTable } from '../state/inode-table.js';
import { childPath } from './file-ref.js';
import type { FileStatus } from './status.js';

const MAX_KNOWN_FILES = 32_768;
/** For a file with more names than this, the others are searched for. */
const MAX_PLACES = 4;
/** The most names on the way from an export's root to a file. */
export const MAX_DEPTH = 4096;

/** A name in a directory. Since it does not say where the directory is, it holds when that is renamed. */
export interface Place {
  readonly volume: number;
  readonly inode: number;
  readonly name: string;
}

export const ROOT_PLACE: Place = { volume: 0, inode: 0, name: '' };

/** A file's places, or the generation of a file that was removed. */
export type StoredPlaces = [volume: number, inode: number, name: string | Uint8Array][] | number;

/** An inode of an export. */
export class KnownFile {
  readonly volume: number;
  readonly inode: number;
  /** Of the file last seen to have the inode. */
  id: FileId | undefined;
  /** The generation that a client removed. */
  removed: number | undefined;
  places: readonly Place[] = [];
  /** The path at which it was last found. */
  path: string | undefined;
  /** Until then it is not searched for again. */
  lostUntil = 0;
  /** Its ACL as last read, and when, with the change time that vouches for it, if one does. */
  acl: { readonly entries: Acl | undefined; readonly readAt: number; readonly ctime: Time | undefined } | undefined;

  constructor(volume: number, inode: number) {
    this.volume = volume;
    this.inode = inode;
  }

  placeOf(name: string): Place {
    return { volume: this.volume, inode: this.inode, name };
  }
}

/** The files in use, of all exports together. */
export class KnownFiles extends LRUCache<number | string, KnownFile> {
  catalogs = 0;

  constructor() {
    super({ max: MAX_KNOWN_FILES });
  }
}

export class Catalog {
  readonly #table: InodeTable<StoredPlaces>;
  readonly #files: KnownFiles;
  readonly #serial: number;
  readonly #tag: number;
  readonly #rootPath: string;

  constructor(table: InodeTable<StoredPlaces>, files: KnownFiles, tag: number, rootPath: string) {
    this.#table = table;
    this.#files = files;
    this.#serial = files.catalogs++;
    this.#tag = tag;
    this.#rootPath = rootPath;
  }

  inMemory(volume: number, inode: number): KnownFile | undefined {
    return this.#files.get(this.#keyOf(volume, inode));
  }

  /** One that the table lacks has no places. */
  recall(volume: number, inode: number): KnownFile {
    const known = this.inMemory(volume, inode);
    if (known) return known;
    const stored = this.#table.now(this.#tag ^ volume, inode) ?? [];
    const file = this.#add(volume, inode);
    if (typeof stored === 'number') file.removed = stored;
    else file.places = stored.map(([volume, inode, name]) => ({ volume, inode, name: nameOf(name) }));
    return file;
  }

  /** Notes that a file has been seen at a place. */
  seen(volume: number, status: FileStatus, place: Place): KnownFile {
    const { inode } = status;
    const linked = hasOtherNames(status);
    const file = linked ? this.recall(volume, inode) : (this.inMemory(volume, inode) ?? this.#add(volume, inode));
    if (!includes(file.places, place)) {
      file.removed = undefined;
      this.#store(file, linked ? [place, ...file.places].slice(0, MAX_PLACES) : [place]);
    }
    return file;
  }

  /** Notes that a client took a name from a file. `status` is from before. */
  unnamed(file: KnownFile, { generation }: FileId, status: FileStatus, place: Place): void {
    // A new file may have the inode already.
    if (file.id?.generation !== generation) return;
    file.path = undefined;
    if (hasOtherNames(status)) {
      const others = file.places.filter((other) => !samePlace(other, place));
      this.#store(file, others);
    } else {
      file.places = [];
      file.removed = generation;
      this.#table.put(this.#tag ^ file.volume, file.inode, generation);
    }
  }

  /** Notes that a client renamed a file. */
  moved(file: KnownFile, from: Place, to: Place): void {
    file.path = undefined;
    this.#store(file, [to, ...file.places.filter((other) => !samePlace(other, from))].slice(0, MAX_PLACES));
  }

  /** The directories above a place, nearest first, as far as they are known. */
  ancestors(place: Place | undefined): KnownFile[] {
    const ancestors = new Set<KnownFile>();
    for (let at = place; at && at.name !== ''; ) {
      const directory = this.recall(at.volume, at.inode);
      // Places noted at different times can form a circle.
      at = ancestors.has(directory) || ancestors.size > MAX_DEPTH ? undefined : directory.places[0];
      ancestors.add(directory);
    }
    return [...ancestors];
  }

  /** Undefined unless the directories are known all the way up to the root. */
  pathOf(place: Place | undefined): string | undefined {
    const names = [place, ...this.ancestors(place).map(({ places }) => places[0])].map((at) => at?.name);
    if (names.pop() !== '') return undefined;
    return names.reduceRight<string>((path, name = '') => childPath(path, name), this.#rootPath);
  }

  /** A number where one will hold it, since that is far the quicker key. */
  #keyOf(volume: number, inode: number): number | string {
    const serial = this.#serial;
    return volume === 0 && inode < 2 ** 40 && serial < 2 ** 13
      ? serial * 2 ** 40 + inode
      : `${serial}:${volume}:${inode}`;
  }

  #add(volume: number, inode: number): KnownFile {
    const file = new KnownFile(volume, inode);
    this.#files.set(this.#keyOf(volume, inode), file);
    return file;
  }

  #store(file: KnownFile, places: readonly Place[]): void {
    file.places = places;
    const stored: StoredPlaces = places.map(({ volume, inode, name }) => [volume, inode, hostPath(name)]);
    this.#table.put(this.#tag ^ file.volume, file.inode, stored);
  }
}

export function hasOtherNames({ type, nlink }: FileStatus): boolean {
  return type !== 'directory' && nlink > 1;
}

function nameOf(stored: string | Uint8Array): string {
  return typeof stored === 'string' ? stored : bytesToText(stored);
}

function samePlace(a: Place, b: Place): boolean {
  return a.inode === b.inode && a.volume === b.volume && a.name === b.name;
}

function includes(places: readonly Place[], place: Place): boolean {
  for (const other of places) if (samePlace(other, place)) return true;
  return false;
}
