import { LispmError } from '../base/errors.js';
import { bytesOf, type Data, wholeNumber } from './arguments.js';
import type { Abortable, Perform } from './dispatcher.js';
import { FileStats } from './stats.js';

/** Part of a buffer, and a place in the file. Without a position, the file's own is used and moved on. */
export interface Range extends Abortable {
  offset?: number | undefined;
  length?: number | undefined;
  position?: number | null | undefined;
}

type RangeArguments =
  [range?: Range] | [offset?: number, length?: number, position?: number | null, options?: Abortable];

function rangeOf([first, length, position, options]: RangeArguments): Range {
  return typeof first === 'object' && first !== null ? first : { offset: first, length, position, ...options };
}

function partOf(bytes: Uint8Array, range: Range): Uint8Array {
  const offset = wholeNumber('An offset', range.offset ?? 0, bytes.length);
  const rest = bytes.length - offset;
  return bytes.subarray(offset, offset + wholeNumber('A length', range.length ?? rest, rest));
}

/** An open file. A write is on the server's disk when it returns. */
export class FileHandle {
  readonly #perform: Perform;
  readonly #id: string;
  readonly #appends: boolean;
  readonly #inProgress = new Set<Promise<unknown>>();
  /** The last operation that uses the file's own position. */
  #turn: Promise<unknown> = Promise.resolve();
  #position = 0;
  #ending: Promise<void> | undefined;

  /** @internal */
  constructor(perform: Perform, id: string, appends: boolean) {
    this.#perform = perform;
    this.#id = id;
    this.#appends = appends;
  }

  async read<T extends Uint8Array>(buffer: T, ...rest: RangeArguments): Promise<{ bytesRead: number; buffer: T }> {
    const range = rangeOf(rest);
    const part = partOf(buffer, range);
    const bytesRead = await this.#at(range.position, async (position) => {
      const bytes = await this.readBytes(position, part.length, range);
      part.set(bytes);
      return bytes.length;
    });
    return { bytesRead, buffer };
  }

  /** @internal Up to `length` bytes, in memory of their own. */
  readBytes(position: number, length: number, { signal }: Abortable): Promise<Uint8Array> {
    return this.#perform('read', [this.#id, position, length], { signal });
  }

  write<T extends Uint8Array>(buffer: T, ...rest: RangeArguments): Promise<{ bytesWritten: number; buffer: T }>;
  write(
    text: string,
    position?: number | null,
    encoding?: BufferEncoding,
  ): Promise<{ bytesWritten: number; buffer: string }>;
  async write(buffer: Data, ...rest: unknown[]): Promise<{ bytesWritten: number; buffer: Data }> {
    const isText = typeof buffer === 'string';
    const hasPosition = isText && (rest[0] === null || typeof rest[0] !== 'object');
    const range = hasPosition ? { position: rest[0] as Range['position'] } : rangeOf(rest as RangeArguments);
    const part = partOf(bytesOf(buffer, isText ? (rest[1] as BufferEncoding) : undefined), range);
    const bytesWritten = await this.#at(this.#appends ? null : range.position, async (position) => {
      await this.#perform('write', [this.#id, position, part], { signal: range.signal });
      return part.length;
    });
    return { bytesWritten, buffer };
  }

  async truncate(length = 0, options?: Abortable): Promise<void> {
    await this.#track(() => this.#perform('truncate', [this.#id, wholeNumber('A length', length)], options));
  }

  async stat(options?: Abortable): Promise<FileStats> {
    return new FileStats(await this.#track(() => this.#perform('attributes', [this.#id], options)));
  }

  /** A file opened with `w` takes its name now. */
  close(): Promise<void> {
    return this.#end('close');
  }

  /** Closes the file. If it was opened with `w`, what was written is thrown away, and the old file stays. */
  discard(): Promise<void> {
    return this.#end('discard');
  }

  #end(how: 'close' | 'discard'): Promise<void> {
    this.#ending ??= Promise.allSettled(this.#inProgress).then(() => this.#perform(how, [this.#id]));
    return this.#ending;
  }

  /** `work` returns how many bytes it moved. */
  #at(position: number | null | undefined, work: (position: number) => Promise<number>): Promise<number> {
    if ((position ?? -1) !== -1) return this.#track(() => work(wholeNumber('A position', position as number)));
    return this.#track(() => {
      const moved = this.#turn.then(async () => {
        const count = await work(this.#position);
        this.#position += count;
        return count;
      });
      this.#turn = moved.catch(() => undefined);
      return moved;
    });
  }

  async #track<T>(start: () => Promise<T>): Promise<T> {
    if (this.#ending) throw new LispmError('EBADF', 'The file is closed.');
    const work = start();
    this.#inProgress.add(work);
    try {
      return await work;
    } finally {
      this.#inProgress.delete(work);
    }
  }
}
