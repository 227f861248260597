/**
 * A server's UDP socket, driven through the C library. Unlike one of Node.js, it takes and sends many datagrams in
 * a system call, allocates nothing for them, and answers each from the address that it called.
 */
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { type Ffi, type Foreign, O_CLOEXEC } from '../../base/ffi.js';
import { Retry } from '../../bus/retry.js';
import { LOCAL, PEER, PORT, START } from '../../xdr/pool.js';
import type { Endpoint, SocketAddress } from '../routing/endpoint.js';
import { SOCKET_BUFFER_BYTES } from '../routing/limits.js';
import type { Flushable, Router } from '../routing/router.js';
import { isPrivileged, isTurnedAway, keptDescriptor, ownedCopy } from './kept-sockets.js';
import { AF_INET, IP_PKTINFO, MessageBatch, socketAddressBytes } from './message-batch.js';
import type { Poller } from './poller.js';

const BATCH = 32;
const DATAGRAM_ROOM = 64 << 10;

const SOCK_DGRAM = 2;
const O_NONBLOCK = 0o4000;
const IPPROTO_IP = 0;
const SOL_SOCKET = 1;
const SO_SNDBUF = 7;
const SO_RCVBUF = 8;

function bindSocket(c: Ffi, local: SocketAddress): number {
  const socket = c.func('socket', 'int', ['int', 'int', 'int'])(AF_INET, SOCK_DGRAM | O_NONBLOCK | O_CLOEXEC, 0);
  if (socket < 0) throw c.error('socket');
  try {
    const setsockopt = c.func('setsockopt', 'int', ['int', 'int', 'int', 'void *', 'int']);
    const set = (level: number, option: number, value: number): void => {
      if (setsockopt(socket, level, option, Int32Array.of(value), 4) < 0) throw c.error('setsockopt');
    };
    set(IPPROTO_IP, IP_PKTINFO, 1);
    set(SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
    set(SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_BYTES);
    const name = socketAddressBytes(local.number, local.port);
    if (c.func('bind', 'int', ['int', 'void *', 'int'])(socket, name, name.length) < 0) throw c.error('bind');
    return ownedCopy(c, socket);
  } finally {
    c.func('close', 'int', ['int'])(socket);
  }
}

export class BatchedUdpEndpoint implements Endpoint, Flushable {
  readonly id: number;
  readonly caller = undefined;
  readonly local: SocketAddress;
  readonly #router: Router;
  readonly #c: Ffi;
  readonly #fd: number;
  readonly #poller: Poller;
  readonly #recvmmsg: Foreign;
  readonly #sendmmsg: Foreign;
  readonly #incoming: MessageBatch;
  readonly #outgoing: MessageBatch;
  /** A datagram's size is known only when it has come, so it lands here and is then copied to a slot that fits. */
  readonly #landing = new ArrayBuffer(BATCH * DATAGRAM_ROOM);
  readonly #poolAddress: number;
  readonly #unsent: number[] = [];
  readonly #retry = new Retry(() => this.flush());
  #closed = false;

  /** Fails with the system's error. */
  constructor(router: Router, poller: Poller, local: SocketAddress) {
    const c = poller.ffi;
    this.#router = router;
    this.#c = c;
    this.local = local;
    this.#recvmmsg = c.func('recvmmsg', 'int', ['int', 'void *', 'int', 'int', 'void *']);
    this.#sendmmsg = c.func('sendmmsg', 'int', ['int', 'void *', 'int', 'int']);
    this.#incoming = new MessageBatch(c, BATCH);
    this.#outgoing = new MessageBatch(c, BATCH);
    this.#poolAddress = c.address(router.pool.bytes);
    const landing = c.address(new Uint8Array(this.#landing));
    for (let i = 0; i < BATCH; i++) this.#incoming.setData(i, landing + i * DATAGRAM_ROOM, DATAGRAM_ROOM);
    const bind = (): number => bindSocket(c, local);
    this.#fd = isPrivileged(local.port) ? keptDescriptor(`rpc ${local.address}:${local.port}`, bind) : bind();
    this.#poller = poller;
    poller.watch(this.#fd, () => this.#receive());
    this.id = router.add(this);
  }

  transmit(slot: number): void {
    if (this.#unsent.push(slot) === 1) this.#router.flushAfterBatch(this);
  }

  flush(): void {
    const router = this.#router;
    const unsent = this.#unsent;
    while (unsent.length > 0) {
      let done = this.#sendmmsg(this.#fd, this.#outgoing.headers, this.#describeUnsent(), 0);
      if (done < 0 && this.#c.errno() === constants.errno.EAGAIN) {
        this.#retry.later();
        return;
      }
      if (done < 0) {
        // The first datagram cannot be sent, as when there is no route to its host. The others are tried again.
        router.counters.errors++;
        done = 1;
      }
      this.#retry.progressed();
      for (; done > 0; done--) router.sent(unsent.shift() as number);
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#router.remove(this);
    for (const slot of this.#unsent.splice(0)) this.#router.sent(slot);
    this.#poller.forget(this.#fd);
    closeSync(this.#fd);
  }

  #describeUnsent(): number {
    const pool = this.#router.pool;
    const count = Math.min(this.#unsent.length, BATCH);
    for (let i = 0; i < count; i++) {
      const slot = this.#unsent[i] as number;
      this.#outgoing.setData(i, this.#poolAddress + pool.get(slot, START), pool.length(slot));
      this.#outgoing.setAddresses(i, pool.get(slot, PEER), pool.get(slot, PORT), pool.get(slot, LOCAL));
    }
    return count;
  }

  #receive(): void {
    const batch = this.#incoming;
    const count = this.#recvmmsg(this.#fd, batch.headers, BATCH, 0, null);
    for (let i = 0; i < count; i++) {
      if (isTurnedAway(batch.peer(i), this.local.port)) continue;
      const datagram = new Uint8Array(this.#landing, i * DATAGRAM_ROOM, batch.length(i));
      this.#router.receiveDatagram(this, datagram, batch.peer(i), batch.port(i), batch.local(i));
    }
  }
}
