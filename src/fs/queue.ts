/** The work that waits for one disk, server or object. One that stops answering fills only its own queue. */
import { performance } from 'node:perf_hooks';
import type { Log } from '../base/log.js';
import type { Queue } from './context.js';
import type { Eventually } from './eventually.js';
import { FileSystemError } from './file-system.js';

/** A client's calls to every export share one connection, which is not read while they hold 8 MiB. */
const MAX_RUNNING_BYTES = 3 << 20;
const MAX_BATCH_BYTES = 2 << 20;
export const MAX_OVERDUE_BYTES = 1 << 20;
export const OVERDUE_MS = 500;
const MAX_WAITING = 4096;
const STUCK_MS = 3000;
const WATCH_MS = 125;

export const BUSY = new FileSystemError('EAGAIN', 'the file system is not answering');

/** What a call with a payload counts for against that allowance: the size of the slot that holds it. */
export function slotBytes(payload = 0): number {
  return payload <= 8 << 10 ? 16 << 10 : payload <= 64 << 10 ? 66 << 10 : Math.max(payload, 1 << 20);
}

export interface JobOptions {
  /** Jobs that share a key run one at a time, in order. */
  readonly keys?: readonly unknown[];
  /** The memory that the job holds: in the packet of its call, and for its reply. */
  readonly bytes?: number;
  readonly replyBytes?: number;
  /** It finishes something that has begun, so it goes first and is never refused. */
  readonly isOwed?: boolean;
  /** How long it may take when all is well. */
  readonly usualMs?: number;
}

export interface Job<Item, Result> extends JobOptions {
  readonly item: Item;
  /** Gives a result for each item. Jobs that wait with the same first key and the same function are done together. */
  readonly perform: (items: Item[]) => Promise<Eventually<Result>[]>;
}

type Perform = Job<unknown, unknown>['perform'];

interface Waiting extends Required<JobOptions> {
  /** Without `perform`, it is a function that does the work. */
  readonly item: unknown;
  readonly perform: Perform | undefined;
  readonly since: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

export interface Stuck {
  /** A mount point, or what else names the file system. */
  readonly name: string;
  /** The directories of the exports that have used it. */
  readonly exports: string[];
  readonly seconds: number;
  readonly waiting: number;
}

const NO_KEYS: readonly unknown[] = [];

export class WorkQueue implements Queue {
  name: string;
  readonly exports = new Set<string>();
  readonly #concurrency: number;
  readonly #log: Log;
  readonly #watched: Set<WorkQueue>;
  #waiting: Waiting[] = [];
  /** When each running batch should have ended. */
  readonly #running = new Map<Waiting[], number>();
  #runningBytes = 0;
  readonly #busyKeys = new Set<unknown>();
  #isRefusing = false;
  #isReported = false;
  #watch: NodeJS.Timeout | undefined;

  /** The queue is in `watched` while it has work. */
  constructor(name: string, concurrency: number, log: Log, watched: Set<WorkQueue>) {
    this.name = name;
    this.#concurrency = concurrency;
    this.#log = log;
    this.#watched = watched;
  }

