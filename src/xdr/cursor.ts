/** Reading and writing XDR's four-byte units (RFC 4506 section 3) in memory that someone else owns. */
import { asBuffer, bytesToText, textToBytes } from '../base/bytes.js';
import { LispmError, registerErrors } from '../base/errors.js';

/** Bytes that are not the type expected, or a value that the type cannot hold. */
export class XdrError extends LispmError {
  constructor(message: string) {
    super('EXDR', message);
  }
}
registerErrors(XdrError);

export function padded(length: number): number {
  return length + (-length & 3);
}

class Cursor {
  readonly bytes: Buffer;
  readonly view: DataView;
  protected readonly memory: ArrayBufferLike;
  protected readonly base: number;
  at = 0;
  end: number;

  constructor(bytes: Uint8Array) {
    this.bytes = asBuffer(bytes);
    this.memory = bytes.buffer;
    this.base = bytes.byteOffset;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.end = bytes.length;
  }

  get remaining(): number {
    return this.end - this.at;
  }

  /** Steps over `length` bytes and returns where they start. */
  advance(length: number): number {
    const at = this.at;
    if (length > this.end - at) throw new XdrError(`${length} bytes are needed where ${this.end - at} remain`);
    this.at = at + length;
    return at;
  }
}

export class Reader extends Cursor {
  /** How many recursive types are open. */
  depth = 0;
  /** Whether opaque data is copied out. Otherwise it is a view, good for as long as the message is. */
  copies = false;

  moveTo(start: number, end: number): this {
    this.at = start;
    this.end = end;
    this.depth = 0;
    return this;
  }

  uint(): number {
    return this.view.getUint32(this.advance(4));
  }

  int(): number {
    return this.view.getInt32(this.advance(4));
  }

  /** Reads a length and checks it against its declared maximum. */
  length(maximum: number): number {
    const length = this.uint();
    if (length > maximum) throw new XdrError(`a length of ${length} is over the maximum of ${maximum}`);
    return length;
  }

  opaque(length: number): Uint8Array {
    const view = new Uint8Array(this.memory, this.base + this.advance(padded(length)), length);
    return this.copies ? view.slice() : view;
  }

  text(length: number): string {
    const at = this.advance(padded(length));
    const text = this.bytes.toString('utf8', at, at + length);
    return text.includes('\ufffd') ? bytesToText(this.bytes.subarray(at, at + length)) : text;
  }
}

export class Writer extends Cursor {
  /** Where the message begins. `opaque` may move it. */
  start = 0;

  moveTo(start: number, end: number): this {
    this.start = start;
    this.at = start;
    this.end = end;
    return this;
  }

  /** Writes the low 32 bits. */
  word(value: number): void {
    this.view.setUint32(this.advance(4), value);
  }

  /**
   * Data that already lies further on in this message's room stays there, and the few bytes written so far move
   * up to meet it. That is how a READ reply or a WRITE call is sent without copying its payload.
   */
  opaque(data: Uint8Array): void {
    const gap = data.byteOffset - this.base - this.at;
    if (gap >= 0 && gap < this.remaining && data.buffer === this.memory) {
      this.bytes.copyWithin(this.start + gap, this.start, this.at);
      this.start += gap;
      this.at += gap;
      this.#pad(this.advance(padded(data.length)) + data.length);
    } else {
      const at = this.advance(padded(data.length));
      copyBytes(data, this.bytes, at);
      this.#pad(at + data.length);
    }
  }

  /** Writes text whose encoded length is `length`. */
  text(text: string, length: number): void {
    const at = this.advance(padded(length));
    if (text.isWellFormed()) this.bytes.write(text, at, length);
    else copyBytes(textToBytes(text), this.bytes, at);
    this.#pad(at + length);
  }

  #pad(from: number): void {
    for (let at = from; at < this.at; at++) this.bytes[at] = 0;
  }
}

/** From this length on, `fill` is the faster copy. */
const LONG = 1024;

/**
 * Copies `source` to a place that it does not overlap. V8 copies to and from shared memory with relaxed atomics,
 * byte by byte where the two are not aligned alike; `fill` with a pattern of the full length is one memcpy.
 */
export function copyBytes(source: Uint8Array, target: Buffer, at: number): void {
  if (source.length < LONG) target.set(source, at);
  else target.fill(source, at, at + source.length);
}
