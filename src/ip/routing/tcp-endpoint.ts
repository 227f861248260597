/** Carries RPC records over one TCP connection, between its bytes and the pool's slots. */
import { errorCode, errorMessage } from '../../base/errors.js';
import type { RpcThreadId } from '../../bus/bus.js';
import { END, ENDPOINT, IS_STREAM, LOCAL, NO_SLOT, PEER, PORT, REPLY_ACCOUNT, START } from '../../xdr/pool.js';
import type { ConnectionAccounts, UnfinishedRecords } from './accounts.js';
import type { ByteStream, StreamReader } from './byte-stream.js';
import type { Dialler, Endpoint, EndpointFault, SocketAddress } from './endpoint.js';
import { ANNOUNCED_SHARE, LEAST_PROGRESS } from './limits.js';
import { LAST_FRAGMENT, MARK_BYTES, RecordAssembler, type RecordSink } from './record-marking.js';
import type { Flushable, Router } from './router.js';

/** Every connection reads into this one buffer, and copies from it to slots before the next read. */
const receiveBuffer = Buffer.allocUnsafeSlow(256 << 10);
/** This much of a record is worth a read of its own, straight into its slot. */
const LEAST_DIRECT_READ = 128 << 10;
/** One long record tends to follow another, so only its first bytes are then read into the buffer. */
const headBuffer = receiveBuffer.subarray(0, 4096);

/** What a connection shares with the others. */
export interface ConnectionTable {
  readonly accounts: ConnectionAccounts;
  readonly unfinished: UnfinishedRecords;
  readonly now: number;
  wait(connection: TcpEndpoint): void;
  forget(connection: TcpEndpoint): void;
}

export class TcpEndpoint implements Endpoint, RecordSink, Flushable, StreamReader {
  readonly id: number;
  readonly caller: RpcThreadId | undefined;
  readonly local: SocketAddress;
  readonly peer: SocketAddress;
  readonly isOnCable: boolean;
  readonly account: number;
  /** Times are by the connections' clock. */
  lastRecordAt: number | undefined;
  readonly openedAt: number;
  #lastTick = 0;
  #progress = { at: 0, bytes: 0 };
  readonly #router: Router;
  readonly #connections: ConnectionTable;
  readonly #stream: ByteStream;
  readonly #dialler: Dialler | undefined;
  readonly #assembler: RecordAssembler;
  readonly #sending: number[] = [];
  /** Bytes that were read but found no slot. The stream is paused while there are any. */
  #unread: Buffer | undefined;
  /** The size of the slot that holds a record not yet whole, or 0. */
  #unfinishedSize = 0;
  /** The part of a slot that the stream reads into next, if it does. */
  #vacancy: Buffer | undefined;
  #isUnflushed = false;
  #peerHasFinished = false;
  /** Why we closed it, if for a fault. */
  #fault: EndpointFault | undefined;

  constructor(router: Router, connections: ConnectionTable, stream: ByteStream, dialler?: Dialler) {
    this.#router = router;
    this.#connections = connections;
    this.#stream = stream;
    this.#dialler = dialler;
    this.caller = dialler?.thread;
    this.local = stream.local;
    this.peer = stream.peer;
    this.isOnCable = stream.isOnCable;
    this.account = connections.accounts.open();
    this.openedAt = this.#progress.at = connections.now;
    this.#assembler = new RecordAssembler(router.pool, this);
    this.id = router.add(this);
    stream.start(this);
  }

  get isConnected(): boolean {
    return !this.#peerHasFinished;
  }

  get isSending(): boolean {
    return this.#sending.length > 0;
  }

