import { createInterface, type Interface } from 'node:readline';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { LispmError } from '../base/errors.js';
import { Serial } from '../base/serial.js';
import type { Changes } from '../nfs/client/volume/volume.js';
import type { Abortable } from './abortable.js';
import {
  bytesOf,
  type Contents,
  type Data,
  datesOf,
  decoded,
  type Encoded,
  invalidArgument,
  isWhole,
  type Mode,
  ownerOf,
  permissions,
  type Time,
  wholeNumber,
  withEncoding,
} from './arguments.js';
import type { Perform } from './job-runner.js';
import { checkOptions, type Method } from './options.js';
import { type BigIntFileStats, type FileStats, type StatOptions, statsOf } from './stats.js';
import {
  type FileReadStream,
  type FileWriteStream,
  type HandleReadStreamOptions,
  type HandleWriteStreamOptions,
  readStream,
  writeStream,
} from './streams.js';
import { asSystemError } from './system-error.js';

const DEFAULT_READ_BYTES = 16384;
const MAX_WHOLE_FILE_BYTES = 2 ** 31;

/** A place in a file. With null or −1, the file's own is used and moved on. */
type Position = number | bigint | null | undefined;

/** Part of a buffer, in bytes, and a place in the file. */
export interface Range extends Abortable {
  offset?: number | null | undefined;
  length?: number | null | undefined;
  position?: Position;
}

type RangeArguments =
  [range?: Range] | [offset?: number | null, length?: number | null, position?: Position, options?: Abortable];

function rangeOf(method: Method, [first, length, position, options]: RangeArguments): Range {
  const isObject = typeof first === 'object' && first !== null;
  return checkOptions(method, isObject ? first : { offset: first, length, position, ...options });
}

function partOf(bytes: Uint8Array, range: Range): Uint8Array {
  const offset = wholeNumber('An offset', range.offset ?? 0, bytes.length);
  const rest = bytes.length - offset;
  return bytes.subarray(offset, offset + wholeNumber('A length', range.length ?? rest, rest));
}

function isOwn(position: Position): boolean {
  return Number(position ?? -1) === -1;
}

/** An open file, as `fs.promises.open` gives. A write to another host is on its disk when it returns. */
export class FileHandle {
  readonly #perform: Perform;
  readonly #id: string;
  readonly #appends: boolean;
  readonly #inProgress = new Set<Promise<unknown>>();
  /** The operations that use the file's own position. */
  readonly #turns = new Serial();
  #position = 0;
  #ending: Promise<void> | undefined;

  /** @internal */
  constructor(perform: Perform, id: string, appends: boolean) {
    this.#perform = perform;
    this.#id = id;
    this.#appends = appends;
  }

  read<T extends ArrayBufferView>(buffer: T, ...rest: RangeArguments): Promise<{ bytesRead: number; buffer: T }>;
  read<T extends ArrayBufferView = Buffer>(options?: Range & { buffer?: T }): Promise<{ bytesRead: number; buffer: T }>;
  async read(first?: ArrayBufferView | (Range & { buffer?: ArrayBufferView }), ...rest: RangeArguments) {
    const isBuffer = ArrayBuffer.isView(first);
    const buffer = isBuffer ? first : (first?.buffer ?? Buffer.alloc(DEFAULT_READ_BYTES));
    if (!ArrayBuffer.isView(buffer)) throw invalidArgument('A buffer', 'a typed array or a DataView', buffer);
    const range = rangeOf('handle.read', isBuffer ? rest : [first]);
    const part = partOf(bytesOf(buffer), range);
    const bytes = await this.readBytes(range.position, part.length, range);
    part.set(bytes);
    return { bytesRead: bytes.length, buffer };
  }

