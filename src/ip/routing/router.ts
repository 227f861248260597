/** Moves packets between the endpoints and the other threads' rings, counting them on the way. */
import { formatAddress } from '../../base/address.js';
import type { Log } from '../../base/log.js';
import { type BusMemory, Lane, openPool, RPC_THREADS, type RpcThreadId } from '../../bus/bus.js';
import { PollLoop, type Source } from '../../bus/poll-loop.js';
import { copyBytes } from '../../xdr/cursor.js';
import {
  END,
  ENDPOINT,
  IS_STREAM,
  LOCAL,
  NO_SLOT,
  PEER,
  PORT,
  type Pool,
  REPLY_ACCOUNT,
  START,
} from '../../xdr/pool.js';
import { datagramAccount } from './accounts.js';
import { isPerfect, ModelledNetwork, type NetworkConditions } from './conditions.js';
import { Counters } from './counters.js';
import type { Endpoint, Party } from './endpoint.js';
import { CALL_ALLOWANCE, LEAST_CALL_CHARGE, SEND_ALLOWANCE, SHARE } from './limits.js';
import { copyPieces, lengthOf, type Pieces } from './pieces.js';
import { MARK_BYTES } from './record-marking.js';
import { OwnEthernet } from './service-network.js';

export interface ClientActivity {
  address: string;
  calls: number;
}

/** Sees each packet as it passes. */
export type Tap = (slot: number, endpoint: Endpoint, direction: 'in' | 'out') => void;

/** A socket that gathers the packets of one batch into one system call. */
export interface Flushable {
  flush(): void;
}

/** Offsets in an RPC message (RFC 5531 section 9). */
const TYPE_AT = 4;
const PROGRAM_AT = 12;
const CALL = 0;
const REPLY = 1;
const SHORTEST_MESSAGE = 16;

const BATCH = 256;
const MAX_CLIENTS_COUNTED = 1024;

export class Router {
  readonly pool: Pool;
  readonly log: Log;
  readonly counters = new Counters();
  readonly ownEthernet = new OwnEthernet();
  readonly taps = new Set<Tap>();
  /** Set during a capture. It is given the datagrams of the host's sockets that are not RPC. */
  serviceTap: ((from: Party, to: Party, payload: Buffer) => void) | undefined;
  /** Whether calls from others are taken. A halting node takes none, and still answers those that it has. */
  takesCalls = true;
  /** Called after each batch of sends, when slots may have come free. */
  onSent: () => void = () => undefined;
  /** The host's sockets, where they can be polled. */
  sockets: Source | undefined;
  readonly #lanes: Record<RpcThreadId, Lane>;
  readonly #allLanes: Lane[];
  readonly pollLoop: PollLoop;
  readonly #replies: Source;
  readonly #endpoints = new Map<number, Endpoint>();
  readonly #clients = new Map<number, { calls: number }>();
  readonly #unflushed: Flushable[] = [];
  #routes = new Map<number, Lane>();
  #model: ModelledNetwork | undefined;
  /** While the interface is down, the TCP records that wait for it. */
  #heldWhileDown: number[] | undefined;
  #lastId: number;

