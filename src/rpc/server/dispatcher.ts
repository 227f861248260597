/** Serves the calls that reach one thread: header, authentication, duplicates, arguments, handler, reply. */
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Lane } from '../../bus/bus.js';
import { Retry } from '../../bus/retry.js';
import { SEND_ALLOWANCE } from '../../ip/routing/limits.js';
import { Reader } from '../../xdr/cursor.js';
import { END, type Pool, REPLY_ACCOUNT, START } from '../../xdr/pool.js';
import { type Refusal, RPC_VERSION } from '../message.js';
import type { AdmittedHosts } from './admitted-hosts.js';
import { CredentialReader } from './credentials.js';
import { callChecksum, callKey, NOT_SEEN } from './duplicate-cache.js';
import type { Programs } from './programs.js';
import { Replier } from './replier.js';
import { type ConnectionCheck, Retransmissions } from './retransmissions.js';
import { ServedCall } from './served-call.js';

const FAILED = Symbol('the handler failed');

export interface DispatcherParts {
  readonly pool: Pool;
  readonly lane: Lane;
  readonly programs: Programs;
  readonly hosts: AdmittedHosts;
  readonly log: Log;
  readonly isConnected: ConnectionCheck;
  /** It has answered a call, and no other is running. */
  readonly onIdle: () => void;
  /** Whether handlers get copies of opaque arguments, in place of views of the packet. */
  readonly copiesArguments: boolean;
}

export class Dispatcher {
  /** Retransmissions that were answered from the cache, or dropped while the first copy ran. */
  duplicates = 0;
  readonly #pool: Pool;
  readonly #programs: Programs;
  readonly #log: Log;
  readonly #onIdle: () => void;
  readonly #reader: Reader;
  readonly #replier: Replier;
  readonly #retransmissions: Retransmissions;
  readonly #credentials = new CredentialReader();
  readonly #retry = new Retry(() => this.resume());
  /** Calls not yet run, by the account of their peer: it has replies to read first, or the pool is short. */
  readonly #parked = new Map<number, number[]>();
  /** Calls that have run and have no slot for their reply. */
  #unanswered: [ServedCall, unknown][] = [];
  #running = 0;
  #open = false;

  constructor({ pool, lane, programs, hosts, log, isConnected, onIdle, copiesArguments }: DispatcherParts) {
    this.#retransmissions = new Retransmissions(isConnected);
    this.#pool = pool;
    this.#programs = programs;
    this.#log = log;
    this.#onIdle = onIdle;
    this.#reader = new Reader(pool.bytes);
    this.#reader.copies = copiesArguments;
    this.#replier = new Replier(pool, lane, hosts, log);
  }

  get isIdle(): boolean {
    return this.#running + this.#parked.size + this.#unanswered.length + this.#replier.held === 0;
  }

  get isOpen(): boolean {
    return this.#open;
  }

  /** Until this, calls wait: a server that is not yet configured would give wrong answers. */
  open(): void {
    this.#open = true;
    this.resume();
  }

  /** Gives up the calls that are still waiting. */
  close(): void {
    this.#parked.clear();
    this.#unanswered = [];
  }

  /** Takes over a slot that holds a call. */
  receive(slot: number): void {
    const account = this.#pool.get(slot, REPLY_ACCOUNT);
    const earlier = this.#parked.size > 0 ? this.#parked.get(account) : undefined;
    if (earlier) {
      earlier.push(slot);
    } else if (!this.#serve(slot)) {
      this.#parked.set(account, [slot]);
      this.#retry.later();
    }
  }

