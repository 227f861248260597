/** UDP for the services that are not RPC, on the sockets of Node.js. service-udp-linux.ts does the same better. */
import type { Socket } from 'node:dgram';
import { once } from 'node:events';
import { ANY_ADDRESS, addressNumber, formatAddress, isLoopback } from '../../base/address.js';
import {
  type Closable,
  type Datagram,
  type Destination,
  type InterfaceAddress,
  isOnSubnet,
  type TransferPort,
  UNKNOWN_INTERFACE,
} from '../routing/service-network.js';
import { isKept } from './kept-sockets.js';
import { findAddress, recentAddresses } from './local-addresses.js';
import { bindUdp, checkUdpPortFree } from './udp.js';

export interface ServiceSocket extends Closable {
  /** `from` is one of our addresses, or 0 to let the system choose. */
  send(data: Uint8Array, address: number, port: number, from: number): void;
}

/** A way to make UDP sockets. Each call fails with the system's error. */
export interface ServiceUdp {
  /** A socket at a broadcast address only listens, and shares its port with other programs. */
  bind(at: BindAddress, port: number, receive: (datagram: Datagram) => void): Promise<ServiceSocket>;
  connect(from: number, port: number, peer: Destination, receive: (data: Buffer) => void): Promise<TransferPort>;
}

export interface BindAddress {
  readonly address: string;
  readonly isBroadcast: boolean;
}

/** One of our addresses, with its interface if that is known. */
export function ownAddress(address: number): InterfaceAddress {
  // All of 127.0.0.0/8 is this machine's, though the interface lists one address.
  const known = findAddress((own) => (isLoopback(address) ? isOnSubnet(own, address) : own.address === address));
  return { name: known?.name ?? '', address, mask: known?.mask ?? 0xffffffff };
}

function addressToward(peer: number): InterfaceAddress {
  return findAddress((own) => isOnSubnet(own, peer)) ?? UNKNOWN_INTERFACE;
}

export class NodeUdp implements ServiceUdp {
  readonly #onError: () => void;

  constructor(onError: () => void) {
    this.#onError = onError;
  }

  async bind({ address, isBroadcast }: BindAddress, port: number, receive: (datagram: Datagram) => void) {
    if (address === ANY_ADDRESS) return EveryAddress.open(port, receive, this.#onError);
    const socket = await bindUdp(address, port, isBroadcast);
    listen(socket, this.#onError, (data, peer, port) => {
      const local = isBroadcast ? addressToward(peer) : ownAddress(addressNumber(address));
      receive({ data, peer, port, isBroadcast, local });
    });
    return {
      send: (data, address, port) => sendCopy(socket, data, address, port),
      close: () => socket.close(),
    } satisfies ServiceSocket;
  }

  async connect(from: number, port: number, peer: Destination, receive: (data: Buffer) => void): Promise<TransferPort> {
    const socket = await bindUdp(formatAddress(from), port);
    try {
      const connected = once(socket, 'connect');
      socket.connect(peer.port, formatAddress(peer.address));
      await connected;
    } catch (error) {
      socket.close();
      throw error;
    }
    socket.on('error', this.#onError).on('message', receive);
    return { send: (header, payload) => socket.send([header, payload]), close: () => socket.close() };
  }
}

function listen(
  socket: Socket,
  onError: () => void,
  receive: (data: Buffer, peer: number, port: number) => void,
): void {
  socket.setBroadcast(true);
  socket.on('error', onError).on('message', (data, from) => receive(data, addressNumber(from.address), from.port));
}

function sendCopy(socket: Socket, data: Uint8Array, address: number, port: number): void {
  socket.send(Buffer.from(data), port, formatAddress(address));
}

/**
 * Node.js does not say which address a datagram called. So each address has a socket of its own, and a wildcard
 * socket beside them takes broadcasts and notices an address that is new.
 */
class EveryAddress implements ServiceSocket {
  readonly #port: number;
  readonly #receive: (datagram: Datagram) => void;
  readonly #onError: () => void;
  readonly #wildcard: Socket;
  readonly #sockets = new Map<number, Socket>();
  readonly #tried = new Map<number, Promise<void>>();
  #isClosed = false;

  private constructor(wildcard: Socket, port: number, receive: (datagram: Datagram) => void, onError: () => void) {
    this.#wildcard = wildcard;
    this.#port = port;
    this.#receive = receive;
    this.#onError = onError;
    listen(wildcard, onError, (data, peer, port) => void this.#receiveStray(data, peer, port).catch(onError));
  }

  static async open(port: number, receive: (datagram: Datagram) => void, onError: () => void): Promise<EveryAddress> {
    if (!isKept('udp', ANY_ADDRESS, port)) await checkUdpPortFree(ANY_ADDRESS, port);
    const every = new EveryAddress(await bindUdp(ANY_ADDRESS, port, true), port, receive, onError);
    await every.#scan();
    return every;
  }

  send(data: Uint8Array, address: number, port: number, from: number): void {
    sendCopy(this.#sockets.get(from) ?? this.#wildcard, data, address, port);
  }

  close(): void {
    this.#isClosed = true;
    for (const socket of [this.#wildcard, ...this.#sockets.values()]) socket.close();
  }

  async #receiveStray(data: Buffer, peer: number, port: number): Promise<void> {
    const local = addressToward(peer);
    // A datagram for an address that has a socket would have gone there.
    const isBroadcast = peer === 0 || (this.#sockets.has(local.address) && !isLoopback(peer));
    await this.#scan();
    if (!this.#isClosed) this.#receive({ data, peer, port, isBroadcast, local });
  }

  async #scan(): Promise<void> {
    for (const { address } of recentAddresses()) {
      // Without root, an address that is new cannot be had, and the wildcard socket goes on serving it.
      if (!this.#tried.has(address)) this.#tried.set(address, this.#add(address).catch(this.#onError));
    }
    await Promise.all(this.#tried.values());
  }

  async #add(address: number): Promise<void> {
    const socket = await bindUdp(formatAddress(address), this.#port, true);
    if (this.#isClosed) return void socket.close();
    this.#sockets.set(address, socket);
    listen(socket, this.#onError, (data, peer, port) =>
      this.#receive({ data, peer, port, isBroadcast: false, local: ownAddress(address) }),
    );
  }
}
