/** The packet pool: slots of a few sizes in memory that every thread shares. It never grows. */

/** Bytes in front of a payload, for the headers that are encoded after it is filled. */
export const HEADROOM = 1024;
export const MAX_PAYLOAD = 1 << 20;

/** A slot is a payload size plus room for headers. Pages that no packet has touched cost no memory. */
const SIZES = [
  { payload: 0, count: 4096 },
  { payload: 8 << 10, count: 1024 },
  { payload: 64 << 10, count: 256 },
  { payload: MAX_PAYLOAD, count: 48 },
];

interface SizeClass {
  readonly payload: number;
  readonly capacity: number;
  readonly count: number;
  readonly firstSlot: number;
  readonly offset: number;
}

const CLASSES: SizeClass[] = [];
let slotCount = 0;
let poolBytes = 0;
for (const { payload, count } of SIZES) {
  const capacity = payload + 2 * HEADROOM;
  CLASSES.push({ payload, capacity, count, firstSlot: slotCount, offset: poolBytes });
  slotCount += count;
  poolBytes += capacity * count;
}

export const SLOT_COUNT = slotCount;
export const NO_SLOT = -1;
/** The longest RPC message, and so the longest TCP record. */
export const MAX_MESSAGE = MAX_PAYLOAD + HEADROOM;
export const ACCOUNT_COUNT = 8192;

/** The words that describe a slot's packet. START and END are offsets into the pool's bytes. */
export const START = 0;
export const END = 1;
/** The socket that the packet came by or leaves by. */
export const ENDPOINT = 2;
export const PEER = 3;
export const PORT = 4;
export const LOCAL = 5;
export const IS_STREAM = 6;
/** The account that a reply to this packet is charged to. */
export const REPLY_ACCOUNT = 7;
const ACCOUNT = 8;
const CHARGE = 9;
/** A slot's words fill one cache line. */
const WORDS = 16;

/**
 * A slot's state is two thread numbers, and it is free when both are 0. The holder has the packet now. A keeper
 * has filled a payload that it may need to send again, so the slot outlives the holder's release.
 */
const HOLDER = 0xff;
const KEEPER_SHIFT = 8;
/** The holder of a slot that is in a ring. Such a slot survives the death of the thread at either end. */
const IN_TRANSIT = HOLDER;

export interface PoolMemory {
  readonly packets: SharedArrayBuffer;
  readonly states: SharedArrayBuffer;
  readonly words: SharedArrayBuffer;
  readonly accounts: SharedArrayBuffer;
}

export interface SlotUse {
  /** Bytes in each slot. */
  size: number;
  total: number;
  inUse: number;
}

export function createPoolMemory(): PoolMemory {
  return {
    packets: new SharedArrayBuffer(poolBytes),
    states: new SharedArrayBuffer(4 * SLOT_COUNT),
    words: new SharedArrayBuffer(4 * WORDS * SLOT_COUNT),
    accounts: new SharedArrayBuffer(4 * ACCOUNT_COUNT),
  };
}

function classOf(slot: number): SizeClass {
  let index = CLASSES.length - 1;
  while ((CLASSES[index] as SizeClass).firstSlot > slot) index--;
  return CLASSES[index] as SizeClass;
}

/** How many slots there are of the size that `bytes` needs. */
export function slotsFor(bytes: number): number {
  return CLASSES.find(({ capacity }) => capacity >= bytes)?.count ?? 0;
}

/** The next payload size below `bytes`, or 0 where there is none. */
export function smallerPayload(bytes: number): number {
  return CLASSES.findLast(({ payload }) => payload < bytes)?.payload ?? 0;
}

/** One thread's view of the pool. */
export class Pool {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** Slots that this thread has taken, and requests that found none. */
  allocations = 0;
  shortages = 0;
  readonly #thread: number;
  readonly #states: Int32Array;
  readonly #words: Int32Array;
  readonly #accounts: Int32Array;

  /** `thread` is from 1 to 254. */
  constructor(memory: PoolMemory, thread: number) {
    this.bytes = Buffer.from(memory.packets);
    this.view = new DataView(memory.packets);
    this.#thread = thread;
    this.#states = new Int32Array(memory.states);
    this.#words = new Int32Array(memory.words);
    this.#accounts = new Int32Array(memory.accounts);
  }