  /** For how long the peer has left a record half sent, or a reply unread, moving next to nothing. Asked each tick. */
  stalledFor(now: number): number {
    const isAwaited =
      this.isSending || (this.#assembler.isMidRecord && !this.#unread && this.lastRecordAt !== this.#lastTick);
    const bytes = this.#stream.bytesMoved;
    if (!isAwaited || bytes - this.#progress.bytes >= LEAST_PROGRESS) this.#progress = { at: now, bytes };
    this.#lastTick = now;
    return now - this.#progress.at;
  }

  get holdsSlots(): boolean {
    return this.isSending || this.#assembler.holdsSlot;
  }

  admit(arrived: number, announced: number, isWhole: boolean): number {
    const growing = this.#assembler.holdsSlot;
    const router = this.#router;
    const { unfinished } = this.#connections;
    let slot = NO_SLOT;
    if (!isWhole) slot = router.admit(announced, this.account, this, growing, ANNOUNCED_SHARE);
    if (slot === NO_SLOT && (isWhole || unfinished.allows(this.peer.number, arrived))) {
      slot = router.admit(arrived, this.account, this, growing);
    }
    if (slot !== NO_SLOT) this.#holdUnfinished(isWhole ? 0 : router.pool.capacity(slot));
    return slot;
  }

  record(slot: number): void {
    const pool = this.#router.pool;
    this.#holdUnfinished(0);
    this.lastRecordAt = this.#connections.now;
    pool.set(slot, ENDPOINT, this.id);
    pool.set(slot, PEER, this.peer.number);
    pool.set(slot, PORT, this.peer.port);
    pool.set(slot, LOCAL, this.local.number);
    pool.set(slot, IS_STREAM, 1);
    pool.set(slot, REPLY_ACCOUNT, this.account + 1);
    this.#router.receive(slot, this);
  }

  /** The sender has left room for the record mark in front of the packet. */
  transmit(slot: number): void {
    const pool = this.#router.pool;
    const start = pool.get(slot, START) - MARK_BYTES;
    pool.view.setUint32(start, LAST_FRAGMENT + pool.length(slot));
    if (!this.#isUnflushed) {
      this.#isUnflushed = true;
      this.#router.flushAfterBatch(this);
    }
    this.#sending.push(slot);
    this.#stream.write(pool.bytes.subarray(start, pool.get(slot, END)), this.#onWritten);
  }

  flush(): void {
    this.#isUnflushed = false;
    this.#stream.flush();
  }

  /** Goes on with what was waiting for slots. Returns whether nothing waits any more. */
  resume(): boolean {
    const unread = this.#unread;
    if (unread) {
      const taken = this.#feed(unread, unread.length);
      if (taken < unread.length) {
        this.#unread = unread.subarray(taken);
        return false;
      }
      this.#unread = undefined;
      // The stream may pass on what it holds at once, and be paused again.
      this.#stream.resume();
      if (this.#unread) return false;
    }
    if (!this.#peerHasFinished) return true;
    // A client may shut its side and still wait for its replies.
    const pool = this.#router.pool;
    this.#assembler.abandon();
    if (!this.caller && pool.balance(this.account) + pool.balance(this.account + 1) > 0) return false;
    this.close();
    return true;
  }

  /** Closes the connection for breaking a limit. */
  expel(reason: string, fault: EndpointFault): void {
    const { address, port } = this.peer;
    this.#fault = fault;
    this.#router.counters.errors++;
    const message = `Closed the connection with ${address}:${port}: ${reason}`;
    this.#router.log({ level: 'warn', event: 'connection', message, fields: { host: address, port } });
    this.#stream.abort();
    this.close();
  }

  close(): void {
    this.#router.remove(this);
    this.#holdUnfinished(0);
    this.#assembler.abandon();
    this.#unread = undefined;
    this.#stream.close();
  }

  ended(): void {
    this.#peerHasFinished = true;
    this.#connections.wait(this);
  }

  closed(fault: EndpointFault): void {
    this.close();
    for (const slot of this.#sending.splice(0)) this.#router.sent(slot);
    this.#connections.forget(this);
    this.#dialler?.onFault(this.#fault ?? fault);
  }

  nextBuffer(): Buffer {
    const wasDirect = this.#vacancy !== undefined;
    // Bytes that wait come before any that are read from now on.
    this.#vacancy = this.#unread ? undefined : this.#assembler.vacancy(wasDirect ? 1 : LEAST_DIRECT_READ);
    return this.#vacancy ?? (wasDirect ? headBuffer : receiveBuffer);
  }

  receive(bytes: Buffer, length: number): void {
    if (bytes === this.#vacancy && this.#router.isUp) {
      this.#assembler.filled(length);
      return;
    }
    const taken = this.#feed(bytes, length);
    if (taken === length) return;
    this.#unread = Buffer.from(bytes.subarray(taken, length));
    this.#stream.pause();
    this.#connections.wait(this);
  }

  #holdUnfinished(size: number): void {
    if (this.#unfinishedSize > 0) this.#connections.unfinished.count(this.peer.number, this.#unfinishedSize, -1);
    if (size > 0) this.#connections.unfinished.count(this.peer.number, size, 1);
    this.#unfinishedSize = size;
  }

  #feed(bytes: Buffer, length: number): number {
    if (!this.#router.isUp) return 0;
    try {
      return this.#assembler.feed(bytes, length);
    } catch (error) {
      this.expel(errorMessage(error), errorCode(error) ?? 'EIO');
      return length;
    }
  }

  readonly #onWritten = (): void => {
    const slot = this.#sending.shift();
    if (slot !== undefined) this.#router.sent(slot);
  };
}
