const AWAKE = 0;
const ASLEEP = 1;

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
    if (Atomics.load(state, 0) === ASLEEP && Atomics.exchange(state, 0, AWAKE) === ASLEEP) Atomics.notify(state, 0);
  }

  /** The owner says this before it looks for work a last time, so that no ring falls between look and sleep. */
  arm(): void {
    Atomics.store(this.#state, 0, ASLEEP);
  }

  disarm(): void {
    Atomics.store(this.#state, 0, AWAKE);
  }

  /** Settles at the next ring, leaving the event loop free. Undefined when the bell has rung already. */
  next(): Promise<unknown> | undefined {
    const wait = Atomics.waitAsync(this.#state, 0, ASLEEP);
    return wait.async ? wait.value : undefined;
  }
}
