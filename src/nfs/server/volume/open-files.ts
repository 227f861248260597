/**
 * Descriptors for reading, writing and syncing. They stay open for a moment, but never lead to a file by themselves:
 * a call gets one only for a file that it has just reached by its path.
 */
import { randomInt } from 'node:crypto';
import { close } from 'node:fs';
import { errorCode, systemErrorWords } from '../../../base/errors.js';
import type { Log } from '../../../base/log.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import type { Disk } from '../disk.js';
import { NotYet } from '../failure.js';
import { open } from '../host/operations.js';
import type { KnownFile } from './catalog.js';

/** For reading, and as many again for writing. */
const MAX_CACHED = 64;
/** With those that are still being synced before they close. */
const MAX_OPEN = 256;
/** A descriptor is closed at the second sweep after its last use. */
const SWEEP_MS = 500;

type Sync = (file: OpenFile, bytes: number) => Promise<void>;

export class OpenFile {
  readonly fd: number;
  /** The bytes written since its last sync began. */
  unsynced = 0;
  used = true;
  readonly #opened: Pick<ResolvedFile, 'status' | 'path'>;
  readonly #generation: number | undefined;
  readonly #sync: Sync;
  #running: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  constructor({ anchor, file, status, path }: ResolvedFile, writing: boolean, sync: Sync) {
    this.fd = open(anchor, status, writing);
    this.#opened = { status, path };
    this.#generation = file.generation;
    this.#sync = sync;
  }

  get path(): string {
    return this.#opened.path;
  }

  get isDirectory(): boolean {
    return this.#opened.status.type === 'directory';
  }

  /** After a change of mode or owner, the host must be asked again. */
  suits({ file, status }: ResolvedFile): boolean {
    const { mode, hostUid, hostGid } = this.#opened.status;
    const sameOwner = status.hostUid === hostUid && status.hostGid === hostGid;
    return sameOwner && status.mode === mode && file.generation === this.#generation;
  }

  /**
   * Settles when all that was written before is on disk. The calls that arrive during one fsync share the next,
   * and fail with it too: the kernel reports a lost write only once, and it may have been theirs.
   */
  flush(): Promise<void> {
    this.#next ??= (this.#running ?? Promise.resolve()).then(
      () => this.#startSync(),
      (error) => {
        this.#next = undefined;
        throw error;
      },
    );
    return this.#next;
  }

  #startSync(): Promise<void> {
    this.#next = undefined;
    const bytes = this.unsynced;
    this.unsynced = 0;
    this.#running = this.#sync(this, bytes).finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  /** Unstable writes are synced first, since nothing would tell of their loss afterwards. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#running, this.unsynced > 0 ? this.flush() : this.#next]);
    await new Promise((resolve) => close(this.fd, resolve));
  }
}

export class OpenFiles {
  /** Changes whenever unstable writes may have been lost, so that clients send them again (RFC 1813 section 3.3.7). */
  verifier = randomInt(2 ** 47);
  readonly #disk: Disk;
  readonly #log: Log;
  readonly #readers = new Map<KnownFile, OpenFile>();
  readonly #writers = new Map<KnownFile, OpenFile>();
  readonly #closing = new Map<Promise<void>, KnownFile>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(disk: Disk, log: Log) {
    this.#disk = disk;
    this.#log = log;
  }

  reader(visit: ResolvedFile): OpenFile {
    return this.#use(this.#readers, visit);
  }

  writer(visit: ResolvedFile): OpenFile {
    return this.#use(this.#writers, visit);
  }

  /** Any descriptor by which to sync a file. Undefined for what the server cannot open. */
  syncer(visit: ResolvedFile): OpenFile | undefined {
    const { type } = visit.status;
    if (type !== 'regular' && type !== 'directory') return undefined;
    const writer = this.#writers.get(visit.file);
    if (writer) return writer;
    try {
      return this.reader(visit);
    } catch (error) {
      if (errorCode(error) !== 'EACCES') throw error;
      return type === 'regular' ? this.writer(visit) : undefined;
    }
  }

  /** Makes the call wait, before it changes anything, while the disk is too far behind. */
  demandRoom(): void {
    if (this.#readers.size + this.#writers.size + this.#closing.size < MAX_OPEN) return;
    throw new NotYet(Promise.all(this.#closing.keys()));
  }

  /** Makes the call wait for a sync of this file that may yet change the verifier. */
  demandSettled(file: KnownFile): void {
    for (const [closed, closingFile] of this.#closing) if (closingFile === file) throw new NotYet(closed);
  }

  /** A program on the host cannot run a file that is open for writing. */
  closeWriter(file: KnownFile): Promise<void> | undefined {
    return this.#retire(this.#writers, file);
  }

  /** For a file whose last name has gone. Settles when its space is free. */
  discard(file: KnownFile): Promise<unknown> {
    const writer = this.#writers.get(file);
    if (writer) writer.unsynced = 0;
    return Promise.all([this.#retire(this.#writers, file), this.#retire(this.#readers, file)]);
  }

  async closeAll(): Promise<void> {
    for (const cache of [this.#readers, this.#writers]) for (const file of cache.keys()) this.#retire(cache, file);
    await Promise.all(this.#closing.keys());
  }

  #use(cache: Map<KnownFile, OpenFile>, visit: ResolvedFile): OpenFile {
    const cached = cache.get(visit.file);
    if (!cached?.suits(visit)) return this.#open(cache, visit);
    cached.used = true;
    return cached;
  }

  #open(cache: Map<KnownFile, OpenFile>, visit: ResolvedFile): OpenFile {
    this.#retire(cache, visit.file);
    const opened = new OpenFile(visit, cache === this.#writers, (file, bytes) => this.#sync(file, bytes));
    const [oldest] = cache.keys();
    if (oldest && cache.size >= MAX_CACHED) this.#retire(cache, oldest);
    cache.set(visit.file, opened);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
    return opened;
  }

  /** The close begins after the running procedure has returned, which may still use the descriptor. */
  #retire(cache: Map<KnownFile, OpenFile>, file: KnownFile): Promise<void> | undefined {
    const retired = cache.get(file);
    if (!retired) return undefined;
    cache.delete(file);
    const closed: Promise<void> = Promise.resolve()
      .then(() => retired.close())
      .finally(() => this.#closing.delete(closed));
    this.#closing.set(closed, file);
    return closed;
  }

  #sweep(): void {
    for (const cache of [this.#readers, this.#writers]) {
      for (const [file, cached] of cache) {
        if (!cached.used) this.#retire(cache, file);
        cached.used = false;
      }
    }
    if (this.#readers.size + this.#writers.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }

  async #sync(file: OpenFile, bytes: number): Promise<void> {
    try {
      await this.#disk.sync(file.fd, bytes);
    } catch (error) {
      // Some file systems have no way to sync a directory.
      if (file.isDirectory && errorCode(error) === 'EINVAL') return;
      this.verifier++;
      const message = `Cannot sync ${file.path} to the disk: ${systemErrorWords(error)}`;
      this.#log({ level: 'error', event: 'fault', message, fields: { file: file.path } });
      throw error;
    }
  }
}
