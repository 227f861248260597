/** Cuts a TCP stream into RPC records (RFC 5531 section 11), assembling each in a slot. */
import { LispmError } from '../../base/errors.js';
import { copyBytes } from '../../xdr/cursor.js';
import { END, MAX_MESSAGE, NO_SLOT, type Pool, START } from '../../xdr/pool.js';
import { MAX_FRAGMENTS } from './limits.js';

export const MARK_BYTES = 4;
export const LAST_FRAGMENT = 0x80000000;

export interface RecordSink {
  /**
   * A slot for at least the bytes that have `arrived`, and better for all those `announced`; or NO_SLOT to stop
   * reading. `isWhole` says that they complete the record.
   */
  admit(arrived: number, announced: number, isWhole: boolean): number;
  /** Takes over a slot that holds a whole record. */
  record(slot: number): void;
}

export class RecordAssembler {
  readonly #pool: Pool;
  readonly #sink: RecordSink;
  #slot = NO_SLOT;
  #mark = 0;
  #markBytes = 0;
  #fragments = 0;
  /** Bytes of this record that have arrived, and bytes that its marks have announced. */
  #have = 0;
  #announced = 0;

  constructor(pool: Pool, sink: RecordSink) {
    this.#pool = pool;
    this.#sink = sink;
  }

  get isMidRecord(): boolean {
    return this.#markBytes > 0 || this.#fragments > 0;
  }

  get holdsSlot(): boolean {
    return this.#slot !== NO_SLOT;
  }

  /** Takes `input` up to `end` and returns how far it got, which is less when the sink has no slot to give. */
  feed(input: Buffer, end: number): number {
    let at = 0;
    while (at < end) {
      if (this.#markBytes < MARK_BYTES) {
        this.#mark = (this.#mark << 8) | (input[at++] as number);
        if (++this.#markBytes < MARK_BYTES) continue;
        this.#beginFragment();
      } else {
        const count = Math.min(end - at, this.#announced - this.#have);
        if (!this.#makeRoom(this.#have + count)) break;
        const piece = new Uint8Array(input.buffer, input.byteOffset + at, count);
        copyBytes(piece, this.#pool.bytes, this.#pool.offset(this.#slot) + this.#have);
        at += count;
        this.#have += count;
      }
      if (this.#have === this.#announced) this.#endFragment();
    }
    return at;
  }

  /** The place in its slot for the rest of the fragment in progress, if at least `least` bytes are due and fit. */
  vacancy(least: number): Buffer | undefined {
    const pool = this.#pool;
    const slot = this.#slot;
    if (slot === NO_SLOT || this.#announced - this.#have < least || pool.capacity(slot) < this.#announced) return;
    return pool.bytes.subarray(pool.offset(slot) + this.#have, pool.offset(slot) + this.#announced);
  }

  /** Takes `count` bytes that were put straight at the start of the vacancy. */
  filled(count: number): void {
    this.#have += count;
    if (this.#have === this.#announced) this.#endFragment();
  }

  /** Gives up the record in progress. */
  abandon(): void {
    if (this.#slot !== NO_SLOT) this.#pool.release(this.#slot);
    this.#slot = NO_SLOT;
  }

  #beginFragment(): void {
    this.#announced += this.#mark & ~LAST_FRAGMENT;
    if (this.#announced > MAX_MESSAGE) {
      throw new LispmError('EMSGSIZE', `a record of ${this.#announced} bytes is over the limit of ${MAX_MESSAGE}`);
    }
    if (++this.#fragments > MAX_FRAGMENTS) {
      throw new LispmError('EMSGSIZE', `a record has more than the limit of ${MAX_FRAGMENTS} fragments`);
    }
  }

  #makeRoom(arrived: number): boolean {
    const pool = this.#pool;
    const old = this.#slot;
    if (old !== NO_SLOT && pool.capacity(old) >= arrived) return true;
    const slot = this.#sink.admit(
      arrived,
      this.#announced,
      arrived === this.#announced && (this.#mark & LAST_FRAGMENT) !== 0,
    );
    if (slot === NO_SLOT) return false;
    if (old !== NO_SLOT) {
      copyBytes(pool.bytes.subarray(pool.offset(old), pool.offset(old) + this.#have), pool.bytes, pool.offset(slot));
      pool.release(old);
    }
    this.#slot = slot;
    return true;
  }

  #endFragment(): void {
    this.#markBytes = 0;
    if ((this.#mark & LAST_FRAGMENT) === 0) return;
    const slot = this.#slot;
    const length = this.#have;
    this.#slot = NO_SLOT;
    this.#fragments = this.#have = this.#announced = 0;
    if (slot === NO_SLOT) return;
    const start = this.#pool.offset(slot);
    this.#pool.set(slot, START, start);
    this.#pool.set(slot, END, start + length);
    this.#sink.record(slot);
  }
}
