/** Streams over an open file. Each message to the NFS Client is a large block, which it moves many calls at a time. */
import { Readable, Writable } from 'node:stream';
import { asBuffer } from '../base/bytes.js';
import type { OpenFlags } from '../nfs/client/operations/open-file.js';
import { type Encoded, wholeNumber } from './arguments.js';
import type { Abortable } from './dispatcher.js';
import type { FileHandle } from './file-handle.js';

const BLOCK_BYTES = 4 << 20;

type Open = (options: Abortable) => Promise<FileHandle>;

export interface ReadStreamOptions extends Encoded {
  start?: number | undefined;
  /** The last byte to read. */
  end?: number | undefined;
}

export interface WriteStreamOptions extends Encoded {
  flags?: OpenFlags | undefined;
  mode?: number | undefined;
  start?: number | undefined;
}

/** What both kinds of stream do to open their file, and to let go of it. */
class StreamedFile {
  readonly #open: Open;
  readonly #stop = new AbortController();
  readonly options: Abortable = { signal: this.#stop.signal };
  #handle: Promise<FileHandle> | undefined;

  constructor(open: Open) {
    this.#open = open;
  }

  /** Not in the stream's `construct`, which nothing can interrupt. */
  handle(): Promise<FileHandle> {
    this.#handle ??= this.#open(this.options);
    return this.#handle;
  }

  readonly destroy = (error: Error | null, done: (error: Error | null) => void): void => {
    this.#stop.abort();
    const end = (): void => done(error);
    Promise.resolve(this.#handle?.then((handle) => handle.discard())).then(end, end);
  };
}

export function readStream(open: Open, { start = 0, end, encoding, signal }: ReadStreamOptions): Readable {
  let position = wholeNumber('start', start);
  const limit =
    end === undefined || end === Number.POSITIVE_INFINITY ? Number.POSITIVE_INFINITY : wholeNumber('end', end) + 1;
  const file = new StreamedFile(open);
  const nextBlock = async (): Promise<Buffer | null> => {
    const length = Math.max(Math.min(BLOCK_BYTES, limit - position), 0);
    const bytes = await (await file.handle()).readBytes(position, length, file.options);
    position += bytes.length;
    return bytes.length > 0 ? asBuffer(bytes) : null;
  };
  const stream: Readable = new Readable({
    highWaterMark: BLOCK_BYTES,
    encoding: encoding ?? undefined,
    signal,
    read: () =>
      void nextBlock().then(
        (block) => stream.push(block),
        (error) => stream.destroy(error),
      ),
    destroy: file.destroy,
  });
  return stream;
}

/** The file takes its name when the stream finishes. A stream that is destroyed before that leaves the old file. */
export function writeStream(open: Open, { start = 0, encoding, signal }: WriteStreamOptions): Writable {
  let position = wholeNumber('start', start);
  const file = new StreamedFile(open);
  const put = async (chunks: readonly Buffer[]): Promise<void> => {
    const handle = await file.handle();
    const block = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
    position += (await handle.write(block, { position, ...file.options })).bytesWritten;
  };
  return new Writable({
    highWaterMark: BLOCK_BYTES,
    defaultEncoding: encoding ?? undefined,
    signal,
    writev: (entries, done) => void put(entries.map(({ chunk }) => chunk)).then(() => done(), done),
    final: (done) =>
      void file
        .handle()
        .then((handle) => handle.close())
        .then(() => done(), done),
    destroy: file.destroy,
  });
}
