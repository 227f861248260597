import { Doorbell } from './doorbell.js';

/** What a thread does with its rings. */
export interface Work {
  isWaiting(): boolean;
  /** Handles a bounded batch of packets and returns how many. */
  drain(): number;
}

/** How long a thread keeps looking after its last packet, before it sleeps. */
const SPIN_MS = 0.05;

/** Runs a thread's packet work between turns of its event loop, and sleeps when there is none. */
export class Pump {
  readonly #bell: Doorbell;
  readonly #work: Work;
  #scheduled = false;
  #listening = false;
  #stopped = false;
  #spinUntil = 0;

  constructor(bellMemory: SharedArrayBuffer, work: Work) {
    this.#bell = new Doorbell(bellMemory);
    this.#work = work;
    this.#schedule();
  }

  stop(): void {
    this.#stopped = true;
    this.#bell.ring();
  }

  /** Says that a packet is likely soon, so the thread should look for it and not wait for the bell. */
  expect(): void {
    this.#spinUntil = performance.now() + SPIN_MS;
    this.#bell.disarm();
    this.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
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
    if (this.#work.drain() > 0) this.expect();
    else if (performance.now() < this.#spinUntil) this.#schedule();
    else this.#sleep();
  }

  #sleep(): void {
    this.#bell.arm();
    if (this.#work.isWaiting()) {
      this.expect();
    } else if (!this.#listening) {
      const ring = this.#bell.next();
      this.#listening = ring !== undefined;
      if (ring) ring.then(this.#onBell);
      else this.#schedule();
    }
  }
}
