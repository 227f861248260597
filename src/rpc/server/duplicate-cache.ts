/** Remembers the latest calls to one procedure that must not run twice, and their replies. */
import { copyBytes } from '../../xdr/cursor.js';

export const CALLS_REMEMBERED = 8192;
/** Longer than any client goes on retransmitting, and short enough that a rebooted one is not taken for itself. */
export const REMEMBER_MS = 120_000;
/** Every NFS reply that is kept fits in this. A longer one goes to the heap. */
const REPLY_ROOM = 320;
const CHECKSUM_BYTES = 512;
const IN_PROGRESS = -1;

export const NOT_SEEN = -1;

/** The words of an entry. */
const KEY = 0;
const CHECKSUM = 1;
const LENGTH = 2;
const WORDS = 3;

/** Differs for each xid of one caller. Two callers' keys meet only by chance, and their checksums then differ. */
export function callKey(xid: number, peer: number, port: number): number {
  return (xid + Math.imul(peer ^ Math.imul(port, 0x85ebca6b), 0x9e3779b1)) | 0;
}

/** Tells a retransmission from a new call that reuses an xid. It covers the caller and the leading arguments. */
export function callChecksum(view: DataView, start: number, end: number, peer: number, uid: number): number {
  let sum = Math.imul(Math.imul(peer, 0x9e3779b1) ^ uid, 0x01000193) ^ (end - start);
  for (let at = start, last = Math.min(end, start + CHECKSUM_BYTES) - 4; at <= last; at += 4) {
    sum = Math.imul((sum << 13) | (sum >>> 19), 0x01000193) ^ view.getInt32(at);
  }
  return sum;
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
    return Date.now() - (this.#times[entry] as number) < REMEMBER_MS ? entry : NOT_SEEN;
  }

  /** Notes a call that is about to run, in place of the oldest, and returns its entry. */
  begin(key: number, checksum: number): number {
    const entry = this.#oldest;
    this.#oldest = (entry + 1) % CALLS_REMEMBERED;
    this.forget(entry, this.#words[entry * WORDS + KEY] as number);
    this.#words[entry * WORDS + KEY] = key;
    this.#words[entry * WORDS + CHECKSUM] = checksum;
    this.#words[entry * WORDS + LENGTH] = IN_PROGRESS;
    this.#times[entry] = Date.now();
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

  /** Undefined while the first copy is still running. */
  reply(entry: number): Uint8Array | undefined {
    const length = this.#words[entry * WORDS + LENGTH] as number;
    if (length === IN_PROGRESS) return undefined;
    return this.#longReplies.get(entry) ?? this.#replies.subarray(entry * REPLY_ROOM, entry * REPLY_ROOM + length);
  }
}
