/** Encodes replies into slots and sends them. Each method returns false when the pool has no slot to give. */
import type { Log } from '../../base/log.js';
import type { Lane } from '../../bus/bus.js';
import { MARK_BYTES } from '../../ip/routing/record-marking.js';
import { Writer, XdrError } from '../../xdr/cursor.js';
import { END, NO_SLOT, type Pool, REPLY_ACCOUNT, START } from '../../xdr/pool.js';
import { type Refusal, refusalHeader, replyHeader, SUCCESS_HEADER_BYTES, writeSuccessHeader } from '../message.js';
import { type AdmittedHosts, MAX_AMPLIFICATION } from './admitted-hosts.js';
import { NOT_SEEN } from './duplicate-cache.js';
import { allocateReply, type ServedCall } from './served-call.js';

export class Replier {
  /** Replies that wait for the check of their host. */
  held = 0;
  readonly #hosts: AdmittedHosts;
  readonly #log: Log;
  readonly #pool: Pool;
  readonly #lane: Lane;
  readonly #writer: Writer;

  constructor(pool: Pool, lane: Lane, hosts: AdmittedHosts, log: Log) {
    this.#hosts = hosts;
    this.#log = log;
    this.#pool = pool;
    this.#lane = lane;
    this.#writer = new Writer(pool.bytes);
  }

  /** Throws an XdrError when the values do not fit their type or the transport. */
  values(call: ServedCall, values: unknown): boolean {
    const codec = call.procedure.entry.values;
    if (call.replySlot === NO_SLOT) {
      const size = checkSize(call, codec.size(values));
      call.replySlot = allocateReply(this.#pool, call.slot, MARK_BYTES + SUCCESS_HEADER_BYTES + size);
      if (call.replySlot === NO_SLOT) return false;
    }
    const writer = this.#open(call.replySlot);
    writeSuccessHeader(writer, call.xid);
    codec.write(writer, values);
    checkSize(call, writer.at - writer.start - SUCCESS_HEADER_BYTES);
    const isLarge =
      call.transport === 'udp' && writer.at - writer.start > MAX_AMPLIFICATION * this.#pool.length(call.slot);
    // A forwarded call's own thread has checked the host.
    if (isLarge && !call.isForwarded && !this.#hosts.isKnown(call.peer)) void this.#answerIfAdmitted(call);
    else this.#answer(call);
    return true;
  }

  /** Says that the handler failed. It may have had effects, so this reply is remembered like any other. */
  failure(call: ServedCall): boolean {
    if (call.replySlot === NO_SLOT) call.replySlot = allocateReply(this.#pool, call.slot, 0);
    if (call.replySlot === NO_SLOT) return false;
    replyHeader.write(this.#open(call.replySlot), refusalHeader(call.xid, { status: 'systemError' }));
    this.#answer(call);
    return true;
  }

  refusal(callSlot: number, xid: number, refusal: Refusal): boolean {
    const slot = allocateReply(this.#pool, callSlot, 0);
    if (slot === NO_SLOT) return false;
    replyHeader.write(this.#open(slot), refusalHeader(xid, refusal));
    this.#send(callSlot, slot);
    return true;
  }

  repeat(callSlot: number, reply: Uint8Array): boolean {
    const slot = allocateReply(this.#pool, callSlot, MARK_BYTES + reply.length);
    if (slot === NO_SLOT) return false;
    this.#open(slot).opaque(reply);
    this.#send(callSlot, slot);
    return true;
  }

  /** Frees what a call took for a reply that will not be sent. */
  cancel(call: ServedCall): void {
    if (call.replySlot !== NO_SLOT) this.#pool.release(call.replySlot);
    if (call.cacheEntry !== NOT_SEEN) call.procedure.cache.forget(call.cacheEntry, call.cacheKey);
  }

  #open(slot: number): Writer {
    const offset = this.#pool.offset(slot);
    return this.#writer.moveTo(offset + MARK_BYTES, offset + this.#pool.capacity(slot));
  }

  async #answerIfAdmitted(call: ServedCall): Promise<void> {
    const { start, at } = this.#writer;
    this.held++;
    const isAdmitted = await this.#hosts.admits(call.peer);
    this.held--;
    if (isAdmitted) {
      this.#writer.moveTo(start, at).at = at;
    } else {
      const { address: host, procedure } = call;
      const what = `${procedure.module.name} ${procedure.name}`;
      const message = `Refused ${host} a large reply to ${what} over UDP: no export allows that host`;
      this.#log({ level: 'warn', event: 'refusal', message, fields: { host } });
      const refusal = refusalHeader(call.xid, { status: 'authenticationError', reason: 'tooWeak' });
      replyHeader.write(this.#open(call.replySlot), refusal);
    }
    this.#answer(call);
  }

  #answer(call: ServedCall): void {
    if (call.cacheEntry !== NOT_SEEN) {
      const { start, at, bytes } = this.#writer;
      const reply = new Uint8Array(bytes.buffer, start, at - start);
      call.procedure.cache.finish(call.cacheEntry, call.cacheKey, reply);
    }
    this.#send(call.slot, call.replySlot);
  }

  #send(callSlot: number, slot: number): void {
    const pool = this.#pool;
    pool.copyAddressing(callSlot, slot);
    pool.set(slot, START, this.#writer.start);
    pool.set(slot, END, this.#writer.at);
    pool.charge(slot, pool.get(slot, REPLY_ACCOUNT));
    pool.release(callSlot);
    this.#lane.send(slot);
  }
}

function checkSize(call: ServedCall, size: number): number {
  if (size <= call.maxValueBytes) return size;
  throw new XdrError(
    `${size} bytes of values are more than the ${call.maxValueBytes} that ${call.transport.toUpperCase()} carries`,
  );
}
