/** Gives an id to each file that a client has seen, and follows its names through renames and links. */
import { randomInt } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Serial } from '../../base/serial.js';
import { type FileId, FileSystemError, type FileType, sameId, type Time } from '../file-system.js';
import type { Stats } from './stats.js';

export const MAX_KNOWN_FILES = 500_000;

/** The same in every run, so that a mount outlasts a restart of the program. */
const ROOT_ID: FileId = { volume: 0, inode: 1, generation: 0 };

export interface Name {
  readonly directory: KnownFile;
  readonly name: string;
}

/** A time that stands in for the object's own, for as long as the object still gives `over`. */
export interface KeptTime {
  readonly time: Time;
  readonly over: number | undefined;
}

/** The attributes that clients have set and the object could not store. */
export interface Kept {
  mode?: number | undefined;
  owner?: { readonly uid: number; readonly gid: number } | undefined;
  atime?: KeptTime | undefined;
  mtime?: KeptTime | undefined;
  ctime?: KeptTime | undefined;
}

export interface KnownFile {
  readonly id: FileId;
  readonly type: FileType;
  /** None for the root, and for a file that is gone. */
  names: Name[];
  /** What the object last said that tells this file from another under the same name. */
  number: string | undefined;
  birthtime: number | undefined;
  /** While we change a file, the object may replace it with another, and it is still the same to clients. */
  isChanging: boolean;
  /** Whether it has been written since it was last synced. */
  isUnsynced: boolean;
  readonly kept: Kept;
  readonly changes: Serial;
  readonly modeChanges: Serial;
}

const keyOf = (directory: KnownFile, name: string): string => `${directory.id.inode}/${name}`;

function newFile(id: FileId, type: FileType): KnownFile {
  const unknown = { number: undefined, birthtime: undefined };
  const turns = { changes: new Serial(), modeChanges: new Serial() };
  return { id, type, names: [], ...unknown, isChanging: false, isUnsynced: false, kept: {}, ...turns };
}

export class FileTable {
  readonly root = newFile(ROOT_ID, 'directory');
  /** Makes the ids of an earlier run, or of another object, stale. */
  readonly generation = randomInt(1, 2 ** 31);
  readonly #byName = new Map<string, KnownFile>();
  readonly #byNumber = new Map<string, KnownFile>();
  readonly #byInode = new LRUCache<number, KnownFile>({
    maxSize: MAX_KNOWN_FILES,
    sizeCalculation: () => 1,
    dispose: (file) => this.#unlist(file),
  });
  #lastInode = ROOT_ID.inode;

  withId(id: FileId): KnownFile {
    const file = id.inode === ROOT_ID.inode ? this.root : this.#byInode.get(id.inode);
    if (!file || !sameId(file.id, id)) throw new FileSystemError('ESTALE');
    return file;
  }

  /** Fails with ESTALE if the file, or a directory above it, is gone. */
  pathOf(file: KnownFile, child?: string): string {
    const names = child === undefined ? [] : [child];
    for (let at = file; at !== this.root; ) {
      const [first] = at.names;
      if (!first) throw new FileSystemError('ESTALE');
      // This marks the directories above a file as used, so that they are not forgotten before it.
      this.#byInode.get(at.id.inode);
      names.push(first.name);
      at = first.directory;
    }
    return `/${names.reverse().join('/')}`;
  }

  at(directory: KnownFile, name: string): KnownFile | undefined {
    return this.#byName.get(keyOf(directory, name));
  }

  /** Gives a name that has no file yet its id: a new one, or that of another hard link. */
  add(directory: KnownFile, name: string, stats: Stats): KnownFile {
    const isLinked = stats.type !== 'directory' && stats.nlink > 1 && stats.number !== undefined;
    const other = isLinked ? this.#byNumber.get(stats.number) : undefined;
    const file = other && isSameFile(other, stats) ? other : this.#create(stats);
    this.addName(file, directory, name);
    return file;
  }

  /** Replaces whatever had the name. */
  addName(file: KnownFile, directory: KnownFile, name: string): void {
    if (this.at(directory, name) === file) return;
    this.removeName(directory, name);
    file.names.push({ directory, name });
    this.#byName.set(keyOf(directory, name), file);
  }

  /** A file that loses its last known name is gone. */
  removeName(directory: KnownFile, name: string): void {
    const file = this.at(directory, name);
    if (!file) return;
    this.#byName.delete(keyOf(directory, name));
    file.names = file.names.filter((each) => each.directory !== directory || each.name !== name);
    if (file.names.length === 0) this.#byInode.delete(file.id.inode);
  }

  /** Takes these for the marks of the file from now on. */
  identify(file: KnownFile, { number, birthtime }: Pick<Stats, 'number' | 'birthtime'>): void {
    if (file.number !== undefined && this.#byNumber.get(file.number) === file) this.#byNumber.delete(file.number);
    Object.assign(file, { number, birthtime });
    if (number !== undefined && file.type !== 'directory') this.#byNumber.set(number, file);
  }

  #create(stats: Stats): KnownFile {
    const file = newFile({ volume: 0, inode: ++this.#lastInode, generation: this.generation }, stats.type);
    this.#byInode.set(file.id.inode, file);
    this.identify(file, stats);
    return file;
  }

  #unlist(file: KnownFile): void {
    for (const { directory, name } of file.names.splice(0)) this.#byName.delete(keyOf(directory, name));
    this.identify(file, { number: undefined, birthtime: undefined });
  }
}

/** An object may use an inode number again, and then only the birth time shows that the file is another. */
export function isSameFile(file: KnownFile, { type, number, birthtime }: Stats): boolean {
  if (type !== file.type) return false;
  if (file.isChanging || number === undefined) return true;
  return number === file.number && !((birthtime ?? 0) > (file.birthtime ?? Number.POSITIVE_INFINITY));
}
