import type { Future } from '../agent.js';
import { AbortError } from '../errors.js';

/** One listener serves all the calls that share a signal, however many. */
const watchers = new WeakMap<AbortSignal, Set<Future<unknown>>>();

function watchersOf(signal: AbortSignal): Set<Future<unknown>> {
  const known = watchers.get(signal);
  if (known) return known;
  const futures = new Set<Future<unknown>>();
  watchers.set(signal, futures);
  signal.addEventListener('abort', () => {
    for (const future of futures) future.abort();
  });
  return futures;
}

/** The state of a call that every kind of agent shares. */
export class BasicFuture<V> implements Future<V> {
  isOver = false;
  readonly #signal: AbortSignal | undefined;
  readonly #promise: Promise<V>;
  #resolve!: (values: V | Promise<V>) => void;
  #reject!: (error: unknown) => void;

  constructor(signal: AbortSignal | undefined) {
    this.#signal = signal;
    this.#promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    // A future may fail long before it is finished, or never be finished.
    this.#promise.catch(() => undefined);
    if (signal?.aborted) {
      this.isOver = true;
      this.#reject(new AbortError(signal.reason));
    } else if (signal) {
      watchersOf(signal).add(this);
    }
  }

  finish(): Promise<V> {
    return this.#promise;
  }

  abort(): void {
    this.fail(new AbortError(this.#signal?.reason));
  }

  succeed(values: V | Promise<V>): void {
    if (this.#end()) this.#resolve(values);
  }

  fail(error: unknown): void {
    if (this.#end()) this.#reject(error);
  }

  /** Frees what the call holds. */
  protected ended(): void {}

  #end(): boolean {
    if (this.isOver) return false;
    this.isOver = true;
    if (this.#signal) watchersOf(this.#signal).delete(this);
    this.ended();
    return true;
  }
}
