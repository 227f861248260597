import { parking } from './parking.js';

const AWAKE = 0;
/** In its event loop, or in `Atomics.wait`. */
const ASLEEP = 1;
const PARKED = 2;
/** Parked among descriptors. The next word is the socket that wakes it. */
const POLLING = 3;

/** For a thread that waits for descriptors too. */
export interface DescriptorWait {
  /** A datagram that is sent from this socket ends the wait. */
  readonly wakeSocket: number;
  /** Returns whether any descriptor is ready. */
  wait(milliseconds: number): boolean;
}

export function createDoorbellMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer(64);
}

/** Wakes one thread. Ringing costs a single load while that thread is awake. */
export class Doorbell {
  readonly #state: Int32Array;

  constructor(memory: SharedArrayBuffer) {
    this.#state = new Int32Array(memory);
  }

  ring(): void {
    const state = this.#state;
    const was = Atomics.load(state, 0) === AWAKE ? AWAKE : Atomics.exchange(state, 0, AWAKE);
    if (was === ASLEEP) Atomics.notify(state, 0);
    else if (was === PARKED) parking().wake(state);
    else if (was === POLLING) parking().wakeBy(state[1] as number);
  }

  /** The owner says this before it looks for work a last time, so that no ring falls between look and sleep. */
  arm(): void {
    Atomics.store(this.#state, 0, ASLEEP);
  }

  disarm(): void {
    Atomics.store(this.#state, 0, AWAKE);
  }

  /** Blocks the thread for a moment, unless it has work or until it is rung. */
  park(milliseconds: number, hasWork: () => boolean): void {
    Atomics.store(this.#state, 0, PARKED);
    if (!hasWork()) parking().wait(this.#state, PARKED, milliseconds);
    this.disarm();
  }

  /** As `park`. Returns whether any descriptor is ready. */
  parkAmong(descriptors: DescriptorWait, milliseconds: number, hasWork: () => boolean): boolean {
    this.#state[1] = descriptors.wakeSocket;
    Atomics.store(this.#state, 0, POLLING);
    const isReady = !hasWork() && descriptors.wait(milliseconds);
    this.disarm();
    return isReady;
  }

  /** Blocks the thread until the next ring. */
  wait(): void {
    Atomics.wait(this.#state, 0, ASLEEP);
  }

  /** Settles at the next ring, leaving the event loop free. Undefined when the bell has rung already. */
  next(): Promise<unknown> | undefined {
    const wait = Atomics.waitAsync(this.#state, 0, ASLEEP);
    return wait.async ? wait.value : undefined;
  }
}
