/** Remembers the latest calls to one procedure that must not run twice, and their replies. */
import { performance } from 'node:perf_hooks';
import { crc32 } from 'node:zlib';
import { copyBytes } from '../../xdr/cursor.js';
import type { Call } from '../call.js';

export const CALLS_REMEMBERED = 8192;
/** Longer than any client goes on retransmitting. */
export const REMEMBER_MS = 120_000;
/** Every NFS reply that is kept fits in this. A longer one goes to the heap. */
const REPLY_ROOM = 320;
/** Of a long call over TCP only this much at each end is summed: all of a 1 MiB WRITE would take as long as writing it. */
const END_BYTES = 1024;
const IN_PROGRESS = -1;

export const NOT_SEEN = -1;

/** The words of an entry. */
const KEY = 0;
const CHECKSUM = 1;
const LENGTH = 2;
const ENDPOINT = 3;
const WORDS = 4;

/**
 * @internal Differs for each xid of one caller. Two callers' keys meet only by chance, and their checksums then differ. A TCP
 * client may reconnect from another port, so there the checksum keeps a host's programs apart in place of the port.
 */
export function callKey({ xid, peer, port, transport }: Call, checksum: number): number {
  return (xid + Math.imul(peer ^ Math.imul(transport === 'tcp' ? checksum : port, 0x85ebca6b), 0x9e3779b1)) | 0;
}

/** @internal Tells a retransmission from a new call that reuses an xid. It covers the caller and the arguments. */
export function callChecksum(args: Uint8Array, { peer, credential, transport }: Call): number {
  const caller = (Math.imul(Math.imul(peer, 0x9e3779b1) ^ (credential?.uid ?? -1), 0x01000193) ^ args.length) >>> 0;
  if (transport === 'udp' || args.length <= 2 * END_BYTES) return crc32(args, caller) | 0;
  return crc32(args.subarray(-END_BYTES), crc32(args.subarray(0, END_BYTES), caller)) | 0;
}

export class DuplicateCache {
  readonly #byKey = new Map<number, number>();
  readonly #words = new Int32Array(CALLS_REMEMBERED * WORDS);
  readonly #times = new Float64Array(CALLS_REMEMBERED);
  readonly #replies = Buffer.allocUnsafeSlow(CALLS_REMEMBERED * REPLY_ROOM);
  readonly #longReplies = new Map<number, Buffer>();
  #oldest = 0;

  /** The entry of an earlier copy of this call, or NOT_SEEN. */
  find(key: number, checksum: number): number {
    const entry = this.#byKey.get(key);
    if (entry === undefined || this.#words[entry * WORDS + CHECKSUM] !== checksum) return NOT_SEEN;
    return performance.now() - (this.#times[entry] as number) < REMEMBER_MS ? entry : NOT_SEEN;
  }

  /** Notes a call that is about to run, in place of the oldest, and returns its entry. */
  begin(key: number, checksum: number, endpoint: number): number {
    const entry = this.#oldest;
    this.#oldest = (entry + 1) % CALLS_REMEMBERED;
    this.forget(entry, this.#words[entry * WORDS + KEY] as number);
    this.#words[entry * WORDS + KEY] = key;
    this.#words[entry * WORDS + CHECKSUM] = checksum;
    this.#words[entry * WORDS + LENGTH] = IN_PROGRESS;
    this.#words[entry * WORDS + ENDPOINT] = endpoint;
    this.#times[entry] = performance.now();
    this.#byKey.set(key, entry);
    return entry;
  }

  /** `key` shows that the entry has not gone to another call meanwhile. */
  finish(entry: number, key: number, reply: Uint8Array): void {
    if (this.#words[entry * WORDS + KEY] !== key) return;
    this.#words[entry * WORDS + LENGTH] = reply.length;
    if (reply.length > REPLY_ROOM) this.#longReplies.set(entry, Buffer.from(reply));
    else copyBytes(reply, this.#replies, entry * REPLY_ROOM);
  }

  forget(entry: number, key: number): void {
    if (this.#words[entry * WORDS + KEY] !== key) return;
    if (this.#byKey.get(key) === entry) this.#byKey.delete(key);
    if (this.#longReplies.size > 0) this.#longReplies.delete(entry);
  }

  arrivalOf(entry: number): number {
    return this.#times[entry] as number;
  }

  /** The socket or connection by which the call last came. */
  endpointOf(entry: number): number {
    return this.#words[entry * WORDS + ENDPOINT] as number;
  }

  moveTo(entry: number, key: number, endpoint: number): void {
    if (this.#words[entry * WORDS + KEY] === key) this.#words[entry * WORDS + ENDPOINT] = endpoint;
  }

  /** Undefined while the first copy is still running. */
  reply(entry: number): Uint8Array | undefined {
    const length = this.#words[entry * WORDS + LENGTH] as number;
    if (length === IN_PROGRESS) return undefined;
    return this.#longReplies.get(entry) ?? this.#replies.subarray(entry * REPLY_ROOM, entry * REPLY_ROOM + length);
  }
}