  /** For how long its oldest running job has been late. */
  get lateMs(): number {
    return Math.max(0, performance.now() - Math.min(...this.#running.values()));
  }

  get stuck(): Stuck | undefined {
    const { lateMs, name } = this;
    if (lateMs < STUCK_MS) return undefined;
    const waiting = this.#waiting.length + [...this.#running.keys()].flat().length;
    return { name, exports: [...this.exports], seconds: Math.floor(lateMs / 1000), waiting };
  }

  run<T>(work: () => Promise<T>, bytes = 0): Promise<T> {
    return this.runWith({ bytes }, work);
  }

  runWith<T>(options: JobOptions, work: () => Promise<T>): Promise<T> {
    return this.#add(options, work, undefined);
  }

  submit<Item, Result>(job: Job<Item, Result>): Promise<Result> {
    return this.#add(job, job.item, job.perform as Perform);
  }

  #add<T>(options: JobOptions, item: unknown, perform: Perform | undefined): Promise<T> {
    const { keys = NO_KEYS, bytes = 0, replyBytes = 0, isOwed = false, usualMs = 0 } = options;
    if (!isOwed && (this.#isRefusing || this.#waiting.length >= MAX_WAITING)) return Promise.reject(BUSY);
    if (!this.#watch) {
      this.#watch = setInterval(() => this.#check(), WATCH_MS).unref();
      this.#watched.add(this);
    }
    return new Promise((resolve, reject) => {
      const since = performance.now();
      const job: Waiting = { item, perform, keys, bytes, replyBytes, isOwed, usualMs, since, resolve, reject };
      if (this.#waiting.length === 0 && this.#mayStart(job)) return this.#start([job], since);
      const at = isOwed ? this.#waiting.findIndex((other) => !other.isOwed) : -1;
      if (at < 0) this.#waiting.push(job);
      else this.#waiting.splice(at, 0, job);
      this.#startJobs();
    });
  }

  #mayStart({ keys, bytes, isOwed }: Waiting): boolean {
    if (this.#running.size >= this.#concurrency) return false;
    for (const key of keys) if (this.#busyKeys.has(key)) return false;
    return isOwed || bytes === 0 || this.#runningBytes < MAX_RUNNING_BYTES;
  }

  #startJobs(): void {
    // A job that cannot start holds back the later ones that share a key with it.
    let passed: Set<unknown> | undefined;
    for (let at = 0; at < this.#waiting.length && this.#running.size < this.#concurrency; ) {
      const job = this.#waiting[at] as Waiting;
      if (this.#mayStart(job) && !job.keys.some((key) => passed?.has(key))) {
        this.#start(this.#takeBatch(at), performance.now());
      } else {
        passed ??= new Set();
        for (const key of job.keys) passed.add(key);
        at++;
      }
    }
  }

  #takeBatch(first: number): Waiting[] {
    const batch = this.#waiting.splice(first, 1);
    const { keys, perform, bytes, isOwed } = batch[0] as Waiting;
    if (keys.length === 0 || !perform) return batch;
    for (
      let at = first, total = slotBytes(bytes);
      at < this.#waiting.length && (isOwed || total < MAX_BATCH_BYTES);
      at++
    ) {
      const job = this.#waiting[at] as Waiting;
      if (!job.keys.includes(keys[0])) continue;
      if (job.perform !== perform) break;
      total += slotBytes(job.bytes);
      batch.push(job);
      this.#waiting.splice(at--, 1);
    }
    return batch;
  }

  #start(batch: Waiting[], now: number): void {
    const { item, perform, keys, usualMs, isOwed, resolve } = batch[0] as Waiting;
    let bytes = 0;
    if (!isOwed) for (const job of batch) bytes += slotBytes(job.bytes);
    this.#running.set(batch, now + usualMs);
    this.#runningBytes += bytes;
    for (const key of keys) this.#busyKeys.add(key);
    let work: Promise<unknown>;
    try {
      work = perform ? perform(batch.map((job) => job.item)) : (item as () => Promise<unknown>)();
    } catch (error) {
      work = Promise.reject(error);
    }
    Promise.resolve(work).then(
      (result) => {
        if (!perform) resolve(result);
        else for (let i = 0; i < batch.length; i++) batch[i]?.resolve((result as unknown[])[i]);
        this.#finish(batch, bytes);
      },
      (error) => {
        for (const job of batch) job.reject(error);
        this.#finish(batch, bytes);
      },
    );
  }

  #finish(batch: Waiting[], bytes: number): void {
    this.#running.delete(batch);
    this.#runningBytes -= bytes;
    for (const key of (batch[0] as Waiting).keys) this.#busyKeys.delete(key);
    if (this.#isRefusing && this.lateMs < OVERDUE_MS) this.#isRefusing = false;
    this.#startJobs();
  }

  #check(): void {
    if (this.lateMs >= OVERDUE_MS) this.#refuseExcess();
    const { stuck, name } = this;
    if ((stuck !== undefined) !== this.#isReported) {
      this.#isReported = stuck !== undefined;
      const message = stuck
        ? `The file system at ${name} has not answered for ${stuck.seconds} seconds. Calls to it wait; others are served.`
        : `The file system at ${name} is answering again.`;
      this.#log({ level: stuck ? 'warn' : 'info', event: 'stuck', message, fields: { fileSystem: name } });
    }
    if (this.#running.size > 0) return;
    clearInterval(this.#watch);
    this.#watch = undefined;
    this.#watched.delete(this);
  }

  /** Once the jobs that are overdue hold too much, refuses the rest, and all new ones until the late job ends. */
  #refuseExcess(): void {
    const overdue = performance.now() - OVERDUE_MS;
    let bytes = 0;
    this.#waiting = this.#waiting.filter((job) => {
      if (job.since <= overdue) bytes += slotBytes(job.bytes || job.replyBytes);
      if (bytes <= MAX_OVERDUE_BYTES) return true;
      this.#isRefusing = true;
      if (!job.isOwed) job.reject(BUSY);
      return job.isOwed;
    });
  }
}

/** All of a server's queues. */
export class Queues {
  readonly #log: Log;
  readonly #atWork = new Set<WorkQueue>();

  constructor(log: Log) {
    this.#log = log;
  }

  get stuck(): Stuck[] {
    return [...this.#atWork].flatMap(({ stuck }) => stuck ?? []);
  }

  create(name: string, concurrency: number): WorkQueue {
    return new WorkQueue(name, concurrency, this.#log, this.#atWork);
  }
}
