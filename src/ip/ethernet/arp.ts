/** ARP (RFC 826): which hardware address has an Internet address. */
import { formatAddress } from '../../base/address.js';
import { formatHardware } from '../../base/hardware-address.js';
import {
  BROADCAST_HARDWARE,
  ETHERNET_HEADER,
  ETHERTYPE,
  type Ethernet,
  hardwareBytes,
  isGroup,
  newFrame,
  readHardware,
  writeHardware,
} from './ethernet.js';
import type { Station } from './station.js';

/** RARP has the same layout. */
export interface ArpPacket {
  readonly operation: number;
  readonly senderHardware: number;
  readonly senderAddress: number;
  readonly targetHardware: number;
  readonly targetAddress: number;
}

export interface ArpEntry {
  address: string;
  hardware: string;
  /** Seconds since the machine was last heard. */
  age: number;
}

/** Hardware type 1, protocol 0x0800, and addresses of 6 and 4 bytes. */
const ETHERNET_AND_IPV4 = 0x0001_0800_0604;
const PACKET_BYTES = 28;
const REQUEST = 1;
const REPLY = 2;

export const MAX_ARP_ENTRIES = 1024;
const LIFETIME_MS = 120_000;
/** RFC 1122 section 2.3.2.1 allows one request a second for each address. */
const REQUEST_INTERVAL_MS = 1000;
const REQUESTS = 3;
const MAX_UNRESOLVED = 64;
/** Enough for the fragments of the longest datagram. */
const MAX_WAITING_FRAMES = 64;

export function decodeArp(bytes: Buffer): ArpPacket | undefined {
  if (bytes.length < PACKET_BYTES || bytes.readUIntBE(0, 6) !== ETHERNET_AND_IPV4) return undefined;
  return {
    operation: bytes.readUInt16BE(6),
    senderHardware: readHardware(bytes, 8),
    senderAddress: bytes.readUInt32BE(14),
    targetHardware: readHardware(bytes, 18),
    targetAddress: bytes.readUInt32BE(24),
  };
}

export function arpFrame(packet: ArpPacket): Buffer {
  const frame = newFrame(PACKET_BYTES);
  const bytes = frame.subarray(ETHERNET_HEADER);
  bytes.writeUIntBE(ETHERNET_AND_IPV4, 0, 6);
  bytes.writeUInt16BE(packet.operation, 6);
  writeHardware(bytes, 8, packet.senderHardware);
  bytes.writeUInt32BE(packet.senderAddress, 14);
  writeHardware(bytes, 18, packet.targetHardware);
  bytes.writeUInt32BE(packet.targetAddress, 24);
  return frame;
}

interface Unresolved {
  readonly frames: Buffer[];
  requests: number;
  cancel?: () => void;
}

export class Arp {
  /** Told of each address that has answered none of our requests. */
  onUnreachable: (address: number) => void = () => undefined;
  readonly #station: Station;
  readonly #ethernet: Ethernet;
  readonly #table = new Map<number, { hardware: number; heardAt: number }>();
  readonly #unresolved = new Map<number, Unresolved>();

  constructor(station: Station, ethernet: Ethernet) {
    this.#station = station;
    this.#ethernet = ethernet;
    ethernet.handle(ETHERTYPE.arp, (payload) => this.#receive(payload));
  }

  get entries(): ArpEntry[] {
    const now = this.#station.clock.now();
    return [...this.#table]
      .sort(([a], [b]) => a - b)
      .map(([address, { hardware, heardAt }]) => ({
        address: formatAddress(address),
        hardware: formatHardware(hardwareBytes(hardware)),
        age: Math.floor((now - heardAt) / 1000),
      }));
  }

  /** Corrects the tables of machines that knew another station at our address (RFC 5227 section 2.3). */
  announce(): void {
    this.#send(REQUEST, 0, this.#station.subnet.address, BROADCAST_HARDWARE);
  }

  learn(address: number, hardware: number): void {
    const heardAt = this.#station.clock.now();
    if (this.#table.size >= MAX_ARP_ENTRIES && !this.#table.has(address)) {
      this.#table.delete(this.#table.keys().next().value as number);
    }
    this.#table.set(address, { hardware, heardAt });
    for (const frame of this.#stopAsking(address)) this.#ethernet.send(frame, hardware, ETHERTYPE.ipv4);
  }

  /** Sends a frame that holds an IP packet, now or when the address has been resolved. */
  sendTo(address: number, frame: Buffer): void {
    const { clock, counters } = this.#station;
    const entry = this.#table.get(address);
    if (entry && clock.now() - entry.heardAt < LIFETIME_MS) {
      this.#ethernet.send(frame, entry.hardware, ETHERTYPE.ipv4);
      return;
    }
    const waiting = this.#unresolved.get(address);
    if (waiting && waiting.frames.length < MAX_WAITING_FRAMES) {
      waiting.frames.push(frame);
    } else if (waiting || this.#unresolved.size >= MAX_UNRESOLVED) {
      counters.drop('unresolved');
    } else {
      const unresolved = { frames: [frame], requests: 0 };
      this.#unresolved.set(address, unresolved);
      this.#ask(address, unresolved);
    }
  }

  close(): void {
    for (const address of this.#unresolved.keys()) this.#stopAsking(address);
  }

  #ask(address: number, unresolved: Unresolved): void {
    if (unresolved.requests++ < REQUESTS) {
      unresolved.cancel = this.#station.clock.after(REQUEST_INTERVAL_MS, () => this.#ask(address, unresolved));
      this.#send(REQUEST, 0, address, BROADCAST_HARDWARE);
      return;
    }
    this.#table.delete(address);
    this.#station.counters.drop('unresolved', this.#stopAsking(address).length);
    this.onUnreachable(address);
  }

  /** Returns the frames that were waiting. */
  #stopAsking(address: number): Buffer[] {
    const unresolved = this.#unresolved.get(address);
    if (!unresolved) return [];
    this.#unresolved.delete(address);
    unresolved.cancel?.();
    return unresolved.frames;
  }

  #receive(payload: Buffer): void {
    const { subnet, counters, log } = this.#station;
    const packet = decodeArp(payload);
    if (!packet || isGroup(packet.senderHardware)) return void counters.drop('malformed');
    const { operation, senderHardware, senderAddress, targetAddress } = packet;
    if (senderAddress === subnet.address) {
      const claimant = formatHardware(hardwareBytes(senderHardware));
      const message = `${claimant} on the cable claims our address, ${formatAddress(senderAddress)}. Give one of the two another address`;
      log({ level: 'warn', event: 'ethernet', message });
    }
    // A machine that is checking whether an address is free has none of its own yet (RFC 5227 section 2.1.1).
    if (senderAddress !== 0 && !subnet.isNeighbour(senderAddress)) return void counters.drop('source');
    const isForUs = targetAddress === subnet.address;
    const isWanted = isForUs || this.#table.has(senderAddress) || this.#unresolved.has(senderAddress);
    if (isForUs && operation === REQUEST) this.#send(REPLY, senderHardware, senderAddress, senderHardware);
    if (isWanted && senderAddress !== 0) this.learn(senderAddress, senderHardware);
  }

  #send(operation: number, targetHardware: number, targetAddress: number, destination: number): void {
    const sender = { senderHardware: this.#ethernet.hardware, senderAddress: this.#station.subnet.address };
    this.#ethernet.send(arpFrame({ operation, ...sender, targetHardware, targetAddress }), destination, ETHERTYPE.arp);
  }
}
