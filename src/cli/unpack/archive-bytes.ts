/** The bytes of an archive, gunzipped if need be, taken a given number at a time. */
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

const GZIP = '1f8b';
/** How other compressed files begin, with the program that expands each. */
const OTHER_COMPRESSIONS = new Map([
  ['fd377a585a00', 'xzcat'],
  ['425a68', 'bzcat'],
  ['28b52ffd', 'zstdcat'],
  ['1f9d', 'zcat'],
]);
const CHUNK_BYTES = 1 << 20;

/** The program that expands a file which begins so, if it is compressed in a way that is not read here. */
export function expanderOf(start: Buffer): string | undefined {
  return [...OTHER_COMPRESSIONS].find(([magic]) => start.toString('hex', 0, 6).startsWith(magic))?.[1];
}

export class ArchiveBytes {
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  private constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  static async open(chunks: AsyncIterable<Buffer>): Promise<ArchiveBytes> {
    const plain = new ArchiveBytes(chunks);
    const start = await plain.take(GZIP.length / 2);
    plain.#held = Buffer.concat([start, plain.#held]);
    if (start.toString('hex') !== GZIP) return plain;
    // A failure of either stream reaches whoever reads the last.
    const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
    return new ArchiveBytes(pipeline(Readable.from(plain.pieces(Number.POSITIVE_INFINITY)), gunzip, () => undefined));
  }

  /** The next `count` bytes as they come, or fewer at the end. */
  async *pieces(count: number): AsyncGenerator<Buffer> {
    for (let left = count; left > 0; ) {
      if (this.#held.length === 0) {
        const next = await this.#chunks.next();
        if (next.done) return;
        this.#held = next.value;
      }
      const piece = this.#held.subarray(0, left);
      this.#held = this.#held.subarray(piece.length);
      left -= piece.length;
      yield piece;
    }
  }

  async take(count: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for await (const piece of this.pieces(count)) pieces.push(piece);
    return Buffer.concat(pieces);
  }

  /** Returns how many there were. */
  async skip(count: number): Promise<number> {
    let skipped = 0;
    for await (const piece of this.pieces(count)) skipped += piece.length;
    return skipped;
  }
}
