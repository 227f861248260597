/** Waking a thread can take longer than serving a call. So a thread that expects work polls for it before it sleeps. */
import { performance } from 'node:perf_hooks';
import { ffi } from '../base/ffi.js';

/** Five times as long gains a tenth on a client that calls slowly, for a third more CPU time. */
const SPIN_MS = 0.2;
/** It stops polling after the work has come too late this many times in a row, until it comes in time again. */
const MOST_MISSES = 3;
const RECENT_MS = 4;

/**
 * A thread that yields to a busy program waits for that one's whole time slice, where a sleeper would be run at once.
 * So after several slow yields in quick succession, the thread does not poll for a while.
 */
const SLOW_YIELD_MS = 2;
const MOST_SLOW_YIELDS = 8;
const SUCCESSION_MS = 5;
const REST_MS = 250;

let giveWay: (() => unknown) | undefined;
let slowYields = 0;
let lastSlowYield = 0;
let restsUntil = 0;

/** Lets the thread that is awaited have this processor. Takes the time before, and returns the time after. */
export function yieldProcessor(before: number): number {
  giveWay ??= ffi()?.func('sched_yield', 'int', []) ?? ((): void => undefined);
  giveWay();
  const now = performance.now();
  if (now - before < SLOW_YIELD_MS) return now;
  slowYields = before - lastSlowYield < SUCCESSION_MS ? slowYields + 1 : 1;
  lastSlowYield = now;
  if (slowYields >= MOST_SLOW_YIELDS) restsUntil = now + REST_MS;
  return now;
}

/** Says for how long one kind of work is worth polling for. */
export class Expectation {
  #since = 0;
  #misses = MOST_MISSES;

  /** By `performance.now()`. It is 0 when polling does not pay. */
  get pollUntil(): number {
    return this.#since > restsUntil && this.#misses < MOST_MISSES ? this.#since + SPIN_MS : 0;
  }

  /** Whether it is still likely enough to come that the thread should stay out of its event loop. */
  isRecent(now: number): boolean {
    return this.#since > 0 && now - this.#since < RECENT_MS;
  }

  begin(): void {
    this.#since ||= performance.now();
  }

  /** The work has come. */
  end(): void {
    if (this.#since === 0) return;
    this.#misses = performance.now() - this.#since < SPIN_MS ? 0 : this.#misses + 1;
    this.#since = 0;
  }
}
