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
import { statusOf } from '../failure.js';
import { frame, readFrames } from './frames.js';

const SHARDS = 1024;
/** The files of one directory tend to have neighbouring inodes. */
const INODES_TOGETHER = 256;
const MAX_CACHED_ROWS = 50_000;
const MAX_ROWS_IN_SHARD = 16_384;
const LEAST_COMPACTED_BYTES = 16 << 10;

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
      shard = this.#read(number).shard;
      for (const row of this.#unwritten.get(number) ?? []) add(shard, row);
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

  /** A failure is logged and no more: the files are served without the table, only with more searching. */
  write(): void {
    if (this.#unwritten.size === 0) return;
    for (const [number, rows] of this.#unwritten) {
      try {
        this.#append(number, frame(rows));
      } catch (error) {
        this.#report(`Cannot write ${this.#pathOf(number)}: ${systemErrorWords(error)}. Serving goes on without it.`);
      }
    }
    this.#unwritten.clear();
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
    if (passedPowerOfTwo && size >= LEAST_COMPACTED_BYTES) this.#compact(number, size);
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

  /** Rewrites a shard without its dead rows, if that mends it or halves it. */
  #compact(number: number, size: number): void {
    const { shard, damaged } = this.#read(number);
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

  #read(number: number): { shard: Shard<V>; damaged: boolean } {
    const path = this.#pathOf(number);
    const shard: Shard<V> = new Map();
    const { values, damaged } = readFrames(this.#bytesOf(path));
    for (const rows of values as Row<V>[][]) for (const row of rows) add(shard, row);
    if (damaged) this.#report(`${path} is damaged. Its whole parts are used, and lost files are searched for.`);
    return { shard, damaged };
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
