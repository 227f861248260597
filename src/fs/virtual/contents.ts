/** Reads and writes an object's files: in place where it has `open`, and otherwise whole. */
import { LRUCache } from 'lru-cache';
import { errorCode } from '../../base/errors.js';
import { type Attributes, FileSystemError } from '../file-system.js';
import type { KnownFile } from './file-table.js';
import type { FileSystemObjectHandle } from './object.js';
import { describeValue, type ObjectCalls } from './object-calls.js';
import { wholeNumber } from './stats.js';
import type { Tree } from './tree.js';

/** A file that is written whole is copied at every WRITE. */
export const MAX_WHOLE_FILE = 256 << 20;
const WHOLE_FILES_KEPT = 8;
const WHOLE_FILE_KEPT_MS = 1000;
const OWNER_READ_WRITE = 0o600;

export class Contents {
  readonly #calls: ObjectCalls;
  readonly #tree: Tree;
  /** A client reads a large file in many calls, and one `readFile` serves them all. */
  readonly #wholeFiles = new LRUCache<KnownFile, { readonly version: string; readonly data: Promise<Uint8Array> }>({
    max: WHOLE_FILES_KEPT,
    ttl: WHOLE_FILE_KEPT_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });

  constructor(calls: ObjectCalls, tree: Tree) {
    this.#calls = calls;
    this.#tree = tree;
  }

  /** The result has its memory to itself. */
  async read(file: KnownFile, attributes: Attributes, offset: number, count: number): Promise<Uint8Array> {
    if (!this.#calls.has('open')) {
      return new Uint8Array((await this.#whole(file, attributes, offset === 0)).subarray(offset, offset + count));
    }
    const buffer = Buffer.alloc(Math.max(0, Math.min(count, attributes.size - offset)));
    const filled = await this.#withOpen(file, 'r', async (handle) => {
      let at = 0;
      while (at < buffer.length) {
        const { bytesRead } = await handle.read(buffer, at, buffer.length - at, offset + at);
        if (checkedCount(bytesRead, buffer.length - at) === 0) break;
        at += bytesRead;
      }
      return at;
    });
    return buffer.subarray(0, filled);
  }

  async write(file: KnownFile, offset: number, data: Buffer, stable: boolean): Promise<void> {
    if (data.length === 0) return;
    const isWritten = await this.#inPlace(file, async (handle) => {
      if (!handle.write) return false;
      for (let at = 0; at < data.length; ) {
        const { bytesWritten } = await handle.write(data, at, data.length - at, offset + at);
        if (checkedCount(bytesWritten, data.length - at) === 0) throw new FileSystemError('ENOSPC');
        at += bytesWritten;
      }
      if (stable) await handle.sync?.();
      file.isUnsynced = !stable && handle.sync !== undefined;
      return true;
    });
    if (!isWritten) await this.#rewrite(file, (size) => Math.max(size, offset + data.length), data, offset);
  }

  async truncate(file: KnownFile, size: number): Promise<void> {
    const isDone = await this.#inPlace(file, async (handle) => {
      await handle.truncate?.(size);
      return handle.truncate !== undefined;
    });
    if (isDone) return;
    this.#wholeFiles.delete(file);
    if (!this.#calls.has('truncate')) return this.#rewrite(file, () => size);
    await this.#asOwner(file, (path) => this.#calls.call('truncate', path, size));
  }

  async sync(file: KnownFile): Promise<void> {
    if (!file.isUnsynced) return;
    await this.#withOpen(file, 'r+', async (handle) => handle.sync?.());
    file.isUnsynced = false;
  }

  async createEmpty(path: string, mode: number): Promise<void> {
    if (this.#calls.has('writeFile')) {
      await this.#calls.call('writeFile', path, Buffer.alloc(0), { flag: 'wx', mode });
    } else {
      const handle = await this.#calls.call('open', path, 'wx', mode);
      await this.#calls.attempt(`close of ${path}`, () => handle.close());
    }
  }

  /** A read from the start asks the object again, since it may give no time by which to see a change. */
  #whole(file: KnownFile, { size, mtime }: Attributes, isFromStart: boolean): Promise<Uint8Array> {
    const version = `${size} ${mtime.seconds} ${mtime.nanoseconds}`;
    const known = this.#wholeFiles.get(file);
    if (known?.version === version && !isFromStart) return known.data;
    const data = this.#asOwner(file, () => this.#tree.wholeFile(file));
    this.#wholeFiles.set(file, { version, data });
    data.catch(() => this.#wholeFiles.delete(file));
    return data;
  }

  #rewrite(file: KnownFile, newSize: (old: number) => number, patch?: Buffer, offset = 0): Promise<void> {
    return this.#asOwner(file, async (path) => {
      const old = await this.#tree.wholeFile(file);
      const size = newSize(old.length);
      if (size > MAX_WHOLE_FILE) throw new FileSystemError('EFBIG');
      const data = Buffer.alloc(size);
      data.set(old.subarray(0, size));
      patch?.copy(data, offset);
      await this.#calls.call('writeFile', path, data);
      this.#wholeFiles.delete(file);
    });
  }

  /** False if the object cannot make the change through an open file. */
  async #inPlace(file: KnownFile, change: (handle: FileSystemObjectHandle) => Promise<boolean>): Promise<boolean> {
    return this.#calls.has('open') && this.#withOpen(file, 'r+', change);
  }

  async #withOpen<T>(
    file: KnownFile,
    flags: 'r' | 'r+',
    use: (handle: FileSystemObjectHandle) => Promise<T>,
  ): Promise<T> {
    const calls = this.#calls;
    const path = this.#tree.table.pathOf(file);
    const handle = await this.#asOwner(file, () => calls.call('open', path, flags));
    try {
      return await calls.attempt(`${flags === 'r' ? 'reading' : 'writing'} of ${path}`, () => use(handle));
    } finally {
      await calls.attempt(`close of ${path}`, () => handle.close());
    }
  }

  /**
   * NFS has no open, so an owner may use a file whatever its mode: git writes files that it has created read-only.
   * An object that refuses is asked again with the owner's bits set for the moment.
   */
  async #asOwner<T>(file: KnownFile, use: (path: string) => Promise<T>): Promise<T> {
    const path = this.#tree.table.pathOf(file);
    try {
      return await use(path);
    } catch (error) {
      if (errorCode(error) !== 'EACCES' || !this.#calls.has('chmod')) throw error;
      return file.modeChanges.run(async () => {
        const { mode = OWNER_READ_WRITE } = await this.#tree.statsOf(file);
        if ((mode & OWNER_READ_WRITE) === OWNER_READ_WRITE) throw error;
        const { kept } = file;
        const keptMode = kept.mode;
        kept.mode ??= mode;
        try {
          await this.#calls.call('chmod', path, mode | OWNER_READ_WRITE).catch(() => Promise.reject(error));
          return await use(path).finally(() => this.#calls.call('chmod', path, mode));
        } finally {
          kept.mode = keptMode;
        }
      });
    }
  }
}

function checkedCount(count: unknown, most: number): number {
  const checked = wholeNumber(count, most);
  if (checked === undefined) throw new TypeError(`its count of bytes is ${describeValue(count)}`);
  return checked;
}
