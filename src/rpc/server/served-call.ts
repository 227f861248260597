import { formatAddress } from '../../base/address.js';
import { MAX_DATAGRAM, SHARE } from '../../ip/routing/limits.js';
import {
  ENDPOINT,
  HEADROOM,
  IS_STREAM,
  LOCAL,
  MAX_MESSAGE,
  MAX_PAYLOAD,
  NO_SLOT,
  PEER,
  PORT,
  type Pool,
  REPLY_ACCOUNT,
  smallerPayload,
} from '../../xdr/pool.js';
import type { Call, Transport, UnixCredential } from '../call.js';
import { SUCCESS_HEADER_BYTES } from '../message.js';
import { NOT_SEEN } from './duplicate-cache.js';
import type { Procedure } from './programs.js';

/** Thrown through a handler when the pool has no room for its reply. The call is run again later. */
export const NO_ROOM = new Error('The packet pool has no room for the reply.');

/** A slot for the reply to the call in `callSlot`, or NO_SLOT. */
export function allocateReply(pool: Pool, callSlot: number, bytes: number): number {
  const isBusy = pool.balance(pool.get(callSlot, REPLY_ACCOUNT)) > 0;
  return pool.allocate(bytes, isBusy ? SHARE.busyReply : SHARE.freshReply);
}

/** A call that came from the network. It holds its slot until it is answered. */
export class ServedCall implements Call {
  readonly slot: number;
  readonly xid: number;
  readonly procedure: Procedure;
  readonly credential: UnixCredential | undefined;
  readonly transport: Transport;
  readonly peer: number;
  readonly port: number;
  /** The slot that `reserve` took. */
  replySlot = NO_SLOT;
  /** Whether `reserve` found no room. A handler may catch NO_ROOM, so this is what counts. */
  starved = false;
  dropped = false;
  cacheKey = 0;
  cacheEntry = NOT_SEEN;
  readonly #pool: Pool;
  readonly #local: number;

  constructor(pool: Pool, slot: number, xid: number, procedure: Procedure, credential: UnixCredential | undefined) {
    this.#pool = pool;
    this.slot = slot;
    this.xid = xid;
    this.procedure = procedure;
    this.credential = credential;
    this.transport = pool.get(slot, IS_STREAM) ? 'tcp' : 'udp';
    this.peer = pool.get(slot, PEER) >>> 0;
    this.port = pool.get(slot, PORT);
    this.#local = pool.get(slot, LOCAL);
  }

  get address(): string {
    return formatAddress(this.peer);
  }

  get localAddress(): string {
    return formatAddress(this.#local);
  }

  get endpoint(): number {
    return this.#pool.get(this.slot, ENDPOINT);
  }

  /** Whether the procedure only passes on what another program answered. */
  get isForwarded(): boolean {
    return this.procedure.entry.forwards === true;
  }

  get maxValueBytes(): number {
    return (this.transport === 'tcp' ? MAX_MESSAGE : MAX_DATAGRAM) - SUCCESS_HEADER_BYTES;
  }

  reserve(bytes: number): Uint8Array {
    const pool = this.#pool;
    if (this.replySlot !== NO_SLOT) throw new TypeError('A call can reserve room only once.');
    let length = Math.min(bytes, MAX_PAYLOAD);
    for (;;) {
      this.replySlot = allocateReply(pool, this.slot, length + 2 * HEADROOM);
      if (this.replySlot !== NO_SLOT)
        return new Uint8Array(pool.bytes.buffer, pool.offset(this.replySlot) + HEADROOM, length);
      length = smallerPayload(length);
      if (length > 0) continue;
      this.starved = true;
      throw NO_ROOM;
    }
  }

  drop(): void {
    this.dropped = true;
  }
}
