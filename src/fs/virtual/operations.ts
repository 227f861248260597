/**
 * A program's object as operations on file ids. They run in the program's own thread, so ids outlast a restart of the
 * server's. Every argument and result is plain data.
 */
import { asBuffer } from '../../base/bytes.js';
import { errorCode } from '../../base/errors.js';
import {
  type Attributes,
  type Change,
  type FileId,
  type FileNode,
  FileSystemError,
  type InitialAttributes,
  type NewAttributes,
  type NewObject,
  type Space,
  type Written,
} from '../file-system.js';
import { Contents } from './contents.js';
import type { KnownFile, Name } from './file-table.js';
import { Metadata } from './metadata.js';
import { Names } from './names.js';
import { type FileSystemObject, isReadOnlyObject } from './object.js';
import { describeValue, ObjectCalls } from './object-calls.js';
import { PathLock } from './path-lock.js';
import { type Stats, wholeNumber } from './stats.js';
import { Tree } from './tree.js';

export interface Place {
  readonly directory: FileId;
  readonly name: string;
}

export interface ObjectDescription {
  readonly isReadOnly: boolean;
  /** Differs for each object, and for each run of the program. */
  readonly instance: number;
}

export type Operation = Exclude<keyof ObjectOperations, 'perform'>;

/** An error would lose its code, or fail to cross to another thread at all. */
export type Outcome = { readonly value: unknown } | { readonly code: string };

/** What `df` is told of an object without `statfs`. It fits the signed 32-bit numbers of old clients. */
const NOMINAL_BYTES = 2 ** 31 - 2 ** 20;
const NOMINAL_FILES = 2 ** 20;

export class ObjectOperations {
  readonly #calls: ObjectCalls;
  readonly #tree: Tree;
  readonly #contents: Contents;
  readonly #metadata: Metadata;
  readonly #names: Names;
  readonly #lock = new PathLock();
  readonly #isReadOnly: boolean;

  constructor(object: FileSystemObject, report: (fault: string) => void) {
    this.#isReadOnly = isReadOnlyObject(object);
    this.#calls = new ObjectCalls(object, report);
    this.#tree = new Tree(this.#calls, this.#isReadOnly);
    this.#contents = new Contents(this.#calls, this.#tree);
    this.#metadata = new Metadata(this.#calls, this.#tree);
    this.#names = new Names(this.#calls, this.#tree, this.#contents, this.#metadata);
  }

  async perform(operation: Operation, args: readonly unknown[]): Promise<Outcome> {
    if (operation === 'describe') return { value: this.describe() };
    const work = async (): Promise<unknown> => Reflect.apply(this[operation], this, args);
    const changesPaths = operation === 'rename' || operation === 'remove';
    try {
      return { value: await (changesPaths ? this.#lock.exclusive(work) : this.#lock.shared(work)) };
    } catch (error) {
      const { code } =
        error instanceof FileSystemError
          ? error
          : this.#calls.fault(`${operation} failed with ${describeValue(error)}`);
      return { code };
    }
  }

  describe(): ObjectDescription {
    return { isReadOnly: this.#isReadOnly, instance: this.#tree.table.generation };
  }

  root(): Promise<FileNode> {
    return this.#node(this.#tree.table.root);
  }

  find(id: FileId): Promise<FileNode> {
    return this.#node(this.#file(id));
  }

  async lookup(directory: FileId, name: string): Promise<FileNode | undefined> {
    const found = await this.#tree.lookup(this.#file(directory), name);
    return found && this.#node(found.file, found.stats);
  }

  /** Null stands for a name that could not be examined. */
  lookupAll(directory: FileId, names: readonly string[]): Promise<(FileNode | undefined | null)[]> {
    return Promise.all(names.map((name) => this.lookup(directory, name).catch(() => null)));
  }

  parent(directory: FileId): Promise<FileNode> {
    return this.#node(this.#file(directory).names[0]?.directory ?? this.#tree.table.root);
  }

  list(directory: FileId): Promise<string[]> {
    return this.#tree.namesIn(this.#file(directory));
  }

  read({ id, attributes }: FileNode, offset: number, count: number): Promise<Uint8Array> {
    return this.#contents.read(this.#file(id), attributes, offset, count);
  }

  readLink(link: FileId): Promise<string> {
    return this.#tree.targetOf(this.#file(link));
  }

  async space(): Promise<Space> {
    const given = await this.#calls.call('statfs', '/').catch((error) => {
      if (errorCode(error) !== 'ENOTSUP' && errorCode(error) !== 'ENOSYS') throw error;
    });
    const bytesIn = (blocks: unknown): number | undefined => {
      const [count, size] = [wholeNumber(blocks), wholeNumber(given?.bsize)];
      return count !== undefined && size ? wholeNumber(count * size) : undefined;
    };
    const freeBytes = bytesIn(given?.bfree) ?? (this.#isReadOnly ? 0 : NOMINAL_BYTES);
    return {
      bytes: bytesIn(given?.blocks) ?? NOMINAL_BYTES,
      freeBytes,
      availableBytes: bytesIn(given?.bavail) ?? freeBytes,
      files: wholeNumber(given?.files) ?? NOMINAL_FILES,
      freeFiles: wholeNumber(given?.ffree) ?? NOMINAL_FILES,
    };
  }

  async write(id: FileId, offset: number, data: Uint8Array, stable: boolean): Promise<Written> {
    const file = this.#file(id);
    const write = (): Promise<void> => this.#contents.write(file, offset, asBuffer(data), stable);
    const change = await this.#tree.change(file, 'contents', write);
    return { ...change, isStable: stable || !file.isUnsynced, verifier: this.#tree.table.generation };
  }

  async commit(id: FileId): Promise<number> {
    const file = this.#file(id);
    await file.changes.run(() => this.#contents.sync(file));
    return this.#tree.table.generation;
  }

  setAttributes(id: FileId, wanted: NewAttributes): Promise<Change> {
    const file = this.#file(id);
    const { size, mtime } = wanted;
    return this.#tree.change(file, size !== undefined && mtime === undefined ? 'contents' : 'attributes', async () => {
      if (size !== undefined) await this.#contents.truncate(file, size);
      await this.#metadata.set(file, wanted);
    });
  }

  async create(
    at: Place,
    object: NewObject,
    attributes: InitialAttributes,
  ): Promise<{ file: FileNode; change: Change }> {
    const [file, change] = await this.#names.create(this.#name(at), object, attributes);
    return { file: await this.#node(file), change };
  }

  remove(id: FileId, at: Place): Promise<Change> {
    return this.#names.remove(this.#name(at), this.#file(id));
  }

  rename(id: FileId, from: Place, to: Place): Promise<[Change, Change]> {
    return this.#names.rename(this.#file(id), this.#name(from), this.#name(to));
  }

  async link(id: FileId, at: Place): Promise<{ attributes: Attributes; change: Change }> {
    const file = this.#file(id);
    const change = await this.#names.link(file, this.#name(at));
    return { attributes: await this.#tree.attributesOf(file), change };
  }

  #file(id: FileId): KnownFile {
    return this.#tree.table.withId(id);
  }

  #name({ directory, name }: Place): Name {
    return { directory: this.#file(directory), name };
  }

  async #node(file: KnownFile, stats?: Stats): Promise<FileNode> {
    return { id: file.id, attributes: await this.#tree.attributesOf(file, stats) };
  }
}