  /** Endpoint ids start at `firstId`, which must be clear of those of any earlier IP-TCP thread. */
  constructor(bus: BusMemory, log: Log, firstId: number) {
    this.pool = openPool(bus, 'ip-tcp');
    this.log = log;
    this.#lastId = firstId;
    const lanes = RPC_THREADS.map((id) => [id, new Lane(bus, this.pool, id, 'network')] as const);
    this.#lanes = Object.fromEntries(lanes) as Record<RpcThreadId, Lane>;
    this.#allLanes = lanes.map(([, lane]) => lane);
    this.pollLoop = new PollLoop(bus.doorbells['ip-tcp']);
    this.#replies = this.pollLoop.add({
      isWaiting: () => this.#allLanes.some((lane) => !lane.isEmpty),
      drain: () => this.drain(),
    });
  }

  get isUp(): boolean {
    return this.#heldWhileDown === undefined;
  }

  get endpoints(): Endpoint[] {
    return [...this.#endpoints.values()];
  }

  get clients(): ClientActivity[] {
    return [...this.#clients].map(([address, { calls }]) => ({ address: formatAddress(address), calls }));
  }

  /** Registers an endpoint and returns its id. */
  add(endpoint: Endpoint): number {
    do this.#lastId = (this.#lastId + 1) | 0;
    while (this.#endpoints.has(this.#lastId));
    this.#endpoints.set(this.#lastId, endpoint);
    return this.#lastId;
  }

  remove(endpoint: Endpoint): void {
    this.#endpoints.delete(endpoint.id);
  }

  find(id: number): Endpoint | undefined {
    return this.#endpoints.get(id);
  }

  /** A program without a route goes to the RPC thread, which refuses it. */
  setRoutes(routes: readonly (readonly [program: number, thread: RpcThreadId])[]): void {
    this.#routes = new Map(routes.map(([program, thread]) => [program | 0, this.#lanes[thread]]));
  }

  setUp(up: boolean): void {
    const held = this.#heldWhileDown ?? [];
    this.#heldWhileDown = up ? undefined : held;
    if (!up) return;
    for (const slot of held) this.#transmit(slot);
    this.#flush();
  }

  setConditions(conditions: NetworkConditions): void {
    this.#model?.flush();
    this.#model = isPerfect(conditions) ? undefined : new ModelledNetwork(conditions);
  }

  /** A slot for an arriving packet, charged to `account`; or NO_SLOT when that peer has had its share. */
  admit(bytes: number, account: number, endpoint: Endpoint, overdraw = false, mostShare = 1): number {
    const pool = this.pool;
    if (endpoint.caller) return pool.allocate(bytes, SHARE.busyReply);
    const balance = pool.balance(account);
    if (balance >= CALL_ALLOWANCE && !overdraw) return NO_SLOT;
    const share = balance > 0 && !overdraw ? SHARE.busyCaller : SHARE.freshCaller;
    const slot = pool.allocate(bytes, Math.min(share, mostShare));
    if (slot !== NO_SLOT) pool.charge(slot, account, LEAST_CALL_CHARGE);
    return slot;
  }

  /** Copies a datagram into the pool and routes it, or drops it. `local` is the address that it was sent to. */
  receiveDatagram(endpoint: Endpoint, datagram: Uint8Array | Pieces, peer: number, port: number, local: number): void {
    const pool = this.pool;
    const account = datagramAccount(peer, port);
    const isWhole = datagram instanceof Uint8Array;
    const length = isWhole ? datagram.length : lengthOf(datagram);
    // Port 0 cannot be answered.
    const slot = this.isUp && port !== 0 ? this.admit(length, account, endpoint) : NO_SLOT;
    if (slot === NO_SLOT) {
      this.counters.drops++;
      return;
    }
    const start = pool.offset(slot);
    if (isWhole) copyBytes(datagram, pool.bytes, start);
    else copyPieces(datagram, pool.bytes, start);
    pool.set(slot, START, start);
    pool.set(slot, END, start + length);
    pool.set(slot, ENDPOINT, endpoint.id);
    pool.set(slot, PEER, peer);
    pool.set(slot, PORT, port);
    pool.set(slot, LOCAL, local);
    pool.set(slot, IS_STREAM, 0);
    pool.set(slot, REPLY_ACCOUNT, account + 1);
    this.receive(slot, endpoint);
  }

  /** Takes over a slot that an endpoint has filled. */
  receive(slot: number, endpoint: Endpoint): void {
    if (this.#model && !endpoint.isOnCable) this.#carry(this.#model, slot, (copy) => this.#arrive(copy, endpoint));
    else this.#arrive(slot, endpoint);
  }

  /** Releases a slot that an endpoint has finished sending. */
  sent(slot: number): void {
    const wasOver = this.pool.balance(this.pool.get(slot, REPLY_ACCOUNT)) >= SEND_ALLOWANCE;
    this.pool.release(slot);
    if (wasOver) for (const lane of this.#allLanes) lane.nudge();
  }

  flushAfterBatch(socket: Flushable): void {
    this.#unflushed.push(socket);
  }

  /** Sends what the other threads have queued, and returns how many packets that was. */
  drain(): number {
    let count = 0;
    for (const lane of this.#allLanes) {
      for (let taken = 0; taken < BATCH; taken++, count++) {
        const slot = lane.receive();
        if (slot === NO_SLOT) break;
        if (this.#model && !this.#endpointOf(slot)?.isOnCable) this.#carry(this.#model, slot, this.#transmitAlone);
        else this.#transmit(slot);
      }
    }
    if (count > 0) this.#flush();
    return count;
  }

  #flush(): void {
    for (let socket = this.#unflushed.pop(); socket; socket = this.#unflushed.pop()) socket.flush();
    this.onSent();
  }

  #arrive(slot: number, endpoint: Endpoint): void {
    const { pool, counters } = this;
    const start = pool.get(slot, START);
    const length = pool.get(slot, END) - start;
    counters.packetsIn++;
    counters.bytesIn += length;
    if (this.taps.size > 0) for (const tap of this.taps) tap(slot, endpoint, 'in');
    if (length < SHORTEST_MESSAGE || pool.view.getInt32(start + TYPE_AT) !== (endpoint.caller ? REPLY : CALL)) {
      counters.errors++;
      pool.release(slot);
    } else if (endpoint.caller) {
      this.#lanes[endpoint.caller].send(slot);
    } else if (this.takesCalls) {
      this.#countCall(pool.get(slot, PEER));
      (this.#routes.get(pool.view.getInt32(start + PROGRAM_AT)) ?? this.#lanes.rpc).send(slot);
      this.sockets?.arrived();
      this.#replies.expect();
    } else {
      this.#drop(slot);
    }
  }

  #countCall(address: number): void {
    const client = this.#clients.get(address);
    if (client) {
      client.calls++;
      return;
    }
    if (this.#clients.size >= MAX_CLIENTS_COUNTED) this.#clients.clear();
    this.#clients.set(address, { calls: 1 });
  }

  #endpointOf(slot: number): Endpoint | undefined {
    return this.#endpoints.get(this.pool.get(slot, ENDPOINT));
  }

  #transmit(slot: number): void {
    const { pool, counters } = this;
    const endpoint = this.#endpointOf(slot);
    if (endpoint && !this.#heldWhileDown) {
      counters.packetsOut++;
      counters.bytesOut += pool.length(slot);
      if (this.taps.size > 0) for (const tap of this.taps) tap(slot, endpoint, 'out');
      endpoint.transmit(slot);
      // A client that has just been answered will soon call again.
      if (!endpoint.caller) this.sockets?.expect();
    } else if (endpoint && pool.get(slot, IS_STREAM)) {
      this.#heldWhileDown?.push(slot);
    } else {
      this.#drop(slot);
    }
  }

  readonly #transmitAlone = (slot: number): void => {
    this.#transmit(slot);
    this.#flush();
  };

  #drop(slot: number): void {
    this.counters.drops++;
    this.sent(slot);
  }

  /** TCP repairs loss and duplication, so a record is only slowed. */
  #carry(model: ModelledNetwork, slot: number, arrive: (slot: number) => void): void {
    const length = this.pool.length(slot);
    const copies = this.pool.get(slot, IS_STREAM) ? 1 : model.copies();
    const twin = copies === 2 ? this.#duplicate(slot) : NO_SLOT;
    if (copies === 0) this.#drop(slot);
    else model.carry(length, () => arrive(slot));
    if (twin !== NO_SLOT) model.carry(length, () => arrive(twin));
  }

  #duplicate(slot: number): number {
    const pool = this.pool;
    const twin = pool.allocate(MARK_BYTES + pool.length(slot), SHARE.busyCaller);
    if (twin === NO_SLOT) return twin;
    const start = pool.offset(twin) + MARK_BYTES;
    copyBytes(pool.packet(slot), pool.bytes, start);
    pool.copyAddressing(slot, twin);
    pool.set(twin, START, start);
    pool.set(twin, END, start + pool.length(slot));
    return twin;
  }
}
