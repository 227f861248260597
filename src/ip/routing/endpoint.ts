import { ANY_ADDRESS, addressNumber, LOOPBACK } from '../../base/address.js';
import type { RpcThreadId } from '../../bus/bus.js';

/** A socket of the host's, or a port or connection on the node's own Ethernet, as the router sees it. */
export interface Endpoint {
  readonly id: number;
  /** The thread whose calls go out here. Undefined where others call us. */
  readonly caller: RpcThreadId | undefined;
  readonly local: SocketAddress;
  /** Modelled conditions apply to a cable's frames, and so not to its packets too. */
  readonly isOnCable?: boolean;
  /** For a TCP connection, whether its peer may still send. */
  readonly isConnected?: boolean;
  /** Sends the slot's packet, and releases the slot when the system has taken it. */
  transmit(slot: number): void;
  close(): void;
}

/** One end of a packet's way. */
export interface Party {
  readonly number: number;
  readonly port: number;
}

export interface SocketAddress {
  readonly address: string;
  readonly number: number;
  readonly port: number;
}

/** The portmapper takes connections at ::1 too, and those count as loopback. */
export function socketAddress(given = ANY_ADDRESS, port = 0): SocketAddress {
  const address = given === '::1' ? LOOPBACK : given;
  return { address, number: addressNumber(address), port };
}

/** Why an outgoing connection is no use any more: a system error code, or "EOF". */
export type EndpointFault = string;

/** The thread that has opened an endpoint to call one server. */
export interface Dialler {
  readonly thread: RpcThreadId;
  onFault(fault: EndpointFault): void;
}