  /**
   * Takes a slot of at least `bytes`, or returns NO_SLOT. Only the first `share` of that size's slots is tried,
   * which keeps the rest for more urgent uses. The lowest free slot is taken, being the likeliest to be cached.
   */
  allocate(bytes: number, share = 1): number {
    const states = this.#states;
    for (const { capacity, firstSlot, count } of CLASSES) {
      if (capacity < bytes) continue;
      for (let slot = firstSlot, end = firstSlot + count * share; slot < end; slot++) {
        if (states[slot] !== 0 || Atomics.compareExchange(states, slot, 0, this.#thread) !== 0) continue;
        this.allocations++;
        return slot;
      }
      break;
    }
    this.shortages++;
    return NO_SLOT;
  }

  release(slot: number): void {
    this.#refund(slot);
    Atomics.and(this.#states, slot, ~HOLDER);
  }

  /** Gives the slot up to a ring. */
  dispatch(slot: number): void {
    Atomics.or(this.#states, slot, IN_TRANSIT);
  }

  /** Takes the slot from a ring. */
  accept(slot: number): void {
    Atomics.and(this.#states, slot, ~HOLDER | this.#thread);
  }

  /** Turns holding a slot into keeping it. */
  keep(slot: number): void {
    Atomics.store(this.#states, slot, this.#thread << KEEPER_SHIFT);
  }

  /** Holds a kept slot again, unless it is still on its way out. */
  holdKept(slot: number): boolean {
    const kept = this.#thread << KEEPER_SHIFT;
    return Atomics.compareExchange(this.#states, slot, kept, kept | this.#thread) === kept;
  }

  releaseKept(slot: number): void {
    Atomics.and(this.#states, slot, HOLDER);
  }

  /** Frees what a dead thread held or kept, and returns the TCP endpoints that have lost a packet by it. */
  reclaim(thread: number): Set<number> {
    const endpoints = new Set<number>();
    for (let slot = 0; slot < SLOT_COUNT; slot++) {
      const state = Atomics.load(this.#states, slot);
      if (state >> KEEPER_SHIFT === thread) this.releaseKept(slot);
      if ((state & HOLDER) !== thread) continue;
      if (this.get(slot, CHARGE) > 0 && this.get(slot, IS_STREAM)) endpoints.add(this.get(slot, ENDPOINT));
      this.release(slot);
    }
    return endpoints;
  }

  offset(slot: number): number {
    const { offset, firstSlot, capacity } = classOf(slot);
    return offset + (slot - firstSlot) * capacity;
  }

  capacity(slot: number): number {
    return classOf(slot).capacity;
  }

  get(slot: number, word: number): number {
    return this.#words[slot * WORDS + word] as number;
  }

  set(slot: number, word: number, value: number): void {
    this.#words[slot * WORDS + word] = value;
  }

  length(slot: number): number {
    return this.get(slot, END) - this.get(slot, START);
  }

  /** A view of the slot's packet. */
  packet(slot: number): Buffer {
    return this.bytes.subarray(this.get(slot, START), this.get(slot, END));
  }

  /** Gives `to` the endpoint and peer of `from`. */
  copyAddressing(from: number, to: number): void {
    for (let word = ENDPOINT; word <= REPLY_ACCOUNT; word++) this.set(to, word, this.get(from, word));
  }

  /** Counts the slot against an account until it is released, so that one peer's share can be limited. */
  charge(slot: number, account: number, atLeast = 0): void {
    const amount = Math.max(this.capacity(slot), atLeast);
    this.set(slot, ACCOUNT, account);
    this.set(slot, CHARGE, amount);
    Atomics.add(this.#accounts, account, amount);
  }

  balance(account: number): number {
    return Atomics.load(this.#accounts, account);
  }

  use(): SlotUse[] {
    return CLASSES.map(({ capacity, count, firstSlot }) => ({
      size: capacity,
      total: count,
      inUse: this.#states.subarray(firstSlot, firstSlot + count).reduce((sum, state) => sum + (state ? 1 : 0), 0),
    }));
  }

  #refund(slot: number): void {
    const amount = this.get(slot, CHARGE);
    if (amount === 0) return;
    this.set(slot, CHARGE, 0);
    Atomics.sub(this.#accounts, this.get(slot, ACCOUNT), amount);
  }
}
