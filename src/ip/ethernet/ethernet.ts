/** Ethernet framing (RFC 894). A hardware address is a 48-bit number. No frame here has a check sequence. */
import type { EthernetCounters } from './counters.js';

export const ETHERTYPE = { ipv4: 0x0800, arp: 0x0806, rarp: 0x8035 } as const;
export const ETHERNET_HEADER = 14;
export const HARDWARE_BYTES = 6;
export const BROADCAST_HARDWARE = 0xffff_ffff_ffff;
const SHORTEST_FRAME = 60;
const SLAB_BYTES = 32 << 10;

export function readHardware(bytes: Buffer, at: number): number {
  return bytes.readUIntBE(at, HARDWARE_BYTES);
}

export function writeHardware(bytes: Buffer, at: number, hardware: number): void {
  bytes.writeUInt16BE(Math.floor(hardware / 2 ** 32), at);
  bytes.writeInt32BE(hardware | 0, at + 2);
}

export function hardwareBytes(hardware: number): Buffer {
  const bytes = Buffer.alloc(HARDWARE_BYTES);
  writeHardware(bytes, 0, hardware);
  return bytes;
}

/** Broadcast and multicast addresses have the lowest bit of their first byte set. */
export function isGroup(hardware: number): boolean {
  return ((hardware / 2 ** 40) & 1) === 1;
}

/** A locally administered address that holds the Internet address, so that peers' ARP tables survive our restart. */
export function hardwareFor(address: number): number {
  return 0x024c * 2 ** 32 + address;
}

/** Frames are cut from this, since allocating each would cost more than all else that is done to it. */
let slab = new ArrayBuffer(0);
let slabUsed = 0;

/** A frame of zeros, padded to the least length, whose payload the caller fills in from ETHERNET_HEADER on. */
export function newFrame(payloadLength: number): Buffer {
  const length = Math.max(ETHERNET_HEADER + payloadLength, SHORTEST_FRAME);
  if (slabUsed + length > slab.byteLength) {
    slab = new ArrayBuffer(SLAB_BYTES);
    slabUsed = 0;
  }
  slabUsed += length;
  return Buffer.from(slab, slabUsed - length, length);
}

/** `payload` may end with padding. */
export type FrameHandler = (payload: Buffer, source: number, isBroadcast: boolean) => void;

export class Ethernet {
  readonly hardware: number;
  readonly #transmit: (frame: Buffer) => void;
  readonly #counters: EthernetCounters;
  readonly #handlers = new Map<number, FrameHandler>();

  constructor(hardware: number, transmit: (frame: Buffer) => void, counters: EthernetCounters) {
    this.hardware = hardware;
    this.#transmit = transmit;
    this.#counters = counters;
  }

  handle(type: number, handler: FrameHandler): void {
    this.#handlers.set(type, handler);
  }

  /** The stack may keep views of the frame, so the caller must not use its memory again. */
  receive(frame: Buffer): void {
    const counters = this.#counters;
    counters.framesIn++;
    counters.bytesIn += frame.length;
    if (frame.length < ETHERNET_HEADER) return void counters.drop('malformed');
    const destination = readHardware(frame, 0);
    const source = readHardware(frame, HARDWARE_BYTES);
    if (isGroup(source) || source === this.hardware) return void counters.drop('source');
    const isBroadcast = destination === BROADCAST_HARDWARE;
    const handler = this.#handlers.get(frame.readUInt16BE(2 * HARDWARE_BYTES));
    if (handler && (isBroadcast || destination === this.hardware)) {
      handler(frame.subarray(ETHERNET_HEADER), source, isBroadcast);
    } else {
      counters.ignored++;
    }
  }

  /** Takes over a frame from `newFrame`. */
  send(frame: Buffer, destination: number, type: number): void {
    writeHardware(frame, 0, destination);
    writeHardware(frame, HARDWARE_BYTES, this.hardware);
    frame.writeUInt16BE(type, 2 * HARDWARE_BYTES);
    this.#counters.framesOut++;
    this.#counters.bytesOut += frame.length;
    this.#transmit(frame);
  }
}
