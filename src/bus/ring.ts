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

/** A queue of slot numbers from one thread to one other. Each end moves in two steps, and may die between them. */
export class Ring {
  /** An entry is a slot's number plus one. The entry at the tail is 0, unless a slot is offered there. */
  readonly #words: Int32Array;

  constructor(memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory);
  }

  get isEmpty(): boolean {
    return this.#words[HEAD] === Atomics.load(this.#words, TAIL);
  }

  /** The slot that has been offered and not published, or NO_SLOT. */
  get offered(): number {
    return this.#slotAt(TAIL);
  }

  /** The oldest slot, or NO_SLOT. */
  get first(): number {
    return this.isEmpty ? NO_SLOT : this.#slotAt(HEAD);
  }

  offer(slot: number): void {
    this.#words[ENTRIES + (this.#words[TAIL] as number)] = slot + 1;
  }

  publish(): void {
    const next = this.#after(TAIL);
    this.#words[ENTRIES + next] = 0;
    Atomics.store(this.#words, TAIL, next);
  }

  dropFirst(): void {
    this.#words[HEAD] = this.#after(HEAD);
  }

  #slotAt(position: number): number {
    return (this.#words[ENTRIES + (this.#words[position] as number)] as number) - 1;
  }

  #after(position: number): number {
    return ((this.#words[position] as number) + 1) & (CAPACITY - 1);
  }
}
