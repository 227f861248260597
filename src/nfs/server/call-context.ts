/**
 * Runs procedures. Each is synchronous from start to end, so no other call sees it half done. What it anchored is
 * released when it returns, and its reply waits for the disk if it asked for that.
 */
import type { Call } from '../../rpc/call.js';
import type { Handler } from '../../rpc/module.js';
import type { Failure } from '../protocol/index.js';
import { isFault, NotYet, Refusal, statusOf } from './failure.js';
import type { FileRef } from './host/file-ref.js';

const MAX_ATTEMPTS = 16;
/** Outside the pool, where all the calls that waited for one thing take theirs at once. NFS 2 asks for no more. */
const MAX_LATE_ROOM = 8192;

export type Procedure<A, V> = (args: A, call: Call) => V;

export interface ScopeHooks {
  /** Runs after every procedure, before its reply. */
  ended(): void;
  fault(status: Failure, error: unknown, call: Call): void;
}

export class CallContext {
  /** Calls are numbered as they arrive. These are the one being run, and the last to have arrived. */
  current = 0;
  latest = 0;
  #attempt = 1;
  readonly #hooks: ScopeHooks;
  readonly #anchors: FileRef[] = [];
  readonly #awaited: Promise<unknown>[] = [];

  constructor(hooks: ScopeHooks) {
    this.#hooks = hooks;
  }

  /** `failed` gives the procedure's values for any status but OK. */
  handler<A, V, F>(failed: (status: Failure) => F, procedure: Procedure<A, V>): Handler<A, V | F> {
    return (args, call) => this.#run<A, V | F>(failed, procedure, args, call, ++this.latest, 1);
  }

  hold(anchor: FileRef | undefined): FileRef | undefined {
    if (anchor) this.#anchors.push(anchor);
    return anchor;
  }

  /** If `done` fails, so does the call. */
  replyAfter(done: Promise<unknown>): void {
    this.#awaited.push(done);
  }

  /** Room for the data of a reply. A call that has waited can no longer have it in the reply's own packet. */
  room(call: Call, bytes: number): Uint8Array {
    return this.#attempt === 1 ? call.reserve(bytes) : new Uint8Array(Math.min(bytes, MAX_LATE_ROOM));
  }

  #run<A, V>(
    failed: (status: Failure) => V,
    procedure: Procedure<A, V>,
    args: A,
    call: Call,
    number: number,
    attempt: number,
  ): V | Promise<V> {
    this.current = number;
    this.#attempt = attempt;
    try {
      const values = procedure(args, call);
      return this.#awaited.length === 0 ? values : this.#whenDone(values, failed, call);
    } catch (thrown) {
      void Promise.allSettled(this.#awaited.splice(0));
      if (!(thrown instanceof NotYet)) return failed(this.#statusOf(thrown, call));
      return this.#runAgain(thrown, failed, procedure, args, call, number, attempt + 1);
    } finally {
      while (this.#anchors.length > 0) this.#anchors.pop()?.close();
      this.#hooks.ended();
    }
  }

  // The closures are kept out of #run, where they would cost every call a context.
  #whenDone<V>(values: V, failed: (status: Failure) => V, call: Call): Promise<V> {
    return Promise.all(this.#awaited.splice(0)).then(
      () => values,
      (error) => failed(this.#statusOf(error, call)),
    );
  }

  #runAgain<A, V>(
    { ready }: NotYet,
    failed: (status: Failure) => V,
    procedure: Procedure<A, V>,
    args: A,
    call: Call,
    number: number,
    attempt: number,
  ): Promise<V> {
    return ready.then(
      () => (attempt > MAX_ATTEMPTS ? failed('JUKEBOX') : this.#run(failed, procedure, args, call, number, attempt)),
      (error) => failed(this.#statusOf(error, call)),
    );
  }

  /** Anything that is not ours to answer goes on to the RPC layer. */
  #statusOf(thrown: unknown, call: Call): Failure {
    const status = statusOf(thrown);
    if (status === undefined) throw thrown;
    if (isFault(status) && !(thrown instanceof Refusal)) this.#hooks.fault(status, thrown, call);
    return status;
  }
}
