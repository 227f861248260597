/**
 * Writes a pcap file of Ethernet frames. A cable's frames are written as they are. The host's sockets give us
 * payloads alone, so their headers are made up from the true addresses, ports and lengths.
 */
import { closeSync, openSync, writevSync } from 'node:fs';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import { IS_STREAM, LOCAL, PEER, PORT, type Pool } from '../../xdr/pool.js';
import type { Endpoint, Party } from '../routing/endpoint.js';
import { LAST_FRAGMENT, MARK_BYTES } from '../routing/record-marking.js';

const RECORD_HEADER = 16;
const IP_HEADER = 20;
const UDP_HEADER = 8;
const TCP_HEADER = 20;
const MAX_SEGMENT = 65_000;
const LINKTYPE_ETHERNET = 1;
const SNAPSHOT_LENGTH = 256 << 10;
/** Both hardware addresses are zeros, as on Linux's loopback interface, and the type is IPv4. */
const MADE_UP_ETHERNET_HEADER = Buffer.concat([Buffer.alloc(12), Buffer.of(0x08, 0x00)]);
const TCP_PUSH_ACK = 0x18;

export class Capture {
  readonly #pool: Pool;
  readonly #file: number;
  readonly #sequences = new WeakMap<Endpoint, { in: number; out: number }>();

  /** `append` goes on with a file that an earlier thread began. */
  constructor(pool: Pool, path: string, append: boolean) {
    this.#pool = pool;
    try {
      // It will hold the contents of files, so it is private.
      this.#file = openSync(path, append ? 'a' : 'w', 0o600);
      if (!append) this.#write(fileHeader());
    } catch (cause) {
      throw new LispmError(
        errorCode(cause) ?? 'EIO',
        `Cannot write the capture file ${path}: ${systemErrorWords(cause)}.`,
      );
    }
  }

  packet(slot: number, endpoint: Endpoint, direction: 'in' | 'out'): void {
    const pool = this.#pool;
    const peer = { number: pool.get(slot, PEER), port: pool.get(slot, PORT) };
    const local = { number: endpoint.local.number || pool.get(slot, LOCAL), port: endpoint.local.port };
    const [from, to] = direction === 'in' ? [peer, local] : [local, peer];
    const payload = pool.packet(slot);
    if (!pool.get(slot, IS_STREAM)) {
      this.datagram(from, to, payload);
      return;
    }
    const sequences = this.#sequences.get(endpoint) ?? { in: 1, out: 1 };
    this.#sequences.set(endpoint, sequences);
    const record = Buffer.concat([Buffer.alloc(MARK_BYTES), payload]);
    record.writeUInt32BE(LAST_FRAGMENT + payload.length);
    for (let at = 0; at < record.length; at += MAX_SEGMENT) {
      const segment = record.subarray(at, at + MAX_SEGMENT);
      const header = portsHeader(TCP_HEADER, from, to);
      header.writeUInt32BE(sequences[direction], 4);
      header.writeUInt32BE(sequences[direction === 'in' ? 'out' : 'in'], 8);
      header.writeUInt16BE(((TCP_HEADER / 4) << 12) | TCP_PUSH_ACK, 12);
      header.writeUInt16BE(0xffff, 14);
      sequences[direction] = (sequences[direction] + segment.length) >>> 0;
      this.#writePacket(6, from, to, header, segment);
    }
  }

  datagram(from: Party, to: Party, payload: Buffer): void {
    const header = portsHeader(UDP_HEADER, from, to);
    header.writeUInt16BE(UDP_HEADER + payload.length, 4);
    this.#writePacket(17, from, to, header, payload);
  }

  frame(frame: Buffer): void {
    this.#write(recordHeader(frame.length), frame);
  }

  close(): void {
    closeSync(this.#file);
  }

  #writePacket(protocol: number, from: Party, to: Party, header: Buffer, payload: Buffer): void {
    const length = IP_HEADER + header.length + payload.length;
    const record = recordHeader(MADE_UP_ETHERNET_HEADER.length + length);
    this.#write(record, MADE_UP_ETHERNET_HEADER, ipHeader(protocol, from, to, length), header, payload);
  }

  #write(...pieces: Buffer[]): void {
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    if (writevSync(this.#file, pieces) < length) throw new LispmError('ENOSPC', 'no space left on device');
  }
}

function fileHeader(): Buffer {
  const header = Buffer.alloc(24);
  header.writeUInt32LE(0xa1b2c3d4);
  header.writeUInt16LE(2, 4);
  header.writeUInt16LE(4, 6);
  header.writeUInt32LE(SNAPSHOT_LENGTH, 16);
  header.writeUInt32LE(LINKTYPE_ETHERNET, 20);
  return header;
}

function recordHeader(length: number): Buffer {
  const header = Buffer.alloc(RECORD_HEADER);
  const microseconds = Math.floor((performance.timeOrigin + performance.now()) * 1000);
  header.writeUInt32LE(Math.floor(microseconds / 1e6));
  header.writeUInt32LE(microseconds % 1e6, 4);
  header.writeUInt32LE(length, 8);
  header.writeUInt32LE(length, 12);
  return header;
}

function ipHeader(protocol: number, from: Party, to: Party, length: number): Buffer {
  const header = Buffer.alloc(IP_HEADER);
  header.writeUInt8(0x45);
  header.writeUInt16BE(length, 2);
  header.writeUInt8(64, 8);
  header.writeUInt8(protocol, 9);
  header.writeInt32BE(from.number | 0, 12);
  header.writeInt32BE(to.number | 0, 16);
  let sum = 0;
  for (let at = 0; at < IP_HEADER; at += 2) sum += header.readUInt16BE(at);
  header.writeUInt16BE(0xffff - (sum % 0xffff), 10);
  return header;
}

function portsHeader(length: number, from: Party, to: Party): Buffer {
  const header = Buffer.alloc(length);
  header.writeUInt16BE(from.port);
  header.writeUInt16BE(to.port, 2);
  return header;
}
