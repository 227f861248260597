/** The shared memory of one node: the pool, and a ring each way between IP-TCP and every other thread. */
import { createPoolMemory, NO_SLOT, Pool, type PoolMemory } from '../xdr/pool.js';
import { createDoorbellMemory, Doorbell } from './doorbell.js';
import { createRingMemory, Ring } from './ring.js';

export const THREAD_NAMES = {
  host: 'host',
  'ip-tcp': 'IP-TCP',
  rpc: 'RPC',
  'nfs-client': 'NFS Client',
  'nfs-server': 'NFS Server',
  'nis-server': 'NIS Server',
} as const;

export type ThreadId = keyof typeof THREAD_NAMES;
/** A thread that exchanges packets with IP-TCP. */
export type StationId = Exclude<ThreadId, 'ip-tcp'>;

export const THREADS = Object.keys(THREAD_NAMES) as ThreadId[];
export const STATIONS = THREADS.filter((id) => id !== 'ip-tcp');

export interface BusMemory {
  readonly pool: PoolMemory;
  readonly doorbells: Record<ThreadId, SharedArrayBuffer>;
  readonly toStation: Record<StationId, SharedArrayBuffer>;
  readonly toNetwork: Record<StationId, SharedArrayBuffer>;
}

function oneEach<K extends string>(keys: K[], create: () => SharedArrayBuffer): Record<K, SharedArrayBuffer> {
  return Object.fromEntries(keys.map((key) => [key, create()])) as Record<K, SharedArrayBuffer>;
}

export function createBusMemory(): BusMemory {
  return {
    pool: createPoolMemory(),
    doorbells: oneEach(THREADS, createDoorbellMemory),
    toStation: oneEach(STATIONS, createRingMemory),
    toNetwork: oneEach(STATIONS, createRingMemory),
  };
}

/** The number by which the pool knows a thread. */
export function threadNumber(id: ThreadId): number {
  return THREADS.indexOf(id) + 1;
}

export function openPool(memory: BusMemory, id: ThreadId): Pool {
  return new Pool(memory.pool, threadNumber(id));
}

/** One end of the pair of rings between IP-TCP and a station. */
export class Lane {
  readonly #pool: Pool;
  readonly #incoming: Ring;
  readonly #outgoing: Ring;
  readonly #farBell: Doorbell;

  constructor(memory: BusMemory, pool: Pool, station: StationId, end: 'network' | 'station') {
    const atStation = end === 'station';
    this.#pool = pool;
    this.#incoming = new Ring((atStation ? memory.toStation : memory.toNetwork)[station]);
    this.#outgoing = new Ring((atStation ? memory.toNetwork : memory.toStation)[station]);
    this.#farBell = new Doorbell(memory.doorbells[atStation ? 'ip-tcp' : station]);
  }

  get isEmpty(): boolean {
    return this.#incoming.isEmpty;
  }

  send(slot: number): void {
    this.#pool.dispatch(slot);
    this.#outgoing.push(slot);
    this.#farBell.ring();
  }

  /** The next slot from the far end, or NO_SLOT. */
  receive(): number {
    const slot = this.#incoming.shift();
    if (slot !== NO_SLOT) this.#pool.accept(slot);
    return slot;
  }

  /** Wakes the far end without a packet. */
  nudge(): void {
    this.#farBell.ring();
  }
}
