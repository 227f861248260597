/** Streams over an open file. Each message to the NFS Client is a large block, which it moves many calls at a time. */
import { Readable, Writable } from 'node:stream';
import { asBuffer } from '../base/bytes.js';
import type { Abortable } from './abortable.js';
import { type Encoded, wholeNumber } from './arguments.js';

const BLOCK_BYTES = 4 << 20;

/** What the streams need of an open file. A null position is the file's own. */
interface FileToRead {
  readBytes(position: number | null, length: number, options: Abortable): Promise<Uint8Array>;
  close(): Promise<void>;
}

interface FileToWrite {
  write(bytes: Uint8Array, options: Abortable & { position: number | null }): Promise<unknown>;
  sync(): Promise<void>;
  close(): Promise<void>;
  discard(): Promise<void>;
}

type Open<File> = (options: Abortable) => Promise<File>;

interface StreamOptions extends Encoded {
  start?: number | undefined;
  highWaterMark?: number | undefined;
  /** With false, the end of the stream leaves a `FileHandle` open. */
  autoClose?: boolean | undefined;
  emitClose?: boolean | undefined;
}

export interface HandleReadStreamOptions extends StreamOptions {
  /** The last byte to read. */
  end?: number | undefined;
}

export interface HandleWriteStreamOptions extends StreamOptions {
  /** Syncs the file before the stream finishes. */
  flush?: boolean | undefined;
}

interface Closable {
  close(callback?: (error?: Error | null) => void): void;
}

export type FileReadStream = Readable & Closable & { bytesRead: number };
export type FileWriteStream = Writable & Closable & { bytesWritten: number };

/** What both kinds of stream do to open their file, and to let go of it. */
class Opening<File> {
  readonly #stop = new AbortController();
  readonly options: Abortable = { signal: this.#stop.signal };
  readonly file: Promise<File>;

  /** Not in the stream's `construct`, which nothing can interrupt. */
  constructor(open: Open<File>, stream: () => Readable | Writable) {
    this.file = open(this.options);
    this.file.then(
      () => {
        for (const event of stream().destroyed ? [] : ['open', 'ready']) stream().emit(event);
      },
      (error) => stream().destroy(error),
    );
  }

  release(letGo: (file: File) => Promise<void>, error: Error | null, done: (error: Error | null) => void): void {
    this.#stop.abort();
    this.file
      .then(letGo, () => undefined)
      .then(
        () => done(error),
        (failure) => done(error ?? failure),
      );
  }
}

function commonOptions({ highWaterMark = BLOCK_BYTES, autoClose = true, emitClose, signal }: StreamOptions) {
  return { highWaterMark: wholeNumber('highWaterMark', highWaterMark), autoDestroy: autoClose, emitClose, signal };
}

export function readStream(open: Open<FileToRead>, options: HandleReadStreamOptions): FileReadStream {
  const common = commonOptions(options);
  const start = options.start === undefined ? null : wholeNumber('start', options.start);
  const { end = Number.POSITIVE_INFINITY } = options;
  const wanted = end === Number.POSITIVE_INFINITY ? end : wholeNumber('end', end) + 1 - (start ?? 0);
  const opening = new Opening(open, () => stream);
  const nextBlock = async (): Promise<Buffer | null> => {
    const length = Math.max(Math.min(common.highWaterMark || 1, wanted - stream.bytesRead), 0);
    const position = start === null ? null : start + stream.bytesRead;
    const bytes = await (await opening.file).readBytes(position, length, opening.options);
    stream.bytesRead += bytes.length;
    return bytes.length > 0 ? asBuffer(bytes) : null;
  };
  const readable = new Readable({
    ...common,
    encoding: options.encoding ?? undefined,
    read: () =>
      void nextBlock().then(
        (block) => stream.push(block),
        (error) => stream.destroy(error),
      ),
    destroy: (error, done) => opening.release((file) => file.close(), error, done),
  });
  const stream: FileReadStream = Object.assign(readable, {
    bytesRead: 0,
    close: closing(readable, () => readable.destroy()),
  });
  return stream;
}

/** A file opened with `w` takes its name when the stream finishes. One that is destroyed before leaves the old file. */
export function writeStream(open: Open<FileToWrite>, options: HandleWriteStreamOptions): FileWriteStream {
  const common = commonOptions(options);
  const start = options.start === undefined ? null : wholeNumber('start', options.start);
  const opening = new Opening(open, () => stream);
  const put = async (chunks: readonly Buffer[]): Promise<void> => {
    const block = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
    const position = start === null ? null : start + stream.bytesWritten;
    await (await opening.file).write(block, { position, ...opening.options });
    stream.bytesWritten += block.length;
  };
  const finish = async (): Promise<void> => {
    const file = await opening.file;
    if (options.flush) await file.sync();
    if (common.autoDestroy) await file.close();
  };
  const writable: Writable = new Writable({
    ...common,
    defaultEncoding: options.encoding ?? undefined,
    writev: (entries, done) => void put(entries.map(({ chunk }) => chunk)).then(() => done(), done),
    final: (done) => void finish().then(() => done(), done),
    destroy: (error, done) =>
      opening.release((file) => (writable.writableFinished ? file.close() : file.discard()), error, done),
  });
  const end = (): unknown => writable.end(() => writable.destroy());
  const stream: FileWriteStream = Object.assign(writable, { bytesWritten: 0, close: closing(writable, end) });
  return stream;
}

function closing(stream: Readable | Writable, begin: () => unknown): Closable['close'] {
  return (callback) => {
    if (stream.closed) return void (callback && process.nextTick(callback));
    if (callback) stream.once('close', () => callback(stream.errored));
    begin();
  };
}
