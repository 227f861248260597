/** What the server lends to a file system that it serves. */
import type { Log } from '../base/log.js';
import type { Eventually } from './eventually.js';
import type { FileSystem } from './file-system.js';

/** Rows in the state folder, keyed by a 32-bit tag and an inode number. Neighbouring inodes are stored together. */
export interface Table<Row extends readonly unknown[]> {
  get(tag: number, inode: number): Eventually<Row | undefined>;
  /** A row holds numbers, strings, byte arrays and arrays. Null deletes it. It is written within a moment. */
  put(tag: number, inode: number, row: Row | null): void;
  /** Settles when all that was put would outlast a crash of the process. */
  write(): Promise<void>;
  /** Settles when it would outlast a power failure. */
  sync(): Promise<void>;
}

/**
 * Bounds the work that waits for one disk, server or object. When that stops answering, the queue logs it, reports it
 * as stuck, and fails the work that has not begun with EAGAIN.
 */
export interface Queue {
  /** `bytes` is the payload that the work holds while it waits. */
  run<T>(work: () => Promise<T>, bytes?: number): Promise<T>;
}

export interface FileSystemContext {
  /** A 32-bit number that stands for this export in every run. Use it in the tags of rows. */
  readonly tag: number;
  readonly log: Log;
  /** The table of this name, which all exports share. Past about 16 million rows, the oldest are forgotten. */
  table<Row extends readonly unknown[]>(name: string): Table<Row>;
  /** `name` is what the log calls it. At most `concurrency` pieces of work run at once. */
  queue(name: string, concurrency: number): Queue;
  /** A directory of this machine. Whoever opens it closes it. */
  openHost(directory: string): Promise<FileSystem>;
}
