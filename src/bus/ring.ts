import { NO_SLOT, SLOT_COUNT } from '../xdr/pool.js';

/** A ring has a place for every slot there is, so it is the pool that fills, never a ring. */
const CAPACITY = 2 ** Math.ceil(Math.log2(SLOT_COUNT + 1));
/** The two positions lie in different cache lines. */
const HEAD = 0;
const TAIL = 16;
const ENTRIES = 32;

export function createRingMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer(4 * (ENTRIES + CAPACITY));
}

/** A queue of slot numbers from one thread to one other. */
export class Ring {
  readonly #words: Int32Array;

  constructor(memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory);
  }

  get isEmpty(): boolean {
    return this.#words[HEAD] === Atomics.load(this.#words, TAIL);
  }

  push(slot: number): void {
    const tail = this.#words[TAIL] as number;
    this.#words[ENTRIES + tail] = slot;
    Atomics.store(this.#words, TAIL, (tail + 1) & (CAPACITY - 1));
  }

  /** The oldest slot, or NO_SLOT. */
  shift(): number {
    if (this.isEmpty) return NO_SLOT;
    const head = this.#words[HEAD] as number;
    this.#words[HEAD] = (head + 1) & (CAPACITY - 1);
    return this.#words[ENTRIES + head] as number;
  }
}
