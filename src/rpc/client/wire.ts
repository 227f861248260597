/** A thread's outgoing side: its calls go into slots here, and replies come back out of them. */

import { addressNumber } from '../../base/address.js';
import { LispmError } from '../../base/errors.js';
import type { Lane, RpcThreadId } from '../../bus/bus.js';
import type { Link } from '../../bus/links.js';
import type { EndpointFault } from '../../ip/routing/endpoint.js';
import { MAX_DATAGRAM, SEND_ALLOWANCE, SHARE } from '../../ip/routing/limits.js';
import { MARK_BYTES } from '../../ip/routing/record-marking.js';
import type { Dialled, IpTcp } from '../../ip/system.js';
import { Reader, Writer } from '../../xdr/cursor.js';
import {
  END,
  ENDPOINT,
  IS_STREAM,
  MAX_MESSAGE,
  NO_SLOT,
  PEER,
  PORT,
  type Pool,
  REPLY_ACCOUNT,
  START,
} from '../../xdr/pool.js';
import type { Transport } from '../call.js';
import { callHeader } from '../message.js';
import type { PendingCall } from './pending-call.js';

/** An open socket to one server. */
export interface Line extends Dialled {
  readonly transport: Transport;
  readonly peer: number;
  readonly port: number;
}

export interface LineListener {
  /** The reader is at the start of a reply. A promise keeps the packet until it settles. */
  reply(xid: number, reader: Reader): Promise<unknown> | undefined;
  fault(fault: EndpointFault): void;
}

export class Wire {
  retransmissions = 0;
  readonly #thread: RpcThreadId;
  readonly #pool: Pool;
  readonly #lane: Lane;
  readonly #network: Link<IpTcp>;
  readonly #reader: Reader;
  readonly #writer: Writer;
  readonly #lines = new Map<number, { line: Line; listener: LineListener }>();
  #xid = Math.floor(Math.random() * 2 ** 32);

  constructor(thread: RpcThreadId, pool: Pool, lane: Lane, network: Link<IpTcp>) {
    this.#thread = thread;
    this.#pool = pool;
    this.#lane = lane;
    this.#network = network;
    this.#reader = new Reader(pool.bytes);
    this.#writer = new Writer(pool.bytes);
  }

  nextXid(): number {
    this.#xid = (this.#xid + 1) >>> 0;
    return this.#xid;
  }

  /** `from` is the address of ours to call from, where it matters. */
  async dial(
    transport: Transport,
    address: string,
    port: number,
    listener: LineListener,
    from?: string,
  ): Promise<Line> {
    const dialled = await this.#network.dial(this.#thread, transport, address, port, from);
    const line = { ...dialled, transport, peer: addressNumber(address) | 0, port };
    this.#lines.set(line.endpoint, { line, listener });
    return line;
  }

  hangUp({ endpoint }: Line): void {
    if (this.#lines.delete(endpoint)) this.#network.hangUp(endpoint).catch(() => undefined);
  }

  /** Returns false when the pool is short or the line is backed up. Throws when the arguments do not fit. */
  send(line: Line, { header, entry, args, options }: PendingCall): boolean {
    const pool = this.#pool;
    const size = callHeader.size(header) + entry.arguments.size(args);
    const limit = line.transport === 'tcp' ? MAX_MESSAGE : MAX_DATAGRAM;
    if (size > limit) {
      throw new LispmError(
        'EMSGSIZE',
        `A call of ${size} bytes is over the limit of ${limit} for ${line.transport.toUpperCase()}.`,
      );
    }
    if (pool.balance(line.account) >= SEND_ALLOWANCE) return false;
    let slot = options.room?.lend() ?? NO_SLOT;
    if (slot === NO_SLOT) slot = pool.allocate(MARK_BYTES + size, SHARE.freshCaller);
    if (slot === NO_SLOT) return false;
    const writer = this.#writer.moveTo(pool.offset(slot) + MARK_BYTES, pool.offset(slot) + pool.capacity(slot));
    try {
      callHeader.write(writer, header);
      entry.arguments.write(writer, args);
    } catch (error) {
      pool.release(slot);
      throw error;
    }
    pool.set(slot, START, writer.start);
    pool.set(slot, END, writer.at);
    pool.set(slot, ENDPOINT, line.endpoint);
    pool.set(slot, PEER, line.peer);
    pool.set(slot, PORT, line.port);
    pool.set(slot, IS_STREAM, line.transport === 'tcp' ? 1 : 0);
    pool.set(slot, REPLY_ACCOUNT, line.account);
    pool.charge(slot, line.account);
    this.#lane.send(slot);
    return true;
  }

  /** Takes over a slot that holds a reply. It counts only if it comes from the host and port that were called. */
  receive(slot: number): void {
    const pool = this.#pool;
    const open = this.#lines.get(pool.get(slot, ENDPOINT));
    const start = pool.get(slot, START);
    const isGenuine = open?.line.peer === pool.get(slot, PEER) && open.line.port === pool.get(slot, PORT);
    const inUse = isGenuine
      ? open.listener.reply(pool.view.getUint32(start), this.#reader.moveTo(start, pool.get(slot, END)))
      : undefined;
    const release = (): void => pool.release(slot);
    if (inUse) inUse.then(release, release);
    else release();
  }

  fault(endpoint: number, fault: EndpointFault): void {
    this.#lines.get(endpoint)?.listener.fault(fault);
  }

  /** The IP-TCP thread has died, and every socket with it. */
  faultAll(): void {
    for (const endpoint of [...this.#lines.keys()]) this.fault(endpoint, 'ENETRESET');
  }
}
