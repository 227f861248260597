/** The array of `struct mmsghdr` that recvmmsg(2) and sendmmsg(2) take, laid out for 64-bit little-endian Linux. */
import type { Ffi } from '../../base/ffi.js';

const HEADER_BYTES = 64;
const NAME = 0;
const NAME_LENGTH = 8;
const VECTOR = 16;
const VECTOR_LENGTH = 24;
const CONTROL = 32;
const CONTROL_LENGTH = 40;
const RECEIVED_LENGTH = 56;

/** After the headers comes what each points to: a `sockaddr_in`, an `iovec`, and an IP_PKTINFO control message. */
const PARTS_BYTES = 64;
const SOCKET_ADDRESS = 0;
const SOCKET_ADDRESS_BYTES = 16;
const IO_VECTOR = 16;
const PACKET_INFO = 32;
const PACKET_INFO_BYTES = 28;
const PACKET_INFO_ROOM = 32;
const INTERFACE_INDEX = PACKET_INFO + 16;
/** `ipi_spec_dst`: the address that was called, or for a broadcast ours on that network. */
const LOCAL_ADDRESS = PACKET_INFO + 20;
/** `ipi_addr`: the destination in the datagram's own header. */
const DESTINATION = PACKET_INFO + 24;

export const AF_INET = 2;
export const IP_PKTINFO = 8;

export function socketAddressBytes(address: number, port: number): Buffer {
  const bytes = Buffer.alloc(SOCKET_ADDRESS_BYTES);
  bytes.writeUInt16LE(AF_INET);
  bytes.writeUInt16BE(port, 2);
  bytes.writeUInt32BE(address, 4);
  return bytes;
}

export class MessageBatch {
  readonly capacity: number;
  readonly headers: Uint8Array;
  readonly #view: DataView;

  constructor(ffi: Ffi, capacity: number) {
    this.capacity = capacity;
    this.headers = new Uint8Array(new SharedArrayBuffer(capacity * (HEADER_BYTES + PARTS_BYTES)));
    const view = new DataView(this.headers.buffer);
    const base = ffi.address(this.headers);
    this.#view = view;
    for (let i = 0; i < capacity; i++) {
      const [header, parts] = [i * HEADER_BYTES, this.#parts(i)];
      this.#pointer(header + NAME, base + parts + SOCKET_ADDRESS);
      this.#pointer(header + VECTOR, base + parts + IO_VECTOR);
      this.#pointer(header + CONTROL, base + parts + PACKET_INFO);
      // A receive writes these lengths back unchanged, since every datagram has just this address and message.
      view.setUint32(header + NAME_LENGTH, SOCKET_ADDRESS_BYTES, true);
      view.setUint32(header + VECTOR_LENGTH, 1, true);
      view.setUint32(header + CONTROL_LENGTH, PACKET_INFO_ROOM, true);
      view.setUint16(parts + SOCKET_ADDRESS, AF_INET, true);
      view.setUint32(parts + PACKET_INFO, PACKET_INFO_BYTES, true);
      view.setUint32(parts + PACKET_INFO + 12, IP_PKTINFO, true);
    }
  }

  /** `memory` is the address of the data, or of the room for it. */
  setData(i: number, memory: number, length: number): void {
    this.#pointer(this.#parts(i) + IO_VECTOR, memory);
    this.#view.setUint32(this.#parts(i) + IO_VECTOR + 8, length, true);
  }

  setAddresses(i: number, peer: number, port: number, local: number): void {
    const parts = this.#parts(i);
    this.#view.setUint16(parts + SOCKET_ADDRESS + 2, port);
    this.#view.setInt32(parts + SOCKET_ADDRESS + 4, peer);
    this.#view.setInt32(parts + LOCAL_ADDRESS, local);
  }

  length(i: number): number {
    return this.#view.getUint32(i * HEADER_BYTES + RECEIVED_LENGTH, true);
  }

  peer(i: number): number {
    return this.#view.getInt32(this.#parts(i) + SOCKET_ADDRESS + 4);
  }

  port(i: number): number {
    return this.#view.getUint16(this.#parts(i) + SOCKET_ADDRESS + 2);
  }

  local(i: number): number {
    return this.#view.getInt32(this.#parts(i) + LOCAL_ADDRESS);
  }

  destination(i: number): number {
    return this.#view.getInt32(this.#parts(i) + DESTINATION);
  }

  interfaceIndex(i: number): number {
    return this.#view.getInt32(this.#parts(i) + INTERFACE_INDEX, true);
  }

  #parts(i: number): number {
    return this.capacity * HEADER_BYTES + i * PARTS_BYTES;
  }

  #pointer(at: number, address: number): void {
    this.#view.setUint32(at, address, true);
    this.#view.setUint32(at + 4, address / 2 ** 32, true);
  }
}