  /** Goes on with what was waiting, and returns how many calls that finished. */
  resume(): number {
    if (this.#parked.size + this.#unanswered.length === 0) return 0;
    const unanswered = this.#unanswered;
    this.#unanswered = [];
    for (const [call, values] of unanswered) this.#finish(call, values);
    let count = unanswered.length - this.#unanswered.length;
    for (const [account, slots] of this.#parked) {
      for (; slots.length > 0 && this.#serve(slots[0] as number); count++) slots.shift();
      if (slots.length === 0) this.#parked.delete(account);
    }
    if (count > 0) this.#retry.progressed();
    this.#retry.later();
    return count;
  }

  /** Returns false when the call has to wait. */
  #serve(slot: number): boolean {
    const pool = this.#pool;
    if (!this.#open || pool.balance(pool.get(slot, REPLY_ACCOUNT)) >= SEND_ALLOWANCE) return false;
    const reader = this.#reader.moveTo(pool.get(slot, START), pool.get(slot, END));
    const xid = reader.uint();
    reader.uint();
    if (reader.uint() !== RPC_VERSION) {
      return this.#replier.refusal(slot, xid, { status: 'rpcMismatch', low: RPC_VERSION, high: RPC_VERSION });
    }
    if (reader.remaining < 12) return this.#ignore(slot);
    const program = reader.uint();
    const version = reader.uint();
    const procedure = this.#programs.find(program, version, reader.uint());
    const reason = this.#credentials.read(reader);
    if (reason) return this.#replier.refusal(slot, xid, { status: 'authenticationError', reason });
    if (!procedure) return this.#replier.refusal(slot, xid, this.#programs.refusal(program, version));

    const call = new ServedCall(pool, slot, xid, procedure, this.#credentials.credential);
    if (procedure.needsCredential && !call.credential)
      return this.#refuse(call, { status: 'authenticationError', reason: 'tooWeak' });
    if (procedure.entry.firstAfterBoot) this.#retransmissions.boots.note(call.peer, xid);
    return procedure.entry.once ? this.#runOnce(call, reader) : this.#run(call, reader);
  }

  #runOnce(call: ServedCall, reader: Reader): boolean {
    const cache = call.procedure.cache;
    const checksum = callChecksum(new Uint8Array(reader.bytes.buffer, reader.at, reader.remaining), call);
    call.cacheKey = callKey(call, checksum);
    const earlier = this.#retransmissions.firstCopy(call, checksum);
    if (earlier instanceof Promise) {
      void this.#serveAfter(earlier, call.slot);
      return true;
    }
    if (earlier === NOT_SEEN) {
      call.cacheEntry = cache.begin(call.cacheKey, checksum, call.endpoint);
      return this.#run(call, reader);
    }
    const reply = cache.reply(earlier);
    // Over TCP the first copy's connection is gone, so this one waits for the reply. Over UDP that reply will do.
    const mayDrop = call.transport === 'udp' || call.procedure.entry.asynchronous === true;
    const done = reply ? this.#replier.repeat(call.slot, reply) : mayDrop && this.#ignore(call.slot);
    if (done) this.duplicates++;
    return done;
  }

  async #serveAfter(wait: Promise<void>, slot: number): Promise<void> {
    this.#running++;
    await wait;
    this.#running--;
    this.receive(slot);
  }

  #run(call: ServedCall, reader: Reader): boolean {
    const procedure = call.procedure;
    let args: unknown;
    try {
      // Bytes may follow the arguments: U-Boot sends a spare word.
      args = procedure.entry.arguments.read(reader);
    } catch {
      return this.#refuse(call, { status: 'garbageArguments' });
    }
    let values: unknown;
    try {
      values = procedure.handler(args, call);
    } catch (error) {
      values = this.#failed(call, error);
    }
    if (call.starved && !(values instanceof Promise)) {
      this.#replier.cancel(call);
      return false;
    }
    procedure.calls++;
    if (values instanceof Promise) this.#await(call, values);
    else this.#finish(call, values);
    return true;
  }

  #await(call: ServedCall, promise: Promise<unknown>): void {
    this.#running++;
    promise.then(
      (values) => this.#settle(call, values),
      (error) => this.#settle(call, this.#failed(call, error)),
    );
  }

  #settle(call: ServedCall, values: unknown): void {
    this.#running--;
    if (call.starved) {
      this.#replier.cancel(call);
      setTimeout(() => this.receive(call.slot), 1);
    } else {
      this.#finish(call, values);
    }
  }

  #finish(call: ServedCall, values: unknown): void {
    if (call.dropped || call.procedure.entry.asynchronous) {
      // An asynchronous call stays in the cache as if still running, so a duplicate of it is dropped.
      if (!call.dropped) call.cacheEntry = NOT_SEEN;
      this.#replier.cancel(call);
      this.#ignore(call.slot);
      return;
    }
    try {
      if (values === FAILED ? this.#replier.failure(call) : this.#replier.values(call, values)) {
        if (this.#running === 0) this.#onIdle();
        return;
      }
      this.#unanswered.push([call, values]);
      this.#retry.later();
    } catch (error) {
      this.#finish(call, this.#failed(call, error));
    }
  }

  #failed(call: ServedCall, error: unknown): typeof FAILED {
    const { module, name } = call.procedure;
    const message = `${module.name} version ${module.version} failed in ${name}: ${errorMessage(error)}`;
    if (!call.starved) this.#log({ level: 'error', event: 'fault', message, fields: { host: call.address } });
    return FAILED;
  }

  #refuse(call: ServedCall, refusal: Refusal): boolean {
    this.#replier.cancel(call);
    const { asynchronous, forwards } = call.procedure.entry;
    return asynchronous || forwards ? this.#ignore(call.slot) : this.#replier.refusal(call.slot, call.xid, refusal);
  }

  #ignore(slot: number): true {
    this.#pool.release(slot);
    return true;
  }
}
