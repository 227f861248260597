/**
 * A table on disk, keyed by an inode number and a tag. It is a folder of shards that are only appended to and are
 * read on demand, so neither memory nor start-up time grows with it, and two servers can write it at once.
 */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { errorCode, systemErrorWords } from '../../../base/errors.js';
import type { Log } from '../../../base/log.js';
import { type Frames, frame, readFrames } from '../../../fs/state/frames.js';
import { statusOf } from '../failure.js';

const SHARDS = 1024;
/** The files of one directory tend to have neighbouring inodes. */
const INODES_TOGETHER = 256;
const MAX_CACHED_ROWS = 50_000;
const MAX_ROWS_IN_SHARD = 16_384;
const LEAST_COMPACTED_BYTES = 16 << 10;
const MAX_KEPT_ROWS = 50_000;
const RETRY_MS = 5000;

/** A value that is no array marks a file that has gone, and lasts only until its shard is compacted. */
type Row<V> = [tag: number, inode: number, value: V];
type Shard<V> = Map<string, Row<V>>;

export class InodeTable<V> {
  readonly #folder: string;
  readonly #log: Log;
  readonly #shards = new LRUCache<number, Shard<V>>({
    maxSize: MAX_CACHED_ROWS,
    sizeCalculation: (shard) => Math.min(shard.size + 1, MAX_ROWS_IN_SHARD),
  });
  readonly #unwritten = new Map<number, Row<V>[]>();
  /** Rows that could not be written. They are older than the unwritten ones. */
  readonly #kept = new Map<number, Row<V>[]>();
  #keptRows = 0;
  #retry: NodeJS.Timeout | undefined;
  #inUse: boolean;

  constructor(folder: string, log: Log) {
    this.#folder = folder;
    this.#log = log;
    this.#inUse = fs.existsSync(folder);
  }

  get(tag: number, inode: number): V | undefined {
    if (!this.#inUse) return undefined;
    const number = shardOf(inode);
    let shard = this.#shards.get(number);
    if (!shard) {
      shard = this.#parse(number, this.#bytesOf(this.#pathOf(number))).shard;
      for (const waiting of [this.#kept, this.#unwritten]) for (const row of waiting.get(number) ?? []) add(shard, row);
      this.#shards.set(number, shard);
    }
    return shard.get(keyOf(tag, inode))?.[2];
  }

  /** The row reaches the file at the next `write`. */
  put(tag: number, inode: number, value: V): void {
    const number = shardOf(inode);
    const row: Row<V> = [tag, inode, value];
    this.#inUse = true;
    const rows = this.#unwritten.get(number);
    if (rows) rows.push(row);
    else this.#unwritten.set(number, [row]);
    const shard = this.#shards.peek(number);
    if (!shard) return;
    add(shard, row);
    // The cache weighs a value only when it is new.
    this.#shards.delete(number);
    if (shard.size <= MAX_CACHED_ROWS) this.#shards.set(number, shard);
  }

  /** A failure is logged, and its rows are kept to be tried again. */
  write(): void {
    if (this.#unwritten.size === 0) return;
    for (const [number, rows] of this.#unwritten) this.#writeShard(number, rows);
    this.#unwritten.clear();
  }

  /** Gives the kept rows their last try. */
  close(): void {
    this.#writeKept();
    clearTimeout(this.#retry);
    this.#retry = undefined;
  }

  #writeKept(): void {
    for (const number of [...this.#kept.keys()]) this.#writeShard(number, []);
  }

  #writeShard(number: number, newRows: Row<V>[]): void {
    const kept = this.#kept.get(number) ?? [];
    this.#kept.delete(number);
    this.#keptRows -= kept.length;
    const rows = kept.concat(newRows);
    try {
      this.#append(number, frame(rows));
    } catch (error) {
      this.#report(
        `Cannot write ${this.#pathOf(number)}: ${systemErrorWords(error)}. Serving goes on, and it will be tried again.`,
      );
      this.#keep(number, rows);
    }
  }

  #keep(number: number, rows: Row<V>[]): void {
    const excess = this.#keptRows + rows.length - MAX_KEPT_ROWS;
    if (excess > 0) {
      rows.splice(0, excess);
      this.#report(`More than ${MAX_KEPT_ROWS} records are waiting to be written in ${this.#folder}. Some are lost.`);
    }
    if (rows.length > 0) this.#kept.set(number, rows);
    this.#keptRows += rows.length;
    this.#retry ??= setTimeout(() => {
      this.#retry = undefined;
      this.#writeKept();
    }, RETRY_MS).unref();
  }

  #append(number: number, bytes: Buffer): void {
    const fd = this.#openToAppend(number);
    let size: number;
    try {
      fs.writeFileSync(fd, bytes);
      size = fs.fstatSync(fd).size;
    } finally {
      fs.closeSync(fd);
    }
    const passedPowerOfTwo = Math.clz32(size) < Math.clz32(size - bytes.length);
    if (!passedPowerOfTwo || size < LEAST_COMPACTED_BYTES) return;
    try {
      this.#compact(number, size);
    } catch (error) {
      this.#report(`Cannot compact ${this.#pathOf(number)}: ${systemErrorWords(error)}. It is left as it is.`);
    }
  }

  #openToAppend(number: number): number {
    try {
      return fs.openSync(this.#pathOf(number), 'a', 0o600);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      fs.mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      return fs.openSync(this.#pathOf(number), 'a', 0o600);
    }
  }

  /** Rewrites a shard without its dead rows, if that mends it or halves it. Never one with rows that we cannot read. */
  #compact(number: number, size: number): void {
    const { shard, damaged, otherFormat } = this.#parse(number, fs.readFileSync(this.#pathOf(number)));
    if (otherFormat !== undefined) return;
    const live = [...shard.values()].filter(([, , value]) => Array.isArray(value));
    const bytes = frame(live.slice(-MAX_ROWS_IN_SHARD));
    if (!damaged && bytes.length > size / 2) return;
    const temporary = `${this.#pathOf(number)}.${randomBytes(6).toString('hex')}`;
    try {
      fs.writeFileSync(temporary, bytes, { mode: 0o600, flush: true });
      fs.renameSync(temporary, this.#pathOf(number));
    } finally {
      fs.rmSync(temporary, { force: true });
    }
  }

  #parse(number: number, bytes: Buffer): Omit<Frames, 'values'> & { shard: Shard<V> } {
    const path = this.#pathOf(number);
    const shard: Shard<V> = new Map();
    const { values, damaged, otherFormat } = readFrames(bytes);
    for (const rows of values as Row<V>[][]) for (const row of rows) add(shard, row);
    if (damaged) this.#report(`${path} is damaged. Its whole parts are used, and lost files are searched for.`);
    if (otherFormat !== undefined)
      this.#report(`${path} has records of format ${otherFormat}, which are kept but not used.`);
    return { shard, damaged, otherFormat };
  }

  #bytesOf(path: string): Buffer {
    try {
      return fs.existsSync(path) ? fs.readFileSync(path) : Buffer.alloc(0);
    } catch (error) {
      // A passing shortage must not be remembered as an empty shard.
      if (statusOf(error) === 'JUKEBOX') throw error;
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
function add<V>(shard: Shard<V>, row: Row<V>): void {
  const key = keyOf(row[0], row[1]);
  shard.delete(key);
  shard.set(key, row);
}
