/**
 * Waits for the answer to a datagram without a turn of the event loop, which costs more than all the rest of a TFTP
 * block. An answer that is not there at once is awaited only while nothing else needs the thread.
 */
import { performance } from 'node:perf_hooks';
import type { Foreign } from '../../base/ffi.js';
import type { Poller } from './poller.js';

/** Waking this thread takes longer than a near peer takes to answer, so it polls for this long before it sleeps. */
const POLL_MS = 0.15;
const SLEEP_MS = 1;
/** It stops polling after this many answers in a row came too late, until one comes in time. */
const MOST_MISSES = 3;
/** Polling gives way to other programs. One that then keeps the processor this long shows that it is short. */
const CROWDED_MS = 1;
const REST_FROM_POLLING_MS = 250;
/** How long one peer may keep the thread's other work waiting. */
const SLICE_MS = 1;

export class AnswerWait {
  readonly #poller: Poller;
  readonly #fd: number;
  readonly #giveWay: Foreign;
  readonly #read: () => number;
  #misses = 0;
  #pollsAgainAt = 0;
  #sliceEnd = 0;

  /** `read` takes a datagram from `fd` and gives its length, or a negative number if there is none. */
  constructor(poller: Poller, fd: number, giveWay: Foreign, read: () => number) {
    this.#poller = poller;
    this.#fd = fd;
    this.#giveWay = giveWay;
    this.#read = read;
  }

  /** Reads the datagram for which the poller has called. */
  first(): number {
    this.#sliceEnd = performance.now() + SLICE_MS;
    return this.#read();
  }

  /** Reads the answer to what has just been sent. A negative result leaves it to the event loop. */
  next(): number {
    const start = performance.now();
    if (start > this.#sliceEnd) return -1;
    for (let waited = 0; this.#misses < MOST_MISSES && start >= this.#pollsAgainAt && waited < POLL_MS; ) {
      this.#giveWay();
      const length = this.#read();
      waited = performance.now() - start;
      if (waited > CROWDED_MS) this.#pollsAgainAt = start + REST_FROM_POLLING_MS;
      if (length >= 0) this.#misses = 0;
      if (length >= 0 || this.#poller.readiness(this.#fd, 0) === 'others') return length;
    }
    const ready = this.#poller.readiness(this.#fd, SLEEP_MS);
    if (ready !== 'others') this.#misses = performance.now() - start < POLL_MS ? 0 : this.#misses + 1;
    return ready === 'alone' ? this.#read() : -1;
  }
}
