/** IPv4 (RFC 791, RFC 1122 section 3) for one subnet, with no router. */
import { formatAddress } from '../../base/address.js';
import { MTU } from '../routing/conditions.js';
import { copyPieces, lengthOf, type Pieces, slicePieces } from '../routing/pieces.js';
import type { Arp } from './arp.js';
import { checksum } from './checksum.js';
import { BROADCAST_HARDWARE, ETHERNET_HEADER, ETHERTYPE, type Ethernet, newFrame } from './ethernet.js';
import { Reassembly } from './reassembly.js';
import type { Station } from './station.js';

export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17 } as const;
export const IP_HEADER = 20;
const FRAGMENT_PAYLOAD = MTU - IP_HEADER;
const MORE_FRAGMENTS = 0x2000;
const OFFSET_BITS = 0x1fff;
const TIME_TO_LIVE = 64;
const MAX_SOURCES_LOGGED = 64;

export interface IpPacket {
  /** 0 from a machine that has no address yet. */
  readonly source: number;
  readonly destination: number;
  readonly protocol: number;
  /** Whether the packet, or the frame around it, was broadcast. */
  readonly isBroadcast: boolean;
  readonly header: Buffer;
  /** One piece for each fragment. */
  readonly payload: Buffer[];
}

export class Ipv4 {
  readonly reassembly: Reassembly;
  /** Takes each whole packet for us. */
  deliver: (packet: IpPacket) => void = () => undefined;
  readonly #station: Station;
  readonly #ethernet: Ethernet;
  readonly #arp: Arp;
  readonly #refusedSources = new Set<number>();
  #identification = Math.floor(Math.random() * 0x10000);

  constructor(station: Station, ethernet: Ethernet, arp: Arp) {
    this.#station = station;
    this.#ethernet = ethernet;
    this.#arp = arp;
    this.reassembly = new Reassembly(station);
    ethernet.handle(ETHERTYPE.ipv4, (bytes, hardware, isBroadcast) => this.#receive(bytes, hardware, isBroadcast));
  }

  /** Has finished with `payload` when it returns. `hardware` is for a machine that cannot answer ARP yet. */
  send(destination: number, protocol: number, payload: Pieces, hardware?: number): void {
    const length = lengthOf(payload);
    this.#identification = (this.#identification + 1) & 0xffff;
    if (destination === this.#station.subnet.address) return void this.#sendToSelf(protocol, Buffer.concat(payload));
    for (let offset = 0; offset < length; offset += FRAGMENT_PAYLOAD) {
      const size = Math.min(length - offset, FRAGMENT_PAYLOAD);
      const frame = newFrame(IP_HEADER + size);
      const fragmentField = (offset + size < length ? MORE_FRAGMENTS : 0) | (offset / 8);
      const header = frame.subarray(ETHERNET_HEADER, ETHERNET_HEADER + IP_HEADER);
      this.#writeHeader(header, destination, protocol, size, fragmentField);
      const part = size === length ? payload : slicePieces(payload, offset, offset + size);
      copyPieces(part, frame, ETHERNET_HEADER + IP_HEADER);
      this.#route(frame, destination, hardware);
    }
  }

  #route(frame: Buffer, destination: number, hardware: number | undefined): void {
    const { subnet, counters } = this.#station;
    if (subnet.isBroadcast(destination)) this.#ethernet.send(frame, BROADCAST_HARDWARE, ETHERTYPE.ipv4);
    else if (hardware !== undefined) this.#ethernet.send(frame, hardware, ETHERTYPE.ipv4);
    else if (subnet.includes(destination)) this.#arp.sendTo(destination, frame);
    else counters.drop('unresolved');
  }

  #sendToSelf(protocol: number, bytes: Buffer): void {
    const { subnet, clock } = this.#station;
    const header = Buffer.alloc(IP_HEADER);
    this.#writeHeader(header, subnet.address, protocol, bytes.length, 0);
    const addresses = { source: subnet.address, destination: subnet.address };
    clock.after(0, () => this.deliver({ ...addresses, protocol, isBroadcast: false, header, payload: [bytes] }));
  }

  /** The bit that forbids fragmenting stays clear: some SGI PROMs refuse it. */
  #writeHeader(header: Buffer, destination: number, protocol: number, size: number, fragmentField: number): void {
    header.writeUInt16BE(0x4500, 0);
    header.writeUInt16BE(IP_HEADER + size, 2);
    header.writeUInt16BE(this.#identification, 4);
    header.writeUInt16BE(fragmentField, 6);
    header[8] = TIME_TO_LIVE;
    header[9] = protocol;
    header.writeUInt16BE(0, 10);
    header.writeUInt32BE(this.#station.subnet.address, 12);
    header.writeUInt32BE(destination, 16);
    header.writeUInt16BE(checksum([header]), 10);
  }

  /** Options are skipped. */
  #receive(bytes: Buffer, hardware: number, isFrameBroadcast: boolean): void {
    const { subnet, counters } = this.#station;
    const header = ipHeaderOf(bytes);
    const length = header?.readUInt16BE(2) ?? 0;
    if (!header || length < header.length || length > bytes.length) return void counters.drop('malformed');
    if (checksum([header]) !== 0) return void counters.drop('checksum');
    const source = header.readUInt32BE(12);
    const destination = header.readUInt32BE(16);
    const isForAll = destination !== subnet.address;
    if (isForAll && !subnet.isBroadcast(destination)) {
      counters.ignored++;
      return;
    }
    if (source !== 0 && !subnet.isNeighbour(source)) return void this.#refuse(source);
    // Some boot PROMs never answer ARP, and expect the server to remember where they called from.
    if (source !== 0) this.#arp.learn(source, hardware);
    const payload = this.#payloadOf(header, bytes.subarray(header.length, length));
    const isBroadcast = isForAll || isFrameBroadcast;
    if (payload) this.deliver({ source, destination, protocol: header[9] as number, isBroadcast, header, payload });
  }

  /** Undefined while fragments are missing. */
  #payloadOf(header: Buffer, data: Buffer): Buffer[] | undefined {
    const field = header.readUInt16BE(6);
    if ((field & (MORE_FRAGMENTS | OFFSET_BITS)) === 0) return [data];
    const key = `${header.readUInt32BE(12)} ${header.readUInt32BE(16)} ${header[9]} ${header.readUInt16BE(4)}`;
    return this.reassembly.add(key, { offset: 8 * (field & OFFSET_BITS), data, isLast: !(field & MORE_FRAGMENTS) });
  }

  #refuse(source: number): void {
    this.#station.counters.drop('source');
    if (this.#refusedSources.has(source) || this.#refusedSources.size >= MAX_SOURCES_LOGGED) return;
    this.#refusedSources.add(source);
    const host = formatAddress(source);
    const message = `Dropped a packet from ${host}: that is not the address of another machine on the cable's subnet`;
    this.#station.log({ level: 'warn', event: 'ethernet', message, fields: { host } });
  }
}

/** The header at the start of a packet, with its options, if it is IPv4 and all there. */
export function ipHeaderOf(bytes: Buffer): Buffer | undefined {
  const first = bytes[0] ?? 0;
  const length = 4 * (first & 0x0f);
  return first >> 4 === 4 && length >= IP_HEADER && length <= bytes.length ? bytes.subarray(0, length) : undefined;
}
