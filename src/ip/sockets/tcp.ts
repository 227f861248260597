import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { errorCode, errorMessage } from '../../base/errors.js';
import type { RpcThreadId } from '../../bus/bus.js';
import { END, ENDPOINT, IS_STREAM, LOCAL, NO_SLOT, PEER, PORT, REPLY_ACCOUNT, START } from '../../xdr/pool.js';
import { type Endpoint, type EndpointFault, type SocketAddress, socketAddress } from '../routing/endpoint.js';
import { ANNOUNCED_SHARE, LEAST_PROGRESS } from '../routing/limits.js';
import { LAST_FRAGMENT, MARK_BYTES, RecordAssembler, type RecordSink } from '../routing/record-marking.js';
import type { Flushable, Router } from '../routing/router.js';
import type { Connections } from './connections.js';

/** Every connection reads into this one buffer, and copies from it to slots before the next read. */
const receiveBuffer = Buffer.allocUnsafeSlow(256 << 10);
/** This much of a record is worth a read of its own, straight into its slot. */
const LEAST_DIRECT_READ = 128 << 10;
/** One long record tends to follow another, so only its first bytes are then read into the buffer. */
const headBuffer = receiveBuffer.subarray(0, 4096);

/**
 * Moves a connection that has not been read yet to a socket that reads where `nextBuffer` says. Node.js offers
 * `onread` only when a socket is constructed, and would otherwise allocate a buffer for every read.
 */
function readingInto(
  socket: Socket,
  nextBuffer: () => Buffer,
  onBytes: (bytes: Buffer, length: number) => void,
): Socket {
  const holder = socket as unknown as { _handle?: object | null };
  const handle = holder._handle;
  if (!handle) return socket.on('data', (bytes: Buffer) => onBytes(bytes, bytes.length));
  holder._handle = null;
  socket.destroy();
  const callback = (length: number, bytes: Uint8Array): boolean => {
    onBytes(bytes as Buffer, length);
    return true;
  };
  const onread: OnReadOpts = { buffer: nextBuffer, callback };
  return new Socket({ handle, onread, allowHalfOpen: true, readable: true, writable: true } as SocketConstructorOpts);
}

/** Node.js tells of a write only when all of it has gone, which on a slow link takes long. Its handle knows more. */
function bytesMoved(socket: Socket): number {
  const handle = (socket as { _handle?: { bytesWritten?: number; writeQueueSize?: number } | null })._handle;
  return socket.bytesRead + (handle?.bytesWritten ?? 0) - (handle?.writeQueueSize ?? 0);
}

export interface TcpCaller {
  thread: RpcThreadId;
  onFault(fault: EndpointFault): void;
}

export class TcpEndpoint implements Endpoint, RecordSink, Flushable {
  readonly id: number;
  readonly caller: RpcThreadId | undefined;
  readonly local: SocketAddress;
  readonly peer: SocketAddress;
  readonly account: number;
  /** Times are by the connections' clock. */
  lastRecordAt: number | undefined;
  readonly openedAt: number;
  #lastTick = 0;
  #progress = { at: 0, bytes: 0 };
  readonly #router: Router;
  readonly #connections: Connections;
  readonly #socket: Socket;
  readonly #assembler: RecordAssembler;
  readonly #sending: number[] = [];
  /** Bytes that were read but found no slot. The socket is paused while there are any. */
  #unread: Buffer | undefined;
  /** The size of the slot that holds a record not yet whole, or 0. */
  #unfinishedSize = 0;
  /** The part of a slot that the socket reads into next, if it does. */
  #vacancy: Buffer | undefined;
  #corked = false;
  #peerHasFinished = false;
  #fault: EndpointFault = 'EOF';

  /** `connected` must be paused. */
  constructor(router: Router, connections: Connections, connected: Socket, caller?: TcpCaller) {
    this.#router = router;
    this.#connections = connections;
    this.caller = caller?.thread;
    this.local = socketAddress(connected.localAddress, connected.localPort);
    this.peer = socketAddress(connected.remoteAddress, connected.remotePort);
    this.account = connections.accounts.open();
    this.openedAt = this.#progress.at = connections.now;
    this.#assembler = new RecordAssembler(router.pool, this);
    this.#socket = readingInto(
      connected,
      () => this.#nextBuffer(),
      (bytes, length) => this.#receive(bytes, length),
    );
    this.#socket.setNoDelay(true).setKeepAlive(true, 60_000).resume();
    this.#socket.on('error', (error) => {
      this.#fault = errorCode(error) ?? 'EIO';
    });
    this.#socket.on('end', () => {
      this.#peerHasFinished = true;
      connections.wait(this);
    });
    this.#socket.on('close', () => {
      this.close();
      for (const slot of this.#sending.splice(0)) router.sent(slot);
      connections.forget(this);
      caller?.onFault(this.#fault);
    });
    this.id = router.add(this);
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
    const bytes = bytesMoved(this.#socket);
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
    if (!this.#corked) {
      this.#corked = true;
      this.#socket.cork();
      this.#router.flushAfterBatch(this);
    }
    this.#sending.push(slot);
    this.#socket.write(pool.bytes.subarray(start, pool.get(slot, END)), this.#onWritten);
  }

  flush(): void {
    this.#corked = false;
    this.#socket.uncork();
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
      this.#socket.resume();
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
    this.close();
  }

  close(): void {
    this.#router.remove(this);
    this.#holdUnfinished(0);
    this.#assembler.abandon();
    this.#unread = undefined;
    this.#socket.destroy();
  }

  #holdUnfinished(size: number): void {
    if (this.#unfinishedSize > 0) this.#connections.unfinished.count(this.peer.number, this.#unfinishedSize, -1);
    if (size > 0) this.#connections.unfinished.count(this.peer.number, size, 1);
    this.#unfinishedSize = size;
  }

  #nextBuffer(): Buffer {
    const wasDirect = this.#vacancy !== undefined;
    // Bytes that wait come before any that are read from now on.
    this.#vacancy = this.#unread ? undefined : this.#assembler.vacancy(wasDirect ? 1 : LEAST_DIRECT_READ);
    return this.#vacancy ?? (wasDirect ? headBuffer : receiveBuffer);
  }

  #receive(bytes: Buffer, length: number): void {
    if (bytes === this.#vacancy && this.#router.isUp) {
      this.#assembler.filled(length);
      return;
    }
    const taken = this.#feed(bytes, length);
    if (taken === length) return;
    this.#unread = Buffer.from(bytes.subarray(taken, length));
    this.#socket.pause();
    this.#connections.wait(this);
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
