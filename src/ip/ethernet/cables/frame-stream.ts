/** QEMU's stream form: each frame follows its length, as 4 bytes with the highest first. */
import { lengthOf } from '../../routing/pieces.js';

const LENGTH_BYTES = 4;
/** QEMU's own limit. A longer length shows that the stream is not of frames. */
export const MAX_STREAM_FRAME = 69_632;

export function encodeFrames(frames: readonly Buffer[]): Buffer {
  const bytes = Buffer.allocUnsafeSlow(LENGTH_BYTES * frames.length + lengthOf(frames));
  let at = 0;
  for (const frame of frames) {
    at = bytes.writeUInt32BE(frame.length, at);
    bytes.set(frame, at);
    at += frame.length;
  }
  return bytes;
}

export class FrameReader {
  readonly #onFrame: (frame: Buffer) => void;
  /** The length or frame that began in an earlier chunk. */
  #partial: Buffer | undefined;
  #filled = 0;
  /** Undefined while a length is due. */
  #frameLength: number | undefined;

  constructor(onFrame: (frame: Buffer) => void) {
    this.#onFrame = onFrame;
  }

  get isMidFrame(): boolean {
    return this.#partial !== undefined || this.#frameLength !== undefined;
  }

  /** Frames are views of the chunk where they can be. Returns false at a length that is too long. */
  read(chunk: Buffer): boolean {
    for (let at = 0; at < chunk.length; ) {
      const wanted = this.#frameLength ?? LENGTH_BYTES;
      const piece = chunk.subarray(at, at + wanted - this.#filled);
      at += piece.length;
      const whole = piece.length === wanted ? piece : this.#collect(piece, wanted);
      if (whole && !this.#take(whole)) return false;
    }
    return true;
  }

  #collect(piece: Buffer, wanted: number): Buffer | undefined {
    const partial = this.#partial ?? Buffer.allocUnsafeSlow(wanted);
    this.#filled += piece.copy(partial, this.#filled);
    this.#partial = this.#filled < wanted ? partial : undefined;
    if (this.#partial) return undefined;
    this.#filled = 0;
    return partial;
  }

  #take(bytes: Buffer): boolean {
    if (this.#frameLength !== undefined) {
      this.#frameLength = undefined;
      this.#onFrame(bytes);
      return true;
    }
    const length = bytes.readUInt32BE();
    if (length > 0) this.#frameLength = length;
    return length <= MAX_STREAM_FRAME;
  }
}
