/** UDP (RFC 768). */
import { lengthOf, type Pieces, slicePieces } from '../routing/pieces.js';
import { transportChecksum } from './checksum.js';
import { type Icmp, type Refusal, UNREACHABLE } from './icmp.js';
import { type IpPacket, type Ipv4, PROTOCOL } from './ipv4.js';
import { freePort, type PortRange, portInUse } from './ports.js';
import type { Station } from './station.js';

const UDP_HEADER = 8;

export interface UdpDatagram {
  readonly peer: number;
  readonly port: number;
  readonly isBroadcast: boolean;
  readonly payload: Buffer[];
}

export interface UdpBinding {
  /** If given, only this peer is heard. */
  readonly peer?: { readonly address: number; readonly port: number } | undefined;
  receive(datagram: UdpDatagram): void;
  /** The peer cannot be reached, for the reason in a system error code. */
  fail?(code: string): void;
}

export class Udp {
  readonly #station: Station;
  readonly #ip: Ipv4;
  readonly #icmp: Icmp;
  readonly #bindings = new Map<number, UdpBinding>();

  constructor(station: Station, ip: Ipv4, icmp: Icmp) {
    this.#station = station;
    this.#ip = ip;
    this.#icmp = icmp;
  }

  /** Takes one port, or any free one in a range, and returns it. */
  bind(wanted: number | PortRange, binding: UdpBinding): number {
    const port = typeof wanted === 'number' ? wanted : freePort(wanted, (each) => this.#bindings.has(each));
    if (this.#bindings.has(port)) throw portInUse(port);
    this.#bindings.set(port, binding);
    return port;
  }

  unbind(port: number, binding: UdpBinding): void {
    if (this.#bindings.get(port) === binding) this.#bindings.delete(port);
  }

  /** Has finished with `payload` when it returns. */
  send(localPort: number, peer: number, port: number, payload: Pieces, hardware?: number): void {
    const header = Buffer.allocUnsafe(UDP_HEADER);
    header.writeUInt16BE(localPort, 0);
    header.writeUInt16BE(port, 2);
    header.writeUInt16BE(UDP_HEADER + lengthOf(payload), 4);
    header.writeUInt16BE(0, 6);
    const datagram = [header, ...payload];
    // A checksum of 0 means that there is none.
    header.writeUInt16BE(transportChecksum(this.#station.subnet.address, peer, PROTOCOL.udp, datagram) || 0xffff, 6);
    this.#ip.send(peer, PROTOCOL.udp, datagram, hardware);
  }

  receive(packet: IpPacket): void {
    const { counters } = this.#station;
    const { source, destination, isBroadcast, payload } = packet;
    const header = payload[0] as Buffer;
    const length = header.length < UDP_HEADER ? 0 : header.readUInt16BE(4);
    if (length < UDP_HEADER || length > lengthOf(payload)) return void counters.drop('malformed');
    const isSummed = header.readUInt16BE(6) !== 0;
    if (isSummed && transportChecksum(source, destination, PROTOCOL.udp, slicePieces(payload, 0, length)) !== 0) {
      return void counters.drop('checksum');
    }
    const port = header.readUInt16BE(0);
    const binding = this.#bindings.get(header.readUInt16BE(2));
    if (binding && (!binding.peer || isWith(binding, source, port))) {
      binding.receive({ peer: source, port, isBroadcast, payload: slicePieces(payload, UDP_HEADER, length) });
    } else if (isBroadcast) {
      counters.ignored++;
    } else {
      counters.drop('closedPort');
      this.#icmp.refuse(packet, UNREACHABLE.port);
    }
  }

  refused({ peer, quoted }: Refusal): void {
    const binding = this.#bindings.get(quoted.readUInt16BE(0));
    if (binding && isWith(binding, peer, quoted.readUInt16BE(2))) binding.fail?.('ECONNREFUSED');
  }

  unreachable(address: number): void {
    for (const binding of this.#bindings.values()) {
      if (binding.peer?.address === address) binding.fail?.('EHOSTUNREACH');
    }
  }
}

function isWith({ peer }: UdpBinding, address: number, port: number): boolean {
  return peer?.address === address && peer.port === port;
}
