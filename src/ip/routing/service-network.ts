/**
 * A network as the services that are not RPC see it: time, BOOTP, TFTP and RARP. The host's sockets are one such
 * network, and the node's own Ethernet is another. Addresses are unsigned 32-bit numbers. Each network counts its
 * own packets, and drops them while the interface is disabled.
 */

export const LIMITED_BROADCAST = 0xffffffff;

/** Some SGI PROMs take a higher port for a negative number. */
export const MAX_TRANSFER_PORT = 32_767;

export interface Closable {
  close(): void;
}

/** One of our addresses, with the interface that has it. */
export interface InterfaceAddress {
  /** The interface's name, such as `eth0`. Several addresses may share one. */
  readonly name: string;
  readonly address: number;
  readonly mask: number;
}

/** Stands in where a system does not say on which network a broadcast came. */
export const UNKNOWN_INTERFACE: InterfaceAddress = { name: '', address: 0, mask: 0 };

export interface Datagram {
  /** Valid only until the receiver returns. */
  readonly data: Buffer;
  /** 0 from a machine that has no address yet. */
  readonly peer: number;
  readonly port: number;
  /** Whether it was sent to any form of broadcast address (RFC 1122 section 3.3.6). */
  readonly isBroadcast: boolean;
  /** The address that was called or, for a broadcast, ours on the network that asked. */
  readonly local: InterfaceAddress;
}

export interface Destination {
  readonly address: number;
  readonly port: number;
  /**
   * Given for a machine that cannot answer ARP yet. A network that cannot send to a hardware address sends to
   * LIMITED_BROADCAST instead (RFC 1542 section 5.4).
   */
  readonly hardware?: Uint8Array;
}

export interface DatagramPort extends Closable {
  /** Never throws, and has finished with `data` when it returns. LIMITED_BROADCAST goes out on `from`'s interface. */
  send(data: Uint8Array, to: Destination, from: InterfaceAddress): void;
}

/** A new port of at most MAX_TRANSFER_PORT that talks to one peer. Its datagrams do not have the DF bit. */
export interface TransferPort extends Closable {
  /** Sends one datagram, made of both parts. Never throws. The caller leaves the parts unchanged afterwards. */
  send(header: Uint8Array, payload: Uint8Array): void;
}

/** A TCP connection to a service that ignores its input, says one thing, and closes. */
export interface ShortConnection {
  readonly peer: number;
  /** Sends the bytes and closes in order. The network resets the connection if the peer lingers. */
  end(data: Uint8Array): void;
  reset(): void;
}

/**
 * Answers a RARP request (RFC 903) for the target hardware address `hardware`, which came on the interface that has
 * `addresses`. It gives the machine's address and the one of ours to name as sender, or undefined for silence.
 */
export type RarpResolver = (
  hardware: Uint8Array,
  addresses: readonly InterfaceAddress[],
) => { readonly address: number; readonly from: InterfaceAddress } | undefined;

/** What cannot be opened rejects with an error that has a system `code`. */
export interface ServiceNetwork {
  /** Our addresses at this moment. */
  addresses(): readonly InterfaceAddress[];
  /** Takes the datagrams for a port, broadcasts too. */
  openUdp(port: number, receive: (datagram: Datagram) => void): Promise<DatagramPort>;
  /** `receive` gets only what comes from `peer`'s address and port, and `data` is valid only until it returns. */
  openTransfer(from: InterfaceAddress, peer: Destination, receive: (data: Buffer) => void): Promise<TransferPort>;
  listenTcp(port: number, accept: (connection: ShortConnection) => void): Promise<Closable>;
  answerRarp(resolve: RarpResolver): Promise<Closable>;
}

export function isOnSubnet({ address, mask }: InterfaceAddress, peer: number): boolean {
  return ((address ^ peer) & mask) === 0;
}

/** Holds the node's own Ethernet while it has one, and tells the services when that changes. */
export class OwnEthernet {
  #network: ServiceNetwork | undefined;
  readonly #followers: (() => Promise<void>)[] = [];

  get network(): ServiceNetwork | undefined {
    return this.#network;
  }

  /** Settles when every running service has closed its ports on the old network and opened them on the new. */
  async set(network: ServiceNetwork | undefined): Promise<void> {
    this.#network = network;
    await Promise.all(this.#followers.map((follow) => follow()));
  }

  onChange(follow: () => Promise<void>): void {
    this.#followers.push(follow);
  }
}
