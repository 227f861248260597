import { createSocket, type RemoteInfo, type Socket, type SocketOptions } from 'node:dgram';
import { once } from 'node:events';
import { addressNumber, formatAddress, isLoopback } from '../../base/address.js';
import { beforeEnding } from '../../base/critical-section.js';
import { errorCode } from '../../base/errors.js';
import type { RpcThreadId } from '../../bus/bus.js';
import { PEER, PORT } from '../../xdr/pool.js';
import { type Endpoint, type EndpointFault, type SocketAddress, socketAddress } from '../routing/endpoint.js';
import { SOCKET_BUFFER_BYTES } from '../routing/limits.js';
import type { Router } from '../routing/router.js';
import { bindKept, isTurnedAway } from './kept-sockets.js';
import { addressFacing, localAddresses } from './local-addresses.js';

/** Every address here is numeric already. The default look-up would cost each send a turn of the event loop. */
const lookup: SocketOptions['lookup'] = (address, _options, found) => found(null, address, 4);

let openSockets: Set<Socket> | undefined;

/** Node.js aborts the process if a datagram arrives just as its thread is ended. */
function closeBeforeEnding(socket: Socket): void {
  if (!openSockets) beforeEnding(closeOpenSockets);
  openSockets ??= new Set();
  openSockets.add(socket.once('close', () => openSockets?.delete(socket)));
}

function closeOpenSockets(): void {
  for (const socket of openSockets ?? []) {
    try {
      socket.close();
    } catch {
      // It was closed in this turn of the event loop, and has not yet said so.
    }
  }
}

/** Throws if another program has the port. Sockets that share a port cannot tell that. */
export async function checkUdpPortFree(address: string, port: number): Promise<void> {
  const socket = createSocket({ type: 'udp4', lookup });
  const listening = once(socket, 'listening');
  socket.bind(port, address);
  await listening.finally(() => socket.close());
}

export async function bindUdp(address: string, port: number, shared = false): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', lookup, reuseAddr: shared });
  closeBeforeEnding(socket);
  try {
    await bindKept(socket, ['udp', address, port], (handle) => {
      const listening = once(socket, 'listening');
      socket.bind(handle ?? { port, address });
      return listening;
    });
  } catch (error) {
    socket.close();
    throw error;
  }
  try {
    socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
    socket.setSendBufferSize(SOCKET_BUFFER_BYTES);
  } catch {
    // BSD refuses a size over its maximum, where Linux trims it. The default then stands.
  }
  return socket;
}

/** A socket that is connected to one server, so that the system drops datagrams from anywhere else. */
export interface UdpCaller {
  thread: RpcThreadId;
  onFault(fault: EndpointFault): void;
}

export class UdpEndpoint implements Endpoint {
  readonly id: number;
  readonly caller: RpcThreadId | undefined;
  readonly local: SocketAddress;
  readonly #router: Router;
  readonly #socket: Socket;
  readonly #onFault: UdpCaller['onFault'] | undefined;
  /** A callback for each slot, made once. */
  readonly #whenSent: ((error: Error | null) => void)[] = [];
  /** Such a socket's own address is none that a client could call back. */
  readonly #hearsBroadcasts: boolean;
  #peer = 0;
  #peerText = '0.0.0.0';
  #closed = false;

  constructor(router: Router, socket: Socket, caller?: UdpCaller) {
    const { address, port } = socket.address();
    this.#router = router;
    this.#socket = socket;
    this.#onFault = caller?.onFault;
    this.caller = caller?.thread;
    this.local = socketAddress(address, port);
    this.#hearsBroadcasts = !caller && !isLoopback(this.local.number) && !localAddresses().includes(address);
    this.id = router.add(this);
    socket.on('message', (datagram, from) => this.#receive(datagram, from));
    socket.on('error', (error) => this.#fail(error));
  }

  transmit(slot: number): void {
    const pool = this.#router.pool;
    const packet = pool.packet(slot);
    const port = pool.get(slot, PORT);
    this.#whenSent[slot] ??= (error) => {
      this.#router.sent(slot);
      if (error) this.#fail(error);
    };
    if (this.caller) this.#socket.send(packet, this.#whenSent[slot]);
    else this.#socket.send(packet, port, this.#textOf(pool.get(slot, PEER)), this.#whenSent[slot]);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#router.remove(this);
    this.#socket.close();
  }

  #receive(datagram: Buffer, from: RemoteInfo): void {
    const peer = addressNumber(from.address) | 0;
    if (!this.caller && isTurnedAway(peer, this.local.port)) return;
    this.#router.receiveDatagram(
      this,
      datagram,
      peer,
      from.port,
      this.#hearsBroadcasts ? addressFacing(peer) : this.local.number,
    );
  }

  #textOf(peer: number): string {
    if (peer !== this.#peer) {
      this.#peer = peer;
      this.#peerText = formatAddress(peer);
    }
    return this.#peerText;
  }

  #fail(error: Error): void {
    const code = errorCode(error) ?? 'EIO';
    // A closed port is an answer. Every start gets one when it asks whether the machine has a portmapper.
    if (code !== 'ECONNREFUSED') this.#router.counters.errors++;
    this.#onFault?.(code);
  }
}
