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
export type RpcThreadId = Exclude<ThreadId, 'ip-tcp'>;

export const THREADS = Object.keys(THREAD_NAMES) as ThreadId[];
export const RPC_THREADS = THREADS.filter((id) => id !== 'ip-tcp');

export interface BusMemory {
  readonly pool: PoolMemory;
  readonly doorbells: Record<ThreadId, SharedArrayBuffer>;
  readonly toThread: Record<RpcThreadId, SharedArrayBuffer>;
  readonly toNetwork: Record<RpcThreadId, SharedArrayBuffer>;
}

function oneEach<K extends string>(keys: K[], create: () => SharedArrayBuffer): Record<K, SharedArrayBuffer> {
  return Object.fromEntries(keys.map((key) => [key, create()])) as Record<K, SharedArrayBuffer>;
}

export function createBusMemory(): BusMemory {
  return {
    pool: createPoolMemory(),
    doorbells: oneEach(THREADS, createDoorbellMemory),
    toThread: oneEach(RPC_THREADS, createRingMemory),
    toNetwork: oneEach(RPC_THREADS, createRingMemory),
  };
}

/** The number by which the pool knows a thread. */
function threadNumber(id: ThreadId): number {
  return THREADS.indexOf(id) + 1;
}

export function openPool(memory: BusMemory, id: ThreadId): Pool {
  return new Pool(memory.pool, threadNumber(id));
}

/** Frees the slots of a thread that has died, and returns the TCP endpoints that have lost a packet by it. */
export function reclaimSlots(memory: BusMemory, pool: Pool, dead: ThreadId): Set<number> {
  if (dead === 'ip-tcp') for (const id of RPC_THREADS) new Lane(memory, pool, id, 'network').recover();
  else new Lane(memory, pool, dead, 'thread').recover();
  return pool.reclaim(threadNumber(dead));
}

/** One end of the pair of rings between IP-TCP and another thread. */
export class Lane {
  readonly #pool: Pool;
  readonly #incoming: Ring;
  readonly #outgoing: Ring;
  readonly #farBell: Doorbell;

  constructor(memory: BusMemory, pool: Pool, thread: RpcThreadId, end: 'network' | 'thread') {
    const atThread = end === 'thread';
    this.#pool = pool;
    this.#incoming = new Ring((atThread ? memory.toThread : memory.toNetwork)[thread]);
    this.#outgoing = new Ring((atThread ? memory.toNetwork : memory.toThread)[thread]);
    this.#farBell = new Doorbell(memory.doorbells[atThread ? 'ip-tcp' : thread]);
  }

  get isEmpty(): boolean {
    return this.#incoming.isEmpty;
  }

  send(slot: number): void {
    this.#outgoing.offer(slot);
    this.#pool.dispatch(slot);
    this.#outgoing.publish();
    this.#farBell.ring();
  }

  /** The next slot from the far end, or NO_SLOT. */
  receive(): number {
    const slot = this.#incoming.first;
    if (slot === NO_SLOT) return slot;
    this.#pool.accept(slot);
    this.#incoming.dropFirst();
    return slot;
  }

  /** For an end whose thread has died: finishes a send that it had begun, and undoes a receive. */
  recover(): void {
    const [sending, receiving] = [this.#outgoing.offered, this.#incoming.first];
    if (sending !== NO_SLOT) this.send(sending);
    if (receiving !== NO_SLOT) this.#pool.dispatch(receiving);
  }

  /** Wakes the far end without a packet. */
  nudge(): void {
    this.#farBell.ring();
  }
}
