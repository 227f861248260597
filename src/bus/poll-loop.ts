import { performance } from 'node:perf_hooks';
import { ffi } from '../base/ffi.js';
import { Doorbell } from './doorbell.js';

/** What a thread does with its rings. */
export interface Work {
  isWaiting(): boolean;
  /** Handles a bounded batch of packets and returns how many. */
  drain(): number;
}

/** Waking a thread can take longer than serving a call. So one that expects a packet looks for it this long first. */
const SPIN_MS = 0.2;
/** How long it looks before it gives its event loop a turn. */
const SLICE_MS = 0.1;
/** It stops spinning after this many packets in a row have come too late, and starts again when one is in time. */
const MOST_MISSES = 3;

let giveWay: (() => unknown) | undefined;

/** The thread that is awaited may need this very processor. */
function yieldProcessor(): void {
  giveWay ??= ffi()?.func('sched_yield', 'int', []) ?? ((): void => undefined);
  giveWay();
}

/** Runs a thread's packet work between turns of its event loop, and sleeps when there is none. */
export class PollLoop {
  readonly #bell: Doorbell;
  readonly #work: Work;
  #scheduled = false;
  #listening = false;
  #stopped = false;
  /** Since when a packet has been expected, or 0. */
  #expectedAt = 0;
  #misses = MOST_MISSES;

  constructor(bellMemory: SharedArrayBuffer, work: Work) {
    this.#bell = new Doorbell(bellMemory);
    this.#work = work;
    this.#schedule();
  }

  /** Whether it has asked for another turn, and not had it. */
  get isDueNextTurn(): boolean {
    return this.#scheduled;
  }

  stop(): void {
    this.#stopped = true;
    this.#bell.ring();
  }

  /** Says that a packet is likely soon. */
  expect(): void {
    this.#expectedAt ||= performance.now();
    if (this.#misses < MOST_MISSES) this.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    this.#bell.disarm();
    setImmediate(this.#onTurn);
  }

  readonly #onTurn = (): void => {
    this.#scheduled = false;
    this.#run();
  };

  readonly #onBell = (): void => {
    this.#listening = false;
    this.#run();
  };

  #run(): void {
    if (this.#stopped) return;
    const isStillSpinning = this.#expectedAt > 0 && this.#misses < MOST_MISSES && this.#spin();
    if (this.#expectedAt > 0 && this.#work.isWaiting()) {
      this.#misses = performance.now() - this.#expectedAt < SPIN_MS ? 0 : this.#misses + 1;
      this.#expectedAt = 0;
    }
    const count = this.#work.drain();
    if (count === 0 && isStillSpinning) this.#schedule();
    if (!this.#scheduled) this.#sleep();
  }

  /** Looks for one slice. Returns whether there is time for another. */
  #spin(): boolean {
    const deadline = this.#expectedAt + SPIN_MS;
    const until = Math.min(deadline, performance.now() + SLICE_MS);
    while (!this.#work.isWaiting() && performance.now() < until) yieldProcessor();
    return until < deadline;
  }

  #sleep(): void {
    this.#bell.arm();
    if (this.#work.isWaiting()) {
      this.#schedule();
    } else if (!this.#listening) {
      const ring = this.#bell.next();
      this.#listening = ring !== undefined;
      if (ring) ring.then(this.#onBell);
      else this.#schedule();
    }
  }
}
