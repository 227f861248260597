/**
 * A table on disk, keyed by an inode number and a tag. It is a folder of shards that are read on demand, so neither
 * memory nor start-up time grows with it. The calling thread never waits for the disk.
 */

import { existsSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { LRUCache } from 'lru-cache';
import { errorCode, systemErrorWords } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { Serial } from '../../base/serial.js';
import type { Eventually } from '../eventually.js';
import { type Frames, frame, readFrames } from './frames.js';
import { append, type Row, rewrite, syncPath, undefinedIfAbsent } from './shard-file.js';

const SHARDS = 1024;
/** The files of one directory tend to have neighbouring inodes. */
const INODES_TOGETHER = 256;
const MAX_CACHED_ROWS = 50_000;
const MAX_ROWS_IN_SHARD = 16_384;
const LEAST_COMPACTED_BYTES = 16 << 10;
const MAX_UNWRITTEN_ROWS = 50_000;
/** For each shard that the last write touched, since each costs four trips to another thread. */
const WRITE_DELAY_MS = 50;
const MAX_WRITE_DELAY_MS = 500;
const RETRY_MS = 5000;
/** How soon the rows that another process wrote in a table of users' data are seen. */
const FRESH_MS = 1000;

/** The process has four threads for such work. If the state folder is stuck, all tables together hold two. */
const reads = new Serial();
const writes = new Serial();

export interface TableOptions {
  /** No row is ever forgotten, and a shard that cannot be read is an error. */
  readonly holdsUserData?: boolean;
}

interface Shard<V> {
  readonly rows: Map<string, Row<V | null>>;
  /** The file's size, as far as this process has read and written it. */
  size: number;
  freshUntil: number;
}

class NotRead {
  readonly reading: Promise<unknown>;

  constructor(reading: Promise<unknown>) {
    this.reading = reading;
  }
}

/** Runs a function that calls `now` on tables, again from its start whenever a shard had to be read first. */
export function withRows<T>(use: () => T): Eventually<T> {
  try {
    return use();
  } catch (thrown) {
    if (!(thrown instanceof NotRead)) throw thrown;
    return thrown.reading.then(() => withRows(use));
  }
}

export class InodeTable<V> {
  readonly #folder: string;
  readonly #log: Log;
  readonly #holdsUserData: boolean;
  readonly #shards = new LRUCache<number, Shard<V>>({
    maxSize: MAX_CACHED_ROWS,
    sizeCalculation: ({ rows }) => Math.min(rows.size + 1, MAX_ROWS_IN_SHARD),
  });
  readonly #reading = new Map<number, Promise<void>>();
  /** A row stays here until it is in the file. */
  readonly #unwritten = new Map<number, Row<V | null>[]>();
  #unwrittenRows = 0;
  readonly #unsynced = new Set<string>();
  #nextWrite: Promise<void> | undefined;
  #writeDelay = WRITE_DELAY_MS;
  #timer: NodeJS.Timeout | undefined;
  /** While the folder does not exist, the time until which that is taken to hold. */
  #absentUntil: number | undefined;

  constructor(folder: string, log: Log, { holdsUserData = false }: TableOptions = {}) {
    this.#folder = folder;
    this.#log = log;
    this.#holdsUserData = holdsUserData;
    if (holdsUserData && !existsSync(folder)) this.#absentUntil = performance.now() + FRESH_MS;
  }

  get isSynced(): boolean {
    return this.#unwritten.size + this.#unsynced.size === 0;
  }

  get(tag: number, inode: number): Eventually<V | undefined> {
    return withRows(() => this.now(tag, inode));
  }

  /** Only inside `withRows`. */
  now(tag: number, inode: number): V | undefined {
    if (this.#absentUntil !== undefined) {
      if (performance.now() < this.#absentUntil) return undefined;
      throw this.#notRead(SHARDS, () => this.#lookForFolder());
    }
    const number = shardOf(inode);
    const shard = this.#shards.get(number);
    if (!shard || (this.#holdsUserData && performance.now() > shard.freshUntil)) {
      throw this.#notRead(number, () => this.#read(number));
    }
    return shard.rows.get(keyOf(tag, inode))?.[2] ?? undefined;
  }

  put(tag: number, inode: number, value: V | null): void {
    const number = shardOf(inode);
    const row: Row<V | null> = [tag, inode, value];
    this.#absentUntil = undefined;
    this.#queue(number, row);
    const shard = this.#shards.peek(number);
    if (!shard) return;
    add(shard.rows, row);
    // The cache weighs a value only when it is new.
    this.#shards.delete(number);
    this.#shards.set(number, shard);
  }

  /** A failure is logged, and its rows are used from memory and tried again. */
  write(): Promise<void> {
    if (this.#unwritten.size === 0) return Promise.resolve();
    this.#nextWrite ??= writes.run(() => this.#writeAll());
    return this.#nextWrite;
  }

  async sync(): Promise<void> {
    await this.write();
    if (this.#unsynced.size === 0) return;
    await writes.run(async () => {
      for (const path of [...this.#unsynced]) {
        await syncPath(path);
        this.#unsynced.delete(path);
      }
    });
  }

  #queue(number: number, row: Row<V | null>): void {
    if (this.#unwrittenRows >= MAX_UNWRITTEN_ROWS && !this.#holdsUserData) {
      this.#report(
        `More than ${MAX_UNWRITTEN_ROWS} records are waiting to be written in ${this.#folder}. Some are lost.`,
      );
      return;
    }
    const rows = this.#unwritten.get(number);
    if (rows) rows.push(row);
    else this.#unwritten.set(number, [row]);
    this.#unwrittenRows++;
    this.#writeAfter(this.#writeDelay);
  }

  #writeAfter(milliseconds: number): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.write().catch(() => this.#writeAfter(RETRY_MS));
    }, milliseconds).unref();
  }

  async #writeAll(): Promise<void> {
    this.#nextWrite = undefined;
    this.#writeDelay = Math.min(WRITE_DELAY_MS * Math.max(1, this.#unwritten.size), MAX_WRITE_DELAY_MS);
    let failure: unknown;
    for (const [number, rows] of [...this.#unwritten]) {
      await this.#writeShard(number, rows).catch((error) => {
        const cause = systemErrorWords(error);
        this.#report(`Cannot write ${this.#pathOf(number)}: ${cause}. Serving goes on, and it will be tried again.`);
        failure = error;
      });
    }
    if (failure) throw failure;
  }

  async #writeShard(number: number, rows: Row<V | null>[]): Promise<void> {
    const path = this.#pathOf(number);
    const [count, bytes] = [rows.length, frame(rows)];
    const size = await append(path, bytes);
    // A read that has begun may have missed them in the file, and will look for them here.
    await this.#reading.get(number)?.catch(() => undefined);
    rows.splice(0, count);
    this.#unwrittenRows -= count;
    if (rows.length === 0) this.#unwritten.delete(number);
    const shard = this.#shards.peek(number);
    if (shard) shard.size += bytes.length;
    this.#unsynced.add(path);
    if (size === bytes.length) this.#unsynced.add(this.#folder).add(dirname(this.#folder));

    const passedPowerOfTwo = Math.clz32(size) < Math.clz32(size - bytes.length);
    if (!passedPowerOfTwo || size < LEAST_COMPACTED_BYTES) return;
    await rewrite(path, (old) => this.#compacted(number, old)).catch((error) =>
      this.#report(`Cannot compact ${path}: ${systemErrorWords(error)}. It is left as it is.`),
    );
  }

  /** A shard without its dead rows, if that mends it or halves it. Never one with rows that we cannot read. */
  #compacted(number: number, old: Buffer): Buffer | undefined {
    const { rows, damaged, otherFormat } = this.#parse(number, old);
    if (otherFormat !== undefined) return undefined;
    const live = [...rows.values()].filter(([, , value]) => Array.isArray(value));
    const bytes = frame(this.#holdsUserData ? live : live.slice(-MAX_ROWS_IN_SHARD));
    return damaged || bytes.length <= old.length / 2 ? bytes : undefined;
  }

  #notRead(number: number, read: () => Promise<void>): NotRead {
    const reading = this.#reading.get(number) ?? reads.run(read).finally(() => this.#reading.delete(number));
    this.#reading.set(number, reading);
    return new NotRead(reading);
  }

  async #lookForFolder(): Promise<void> {
    const exists = await fs.stat(this.#folder).catch(undefinedIfAbsent);
    this.#absentUntil = exists || this.#absentUntil === undefined ? undefined : performance.now() + FRESH_MS;
  }

  async #read(number: number): Promise<void> {
    const path = this.#pathOf(number);
    let shard = this.#shards.peek(number);
    if (!shard || shard.size !== ((await fs.stat(path).catch(undefinedIfAbsent))?.size ?? 0)) {
      const bytes = await this.#bytesOf(path);
      shard = { rows: this.#parse(number, bytes).rows, size: bytes.length, freshUntil: 0 };
      for (const row of this.#unwritten.get(number) ?? []) add(shard.rows, row);
      this.#shards.set(number, shard);
    }
    shard.freshUntil = performance.now() + FRESH_MS;
  }

  #parse(number: number, bytes: Buffer): Omit<Frames, 'values'> & Pick<Shard<V>, 'rows'> {
    const path = this.#pathOf(number);
    const rows: Shard<V>['rows'] = new Map();
    const { values, damaged, otherFormat } = readFrames(bytes);
    for (const framed of values as Row<V>[][]) for (const row of framed) add(rows, row);
    if (damaged) this.#report(`${path} is damaged. Its whole parts are used, and lost files are searched for.`);
    if (otherFormat !== undefined)
      this.#report(`${path} has records of format ${otherFormat}, which are kept but not used.`);
    return { rows, damaged, otherFormat };
  }

  async #bytesOf(path: string): Promise<Buffer> {
    try {
      return (await fs.readFile(path).catch(undefinedIfAbsent)) ?? Buffer.alloc(0);
    } catch (error) {
      // A passing shortage must not be remembered as an empty shard.
      if (this.#holdsUserData || ['EMFILE', 'ENFILE', 'ENOMEM'].includes(errorCode(error) ?? '')) throw error;
      this.#report(`Cannot read ${path}: ${systemErrorWords(error)}. Serving goes on without it.`);
      return Buffer.alloc(0);
    }
  }

  #pathOf(number: number): string {
    return join(this.#folder, number.toString(16).padStart(3, '0'));
  }

  #report(message: string): void {
    this.#log({ level: 'warn', event: 'state', message });
  }
}

function shardOf(inode: number): number {
  return Math.floor(inode / INODES_TOGETHER) % SHARDS;
}

function keyOf(tag: number, inode: number): string {
  return `${tag}:${inode}`;
}

/** Keeps a shard in the order of last change. */
function add<V>(rows: Map<string, Row<V>>, row: Row<V>): void {
  const key = keyOf(row[0], row[1]);
  rows.delete(key);
  rows.set(key, row);
}
