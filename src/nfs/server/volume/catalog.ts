/**
 * Where each file that has a handle was last seen: in memory for the files in use, and in a table on disk for all.
 * A place is only a lead. What is found there is always checked, so a wrong or lost one cannot give the wrong file.
 */
import { LRUCache } from 'lru-cache';
import { bytesToText, hostPath } from '../../../base/bytes.js';
import type { Export } from '../exports/table.js';
import { childPath } from '../host/file-ref.js';
import type { FileStatus } from '../host/status.js';
import type { InodeTable } from '../state/inode-table.js';

const MAX_KNOWN_FILES = 32_768;
/** For a file with more names than this, the others are searched for. */
const MAX_PLACES = 4;
const MAX_DEPTH = 2048;
const NO_HANDLE = new Uint8Array(0);

/** A name in a directory. Since it does not say where the directory is, it holds when that is renamed. */
export interface Place {
  readonly fileSystem: number;
  readonly inode: number;
  readonly name: string;
}

export const ROOT_PLACE: Place = { fileSystem: 0, inode: 0, name: '' };

/** A file's places, or the generation of a file that was removed. */
export type StoredPlaces = [fileSystem: number, inode: number, name: string | Uint8Array][] | number;

/** An inode of an export. */
export class KnownFile {
  readonly fileSystem: number;
  readonly inode: number;
  /** The generation last seen to have the inode, and its handle. */
  generation: number | undefined;
  handle: Uint8Array = NO_HANDLE;
  /** The generation that a client removed. */
  removed: number | undefined;
  places: readonly Place[] = [];
  /** The path at which it was last found. */
  path: string | undefined;

  constructor(fileSystem: number, inode: number) {
    this.fileSystem = fileSystem;
    this.inode = inode;
  }

  placeOf(name: string): Place {
    return { fileSystem: this.fileSystem, inode: this.inode, name };
  }
}

export function fileSystemIn(exported: Export, status: FileStatus): number {
  return status.device === exported.device ? 0 : status.device;
}

export class Catalog {
  readonly #table: InodeTable<StoredPlaces>;
  readonly #files = new LRUCache<number | string, KnownFile>({ max: MAX_KNOWN_FILES });

  constructor(table: InodeTable<StoredPlaces>) {
    this.#table = table;
  }

  inMemory(exported: Export, fileSystem: number, inode: number): KnownFile | undefined {
    return this.#files.get(keyOf(exported, fileSystem, inode));
  }

  /** One that the table lacks has no places. */
  recall(exported: Export, fileSystem: number, inode: number): KnownFile {
    const known = this.inMemory(exported, fileSystem, inode);
    if (known) return known;
    const stored = this.#table.get(tagOf(exported, fileSystem), inode) ?? [];
    const file = this.#add(exported, fileSystem, inode);
    if (typeof stored === 'number') file.removed = stored;
    else file.places = stored.map(([fileSystem, inode, name]) => ({ fileSystem, inode, name: nameOf(name) }));
    return file;
  }

  /** Notes that a file has been seen at a place. */
  seen(exported: Export, status: FileStatus, place: Place): KnownFile {
    const fileSystem = fileSystemIn(exported, status);
    const linked = hasOtherNames(status);
    const file = linked
      ? this.recall(exported, fileSystem, status.fileid)
      : (this.inMemory(exported, fileSystem, status.fileid) ?? this.#add(exported, fileSystem, status.fileid));
    if (!includes(file.places, place)) {
      file.removed = undefined;
      this.#store(exported, file, linked ? [place, ...file.places].slice(0, MAX_PLACES) : [place]);
    }
    return file;
  }

  /** Notes that a client took a name from a file. `status` is from before. */
  unnamed(exported: Export, file: KnownFile, status: FileStatus, place: Place): void {
    file.path = undefined;
    if (hasOtherNames(status)) {
      const others = file.places.filter((other) => !samePlace(other, place));
      this.#store(exported, file, others);
    } else {
      file.places = [];
      file.removed = file.generation;
      this.#table.put(tagOf(exported, file.fileSystem), file.inode, file.generation ?? 0);
    }
  }

  /** Notes that a client renamed a file. */
  moved(exported: Export, file: KnownFile, from: Place, to: Place): void {
    file.path = undefined;
    this.#store(exported, file, [to, ...file.places.filter((other) => !samePlace(other, from))].slice(0, MAX_PLACES));
  }

  /** The directories above a place, nearest first, as far as they are known. */
  ancestors(exported: Export, place: Place | undefined): KnownFile[] {
    const ancestors = new Set<KnownFile>();
    for (let at = place; at && at.name !== ''; ) {
      const directory = this.recall(exported, at.fileSystem, at.inode);
      // Places noted at different times can form a circle.
      at = ancestors.has(directory) || ancestors.size > MAX_DEPTH ? undefined : directory.places[0];
      ancestors.add(directory);
    }
    return [...ancestors];
  }

  /** Undefined unless the directories are known all the way up to the root. */
  pathOf(exported: Export, place: Place | undefined): string | undefined {
    const names = [place, ...this.ancestors(exported, place).map(({ places }) => places[0])].map((at) => at?.name);
    if (names.pop() !== '') return undefined;
    return names.reduceRight<string>((path, name = '') => childPath(path, name), exported.realPath);
  }

  #add(exported: Export, fileSystem: number, inode: number): KnownFile {
    const file = new KnownFile(fileSystem, inode);
    this.#files.set(keyOf(exported, fileSystem, inode), file);
    return file;
  }

  #store(exported: Export, file: KnownFile, places: readonly Place[]): void {
    file.places = places;
    const stored: StoredPlaces = places.map(({ fileSystem, inode, name }) => [fileSystem, inode, hostPath(name)]);
    this.#table.put(tagOf(exported, file.fileSystem), file.inode, stored);
  }
}

export function hasOtherNames({ type, nlink }: FileStatus): boolean {
  return type !== 'directory' && nlink > 1;
}

/** A number where one will hold it, since that is far the quicker key. */
function keyOf({ serial }: Export, fileSystem: number, inode: number): number | string {
  const fits = fileSystem === 0 && inode < 2 ** 40 && serial < 2 ** 13;
  return fits ? serial * 2 ** 40 + inode : `${serial}:${fileSystem}:${inode}`;
}

function tagOf(exported: Export, fileSystem: number): number {
  return exported.signer.exportId ^ fileSystem;
}

function nameOf(stored: string | Uint8Array): string {
  return typeof stored === 'string' ? stored : bytesToText(stored);
}

function samePlace(a: Place, b: Place): boolean {
  return a.inode === b.inode && a.fileSystem === b.fileSystem && a.name === b.name;
}

function includes(places: readonly Place[], place: Place): boolean {
  for (const other of places) if (samePlace(other, place)) return true;
  return false;
}
