import { setTimeout as sleep } from 'node:timers/promises';
import { HEADROOM, MAX_PAYLOAD, NO_SLOT, type Pool } from './pool.js';

/** Rooms are kept until a reply comes, so they must leave slots for that reply. */
const ROOM_SHARE = 0.4;

/** Room in the pool for the payload of a call, which can be sent, and sent again, without being copied. */
export class Room {
  readonly bytes: Uint8Array;
  readonly #pool: Pool;
  #slot: number;

  private constructor(pool: Pool, slot: number, length: number) {
    pool.keep(slot);
    this.#pool = pool;
    this.#slot = slot;
    this.bytes = new Uint8Array(pool.bytes.buffer, pool.offset(slot) + HEADROOM, length);
  }

  /** Waits while the pool is short. */
  static async reserve(pool: Pool, length: number): Promise<Room> {
    if (length > MAX_PAYLOAD) throw new RangeError(`A payload is at most ${MAX_PAYLOAD} bytes, not ${length}.`);
    for (;;) {
      const slot = pool.allocate(length + 2 * HEADROOM, ROOM_SHARE);
      if (slot !== NO_SLOT) return new Room(pool, slot, length);
      await sleep(1);
    }
  }

  /** Its slot, held for one sending; or NO_SLOT while an earlier sending still has it. */
  lend(): number {
    return this.#slot !== NO_SLOT && this.#pool.holdKept(this.#slot) ? this.#slot : NO_SLOT;
  }

  release(): void {
    if (this.#slot !== NO_SLOT) this.#pool.releaseKept(this.#slot);
    this.#slot = NO_SLOT;
  }
}
