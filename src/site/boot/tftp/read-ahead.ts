import type { BootFile } from './folder.js';
import { toNetascii } from './message.js';

/** More than the largest window, so that a window never waits for more than one read. */
const CHUNK_BYTES = 256 << 10;

/**
 * The part of a file that is being sent: from the first byte that is not acknowledged, to between one and two chunks
 * past it. So sending a block never waits for a disk that keeps up.
 */
export class ReadAhead {
  readonly #file: BootFile;
  readonly #isNetascii: boolean;
  readonly #onRead: (error?: unknown) => void;
  readonly #chunks: Buffer[] = [];
  /** Offsets in what is sent, of the first byte that is held and of the byte after the last. */
  #start = 0;
  #end = 0;
  #acknowledged = 0;
  #unread: number;
  #isReading = false;

  constructor(file: BootFile, isNetascii: boolean, onRead: (error?: unknown) => void) {
    this.#file = file;
    this.#isNetascii = isNetascii;
    this.#onRead = onRead;
    this.#unread = file.size;
    this.release(0);
  }

  /** Fewer bytes than `length` only at the end of the file. Undefined if they have not been read yet. */
  slice(offset: number, length: number): Buffer | undefined {
    if (offset + length > this.#end && this.#unread > 0) return undefined;
    const parts: Buffer[] = [];
    let at = offset - this.#start;
    for (const chunk of this.#chunks) {
      if (at >= 0 && at + length <= chunk.length) return chunk.subarray(at, at + length);
      if (at < chunk.length && at + length > 0) parts.push(chunk.subarray(Math.max(at, 0), at + length));
      at -= chunk.length;
    }
    return Buffer.concat(parts);
  }

  /** Says that nothing before this offset will be asked for again. */
  release(offset: number): void {
    this.#acknowledged = offset;
    while (this.#chunks[0] && this.#start + this.#chunks[0].length <= offset) {
      this.#start += (this.#chunks.shift() as Buffer).length;
    }
    if (!this.#isReading && this.#unread > 0 && this.#end - offset <= CHUNK_BYTES) this.#read();
  }

  #read(): void {
    this.#isReading = true;
    this.#file.read(CHUNK_BYTES).then((bytes) => {
      const chunk = this.#isNetascii ? toNetascii(bytes) : bytes;
      this.#chunks.push(chunk);
      this.#unread -= bytes.length;
      this.#end += chunk.length;
      this.#isReading = false;
      this.release(this.#acknowledged);
      this.#onRead();
    }, this.#onRead);
  }
}
