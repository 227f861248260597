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

export interface Job<Item, Result> {
  readonly item: Item;
  /** Gives a result for each item. Jobs that wait with the same first key and the same function are done together. */
  readonly perform: (items: Item[]) => Promise<Eventually<Result>[]>;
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

interface Waiting {
  readonly job: Job<unknown, unknown>;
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
const performAlone = async ([work]: (() => Promise<unknown>)[]): Promise<unknown[]> => [await work?.()];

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
    return this.submit({ item: work, perform: performAlone, bytes }) as Promise<T>;
  }

  /** As `run`, with a job's other options. */
  runWith<T>(options: Omit<Job<never, never>, 'item' | 'perform'>, work: () => Promise<T>): Promise<T> {
    return this.submit({ ...options, item: work, perform: performAlone }) as Promise<T>;
  }

  submit<Item, Result>(job: Job<Item, Result>): Promise<Result> {
    if (!job.isOwed && (this.#isRefusing || this.#waiting.length >= MAX_WAITING)) return Promise.reject(BUSY);
    return new Promise((resolve, reject) => {
      const waiting = { job, since: performance.now(), resolve, reject } as Waiting;
      const at = job.isOwed ? this.#waiting.findIndex((other) => !other.job.isOwed) : -1;
      if (at < 0) this.#waiting.push(waiting);
      else this.#waiting.splice(at, 0, waiting);
      if (!this.#watch) {
        this.#watch = setInterval(() => this.#check(), WATCH_MS).unref();
        this.#watched.add(this);
      }
      this.#startJobs();
    });
  }

  #startJobs(): void {
    // A job that cannot start holds back the later ones that share a key with it.
    let passed: Set<unknown> | undefined;
    for (let at = 0; at < this.#waiting.length && this.#running.size < this.#concurrency; ) {
      const { keys = NO_KEYS, bytes = 0, isOwed } = (this.#waiting[at] as Waiting).job;
      const fits = isOwed || bytes === 0 || this.#runningBytes < MAX_RUNNING_BYTES;
      if (fits && !keys.some((key) => this.#busyKeys.has(key) || passed?.has(key))) {
        void this.#perform(this.#takeBatch(at));
      } else {
        passed ??= new Set();
        for (const key of keys) passed.add(key);
        at++;
      }
    }
  }

  #takeBatch(first: number): Waiting[] {
    const batch = this.#waiting.splice(first, 1);
    const { keys, perform, bytes = 0, isOwed } = (batch[0] as Waiting).job;
    if (!keys || perform === performAlone) return batch;
    for (
      let at = first, total = slotBytes(bytes);
      at < this.#waiting.length && (isOwed || total < MAX_BATCH_BYTES);
      at++
    ) {
      const { job } = this.#waiting[at] as Waiting;
      if (!job.keys?.includes(keys[0])) continue;
      if (job.perform !== perform) break;
      total += slotBytes(job.bytes);
      batch.push(...this.#waiting.splice(at--, 1));
    }
    return batch;
  }

  async #perform(batch: Waiting[]): Promise<void> {
    const { keys = NO_KEYS, perform, usualMs = 0, isOwed } = (batch[0] as Waiting).job;
    const bytes = isOwed ? 0 : batch.reduce((total, { job }) => total + slotBytes(job.bytes), 0);
    this.#running.set(batch, performance.now() + usualMs);
    this.#runningBytes += bytes;
    for (const key of keys) this.#busyKeys.add(key);
    try {
      const results = await perform(batch.map(({ job }) => job.item));
      for (const [index, { resolve }] of batch.entries()) resolve(results[index]);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.#running.delete(batch);
    this.#runningBytes -= bytes;
    for (const key of keys) this.#busyKeys.delete(key);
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
    this.#waiting = this.#waiting.filter(({ job, since, reject }) => {
      if (since <= overdue) bytes += slotBytes(job.bytes ?? job.replyBytes);
      if (bytes <= MAX_OVERDUE_BYTES) return true;
      this.#isRefusing = true;
      if (!job.isOwed) reject(BUSY);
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
