/** The bytes that are not yet acknowledged. They stay where the writer put them, which for RPC is in a slot. */
import { slicePieces } from '../../routing/pieces.js';

export class SendQueue {
  /** The position after the last byte written. */
  end = 0;
  /** The position of the first chunk. */
  #start = 0;
  readonly #chunks: Uint8Array[] = [];
  readonly #whenDone: (() => void)[] = [];

  /** `done` is called when the bytes are no longer needed. */
  push(bytes: Uint8Array, done: () => void): void {
    // Slices of a plain array are quicker to make than those of a Buffer.
    this.#chunks.push(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
    this.#whenDone.push(done);
    this.end += bytes.length;
  }

  slice(start: number, end: number): Uint8Array[] {
    return slicePieces(this.#chunks, start - this.#start, end - this.#start);
  }

  releaseUpTo(position: number): void {
    for (let first = this.#chunks[0]; first && this.#start + first.length <= position; first = this.#chunks[0]) {
      this.#start += first.length;
      this.#chunks.shift();
      this.#whenDone.shift()?.();
    }
  }
}
