/**
 * Waits for the answer to a datagram without a turn of the event loop, which costs more than all the rest of a TFTP
 * block. The wait ends as soon as anything else needs the thread.
 */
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

export class AnswerWait {
  readonly #poller: Poller;
  readonly #fd: number;
  readonly #giveWay: Foreign;
  #misses = 0;
  #pollsAgainAt = 0;

  constructor(poller: Poller, fd: number, giveWay: Foreign) {
    this.#poller = poller;
    this.#fd = fd;
    this.#giveWay = giveWay;
  }

  /** Whether the answer has come, and nothing else has. */
  next(): boolean {
    const start = performance.now();
    let ready = this.#misses < MOST_MISSES && start >= this.#pollsAgainAt ? this.#poll(start) : 'none';
    if (ready === 'none') ready = this.#poller.readiness(this.#fd, SLEEP_MS);
    if (ready !== 'others') this.#misses = performance.now() - start < POLL_MS ? 0 : this.#misses + 1;
    return ready === 'alone';
  }

  #poll(start: number): ReturnType<Poller['readiness']> {
    for (;;) {
      this.#giveWay();
      const ready = this.#poller.readiness(this.#fd, 0);
      const waited = performance.now() - start;
      if (waited > CROWDED_MS) this.#pollsAgainAt = start + REST_FROM_POLLING_MS;
      if (ready !== 'none' || waited > POLL_MS) return ready;
    }
  }
}
