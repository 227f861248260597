/**
 * One file system's descriptors for reading and writing, and its syncs. A descriptor stays open for a moment, but never
 * leads to a file by itself: a call gets one only for a file that it has just reached by its path.
 */
import { randomInt } from 'node:crypto';
import { type PackedError, systemErrorWords, unpackError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { DiskPool } from '../../bus/disk-pool.js';
import type { FileId } from '../file-system.js';
import { BUSY, type WorkQueue } from '../queue.js';
import { isNewborn, TICK_MS } from './examine.js';
import { type HostNode, locationOf } from './node.js';
import { CachedBlocks } from './read-checks.js';
import type * as tasks from './tasks/index.js';

/** For reading, and as many again for writing. */
const MAX_CACHED = 64;
const CLOSED_TOGETHER = 32;
const MAX_CLOSING = 512;
/** A descriptor is closed at the second sweep after its last use. */
const SWEEP_MS = 500;

/** Changes whenever unstable writes may have been lost, so that clients send them again (RFC 1813 section 3.3.7). */
export class WriteVerifier {
  value = randomInt(2 ** 47);
}

export class OpenFile {
  readonly fd: number;
  readonly node: HostNode;
  /** Whether it has been written since its last sync began. */
  isDirty = false;
  /** The tasks that have the descriptor, and the cache. */
  users = 1;
  wasUsed = true;
  readonly cachedBlocks = new CachedBlocks();
  #stream = { end: 0 };

  constructor(fd: number, node: HostNode) {
    this.fd = fd;
    this.node = node;
  }

  /** The key of a read in the queue. Each that starts where the last ended has the last one's key. */
  streamOf(offset: number, count: number): object {
    if (offset !== this.#stream.end) this.#stream = { end: 0 };
    this.#stream.end = offset + count;
    return this.#stream;
  }
}

class Cache extends Map<FileId, OpenFile> {
  /** After a change of mode, owner or mount, the host must be asked again. */
  for({ id, status, volume }: HostNode): OpenFile | undefined {
    const open = this.get(id);
    if (!open) return undefined;
    const { mode, uid, gid } = open.node.status;
    if (status.mode !== mode || status.uid !== uid || status.gid !== gid || volume !== open.node.volume)
      return undefined;
    open.wasUsed = true;
    return open;
  }
}

interface Sync {
  readonly node: HostNode;
  readonly retired?: OpenFile;
}

export class OpenFiles {
  readonly readers = new Cache();
  readonly writers = new Cache();
  readonly #queue: WorkQueue;
  readonly #run: DiskPool<typeof tasks>['run'];
  readonly #verifier: WriteVerifier;
  readonly #log: Log;
  readonly #lastFailures = new WeakMap<FileId, Error>();
  #toClose: number[] = [];
  #closingCount = 0;
  /** The syncs and closes that no call waits for. */
  readonly #background = new Set<Promise<unknown>>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(queue: WorkQueue, run: DiskPool<typeof tasks>['run'], verifier: WriteVerifier, log: Log) {
    this.#queue = queue;
    this.#run = run;
    this.#verifier = verifier;
    this.#log = log;
  }

  /** Refuses to open more while a stuck file system closes none. */
  demandRoom(): void {
    if (this.#closingCount >= MAX_CLOSING) throw BUSY;
  }

  add(cache: Cache, node: HostNode, fd: number): OpenFile {
    this.retire(cache, node.id);
    const [oldest] = cache.keys();
    if (oldest && cache.size >= MAX_CACHED) this.retire(cache, oldest);
    const open = new OpenFile(fd, node);
    cache.set(node.id, open);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
    return open;
  }

  /** Keeps a descriptor, if there is one, open while a task has it. */
  async lend<T>(open: OpenFile | undefined, task: (fd: number | undefined) => Promise<T>): Promise<T> {
    if (!open) return task(undefined);
    open.users++;
    try {
      return await task(open.fd);
    } finally {
      this.#release(open);
    }
  }

  retire(cache: Cache, id: FileId): void {
    const open = cache.get(id);
    if (!open) return;
    cache.delete(id);
    this.#release(open);
  }

  /** For a file whose last name has gone. Settles when its space is free, unless it is newborn or still in use. */
  async discard({ id }: HostNode): Promise<void> {
    const writer = this.writers.get(id);
    if (writer) writer.isDirty = false;
    const waiting = this.#toClose.length;
    this.retire(this.writers, id);
    this.retire(this.readers, id);
    if (this.#toClose.length > waiting) await this.#closeWaiting();
  }

  /**
   * Settles when all that was written before is on disk. The calls that arrive during one fsync share the next,
   * and fail with it too: the kernel reports a lost write only once, and it may have been theirs.
   */
  async sync(node: HostNode): Promise<void> {
    const earlier = this.#lastFailures.get(node.id);
    await this.#submitSync({ node });
    const failure = this.#lastFailures.get(node.id);
    if (failure !== earlier) throw failure;
  }

  /**
   * Two files born in one tick of the clock have one birth time. So a newborn file is held until the tick is over,
   * and no other file can be given its inode until then.
   */
  closeAfterTick(fd: number): void {
    setTimeout(() => this.#closeSoon(fd), TICK_MS).unref();
  }

  async closeAll(): Promise<void> {
    for (const cache of [this.readers, this.writers]) for (const id of cache.keys()) this.retire(cache, id);
    await Promise.all(this.#background);
    await this.#closeWaiting();
  }

  /** Unstable writes are synced before the close, since nothing would tell of their loss afterwards. */
  #release(open: OpenFile): void {
    if (--open.users > 0) return;
    if (open.isDirty)
      this.#inBackground(this.#submitSync({ node: open.node, retired: open }).finally(() => this.#closeSoon(open.fd)));
    else if (isNewborn(open.node.status)) this.closeAfterTick(open.fd);
    else this.#closeSoon(open.fd);
  }

  #inBackground(work: Promise<unknown>): Promise<unknown> {
    const done: Promise<unknown> = work.catch(() => undefined).then(() => this.#background.delete(done));
    this.#background.add(done);
    return done;
  }

  #closeSoon(fd: number): void {
    this.#closingCount++;
    const count = this.#toClose.push(fd);
    if (count === 1) setTimeout(() => this.#closeWaiting(), TICK_MS).unref();
    else if (count === CLOSED_TOGETHER) queueMicrotask(() => this.#closeWaiting());
  }

  async #closeWaiting(): Promise<void> {
    const item = this.#toClose;
    this.#toClose = [];
    if (item.length === 0) return;
    await this.#inBackground(this.#queue.submit({ item, perform: this.#closeTogether, keys: [this], isOwed: true }));
    this.#closingCount -= item.length;
  }

  readonly #closeTogether = async (batches: number[][]): Promise<never[]> => {
    await this.#run('closeFiles', batches.flat());
    return [];
  };

  #submitSync(item: Sync): Promise<void> {
    return this.#queue.submit({ item, perform: this.#syncTogether, keys: [item.node.id], isOwed: true });
  }

  readonly #syncTogether = async (syncs: Sync[]): Promise<never[]> => {
    const { node } = syncs.at(-1) as Sync;
    const retired = syncs.find((sync) => sync.retired)?.retired;
    const writer = this.writers.get(node.id);
    if (writer) writer.isDirty = false;
    const sync = (fd: number | undefined) => this.#run('syncFile', { file: locationOf(node), fd });
    const failure = await (retired ? sync(retired.fd) : this.lend(writer, sync));
    if (failure) this.syncFailed(node, failure);
    return [];
  };

  syncFailed(node: HostNode, failure: PackedError): Error {
    const error = unpackError(failure);
    this.#verifier.value++;
    this.#lastFailures.set(node.id, error);
    const message = `Cannot sync ${node.path} to the disk: ${systemErrorWords(error)}`;
    this.#log({ level: 'error', event: 'fault', message, fields: { file: node.path } });
    return error;
  }

  #sweep(): void {
    for (const cache of [this.readers, this.writers]) {
      for (const [id, open] of cache) {
        if (!open.wasUsed) this.retire(cache, id);
        open.wasUsed = false;
      }
    }
    if (this.readers.size + this.writers.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