  async readv<T extends readonly ArrayBufferView[]>(
    buffers: T,
    position?: Position,
  ): Promise<{ bytesRead: number; buffers: T }> {
    const length = buffers.reduce((sum, { byteLength }) => sum + byteLength, 0);
    const bytes = await this.readBytes(position, length, {});
    let at = 0;
    for (const buffer of buffers) {
      bytesOf(buffer).set(bytes.subarray(at, at + buffer.byteLength));
      at += buffer.byteLength;
    }
    return { bytesRead: bytes.length, buffers };
  }

  /** @internal Up to `length` bytes, in memory of their own. */
  readBytes(position: Position, length: number, { signal }: Abortable): Promise<Uint8Array> {
    const readAt = (start: number): Promise<Uint8Array> => this.#perform('read', [this.#id, start, length], { signal });
    const readOn = async (): Promise<Uint8Array> => {
      const bytes = await readAt(this.#position);
      this.#position += bytes.length;
      return bytes;
    };
    return this.#call('read', () =>
      isOwn(position) ? this.#turns.run(readOn) : readAt(wholeNumber('A position', Number(position))),
    );
  }

  /** From the file's own position to its end. */
  readFile(options?: (Abortable & { encoding?: null | undefined }) | null): Promise<Buffer>;
  readFile(options: BufferEncoding | (Abortable & { encoding: BufferEncoding })): Promise<string>;
  readFile(options?: BufferEncoding | Encoded | null): Promise<Buffer | string>;
  async readFile(given?: BufferEncoding | Encoded | null): Promise<Buffer | string> {
    const options = checkOptions('handle.readFile', withEncoding(given));
    const tooLarge = new LispmError('EFBIG', 'The file is over the limit of 2048 MiB for reading a file whole.');
    const { size } = await this.#call('fstat', () => this.#perform('attributes', [this.#id], options));
    if (size - this.#position > MAX_WHOLE_FILE_BYTES) throw tooLarge;
    const bytes = await this.readBytes(null, MAX_WHOLE_FILE_BYTES + 1, options);
    if (bytes.length > MAX_WHOLE_FILE_BYTES) throw tooLarge;
    return decoded(bytes, options);
  }

  readLines(options?: HandleReadStreamOptions): Interface {
    return createInterface({ input: this.createReadStream(options), crlfDelay: Number.POSITIVE_INFINITY });
  }

  write<T extends ArrayBufferView>(buffer: T, ...rest: RangeArguments): Promise<{ bytesWritten: number; buffer: T }>;
  write(
    text: string,
    position?: Position,
    encoding?: BufferEncoding | null,
  ): Promise<{ bytesWritten: number; buffer: string }>;
  async write(buffer: Data, ...rest: unknown[]): Promise<{ bytesWritten: number; buffer: Data }> {
    const isText = typeof buffer === 'string';
    const hasPosition = isText && (rest[0] === null || typeof rest[0] !== 'object');
    const range = hasPosition ? { position: rest[0] as Position } : rangeOf('handle.write', rest as RangeArguments);
    const part = partOf(bytesOf(buffer, isText ? (rest[1] as BufferEncoding) : undefined), range);
    const { position, signal }: Range = range;
    const writeAt = (start: number): Promise<number> => this.#perform('write', [this.#id, start, part], { signal });
    const writeOn = async (): Promise<void> => {
      const end = await writeAt(this.#position);
      if (isOwn(position) && part.length > 0) this.#position = end;
    };
    await this.#call<unknown>('write', () =>
      isOwn(position) || this.#appends
        ? this.#turns.run(writeOn)
        : writeAt(wholeNumber('A position', Number(position))),
    );
    return { bytesWritten: part.length, buffer };
  }

  async writev<T extends readonly ArrayBufferView[]>(
    buffers: T,
    position?: Position,
  ): Promise<{ bytesWritten: number; buffers: T }> {
    const { bytesWritten } = await this.write(Buffer.concat(buffers.map((buffer) => bytesOf(buffer))), { position });
    return { bytesWritten, buffers };
  }

  /** At the file's own position. */
  async writeFile(
    data: Contents,
    given?: BufferEncoding | (Encoded & { flush?: boolean | undefined }) | null,
  ): Promise<void> {
    const { encoding, signal, flush } = checkOptions('handle.writeFile', withEncoding(given));
    if (isWhole(data)) {
      await this.write(bytesOf(data, encoding), { signal });
    } else {
      const stayOpen = async (): Promise<void> => undefined;
      const file = { write: this.write.bind(this), sync: stayOpen, close: stayOpen, discard: stayOpen };
      const chunks = Readable.from(data).map((chunk: Data) => bytesOf(chunk, encoding));
      await pipeline(
        chunks,
        writeStream(async () => file, {}),
        { signal },
      );
    }
    if (flush) await this.sync();
  }

  appendFile(...args: Parameters<FileHandle['writeFile']>): Promise<void> {
    return this.writeFile(...args);
  }

  createReadStream(options?: HandleReadStreamOptions): FileReadStream {
    return readStream(async () => this, checkOptions('handle.createReadStream', options));
  }

  createWriteStream(options?: HandleWriteStreamOptions): FileWriteStream {
    return writeStream(async () => this, checkOptions('handle.createWriteStream', options));
  }

  readableWebStream(): ReturnType<typeof Readable.toWeb> {
    return Readable.toWeb(this.createReadStream({ autoClose: false }));
  }

  async truncate(length = 0, options?: Abortable): Promise<void> {
    const args: [string, number] = [this.#id, wholeNumber('A length', length)];
    await this.#call('ftruncate', () => this.#perform('truncate', args, checkOptions('handle.truncate', options)));
  }

  stat(options?: StatOptions & { bigint?: false | undefined }): Promise<FileStats>;
  stat(options: StatOptions & { bigint: true }): Promise<BigIntFileStats>;
  async stat(given?: StatOptions): Promise<FileStats | BigIntFileStats> {
    const options = checkOptions('handle.stat', given);
    return statsOf(await this.#call('fstat', () => this.#perform('attributes', [this.#id], options)), options);
  }

  async chmod(mode: Mode, options?: Abortable): Promise<void> {
    await this.#change('fchmod', { mode: permissions(mode) }, checkOptions('handle.chmod', options));
  }

  async chown(uid: number, gid: number, options?: Abortable): Promise<void> {
    await this.#change('fchown', ownerOf(uid, gid), checkOptions('handle.chown', options));
  }

  async utimes(atime: Time, mtime: Time, options?: Abortable): Promise<void> {
    await this.#change('futime', datesOf(atime, mtime), checkOptions('handle.utimes', options));
  }

  /** Waits for the writes that were begun before it. */
  sync(): Promise<void> {
    const earlier = [...this.#inProgress];
    return this.#call('fsync', () => Promise.allSettled(earlier).then(() => this.#perform('sync', [this.#id])));
  }

  datasync(): Promise<void> {
    return this.sync();
  }

  /** A file opened with `w` takes its name now. */
  close(): Promise<void> {
    return this.#end('close');
  }

  /** Closes the file. If it was opened with `w` or `wx`, what was written is thrown away, and the old file stays. */
  discard(): Promise<void> {
    return this.#end('discard');
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #end(how: 'close' | 'discard'): Promise<void> {
    this.#ending ??= Promise.allSettled(this.#inProgress)
      .then(() => this.#perform(how, [this.#id]))
      .catch(asSystemError({ syscall: 'close' }));
    return this.#ending;
  }

  #change(syscall: string, changes: Changes, options: Abortable): Promise<void> {
    return this.#call(syscall, () => this.#perform('changeOpen', [this.#id, changes], options));
  }

  async #call<T>(syscall: string, start: () => Promise<T>): Promise<T> {
    const work = this.#ending ? Promise.reject(new LispmError('EBADF', 'The file is closed.')) : start();
    this.#inProgress.add(work);
    return work.catch(asSystemError({ syscall })).finally(() => this.#inProgress.delete(work));
  }
}
