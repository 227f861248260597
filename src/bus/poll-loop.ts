import { performance } from 'node:perf_hooks';
import { type DescriptorWait, Doorbell } from './doorbell.js';
import { Expectation, yieldProcessor } from './expectation.js';

/** Work that comes to a thread outside its event loop. */
export interface Work {
  isWaiting(): boolean;
  /** Handles a bounded batch, and returns how much that was. */
  drain(): number;
  /** For work that wakes the thread by itself. It is looked for only while it is expected. */
  readonly wakesThread?: boolean;
}

export interface Source {
  /** Says that work is likely soon. */
  expect(): void;
  /** Says that it has come by another way than `drain`. */
  arrived(): void;
}

/** How long it works and polls before it gives its event loop a turn. */
const SLICE_MS = 0.1;
const LONG_SLICE_MS = 1;
const SETTLED = Promise.resolve();

/** Runs a thread's work between turns of its event loop, and sleeps when there is none. */
export class PollLoop {
  /** Whoever leaves work for this thread rings the doorbell in this memory. */
  readonly bellMemory: SharedArrayBuffer;
  readonly #bell: Doorbell;
  readonly #sources: { readonly work: Work; readonly expectation: Expectation }[] = [];
  #mayPark = false;
  #descriptors: (DescriptorWait & Work) | undefined;
  #isAwake = false;
  #isListening = false;
  #isStopped = false;
  #sliceEnd = 0;

  constructor(bellMemory: SharedArrayBuffer) {
    this.bellMemory = bellMemory;
    this.#bell = new Doorbell(bellMemory);
    this.#wake();
  }

  /** Whether it is at work, or has asked for another turn. */
  get isAwake(): boolean {
    return this.#isAwake;
  }

  add(work: Work): Source {
    const expectation = new Expectation();
    this.#sources.push({ work, expectation });
    return {
      expect: () => {
        expectation.begin();
        if (expectation.pollUntil > 0) this.#wake();
      },
      arrived: () => expectation.end(),
    };
  }

  /** For a thread whose event loop can wait a millisecond or two. While it is busy, it then waits outside that loop. */
  allowParking(descriptors?: DescriptorWait & Work): void {
    this.#mayPark = true;
    this.#descriptors = descriptors;
  }

  /** For work that only the event loop can do. */
  endSlice(): void {
    this.#sliceEnd = 0;
  }

  stop(): void {
    this.#isStopped = true;
    this.#bell.ring();
  }

  #wake(): void {
    if (this.#isAwake) return;
    this.#isAwake = true;
    this.#bell.disarm();
    setImmediate(this.#beginSlice);
  }

  readonly #onBell = (): void => {
    this.#isListening = false;
    if (this.#isAwake) return;
    this.#isAwake = true;
    this.#beginSlice();
  };

  readonly #beginSlice = (): void => {
    this.#sliceEnd = performance.now() + (this.#mayPark ? LONG_SLICE_MS : SLICE_MS);
    this.#step();
  };

  readonly #step = (): void => {
    if (this.#isStopped) return;
    const outcome = this.#findWork();
    if (outcome === 'worked') void SETTLED.then(this.#stepAfterPromises);
    else if (outcome === 'idle') this.#sleep();
    else setImmediate(this.#beginSlice);
  };

  #findWork(): 'worked' | 'idle' | 'out of time' {
    for (let now = performance.now(); now < this.#sliceEnd; now = performance.now()) {
      if (this.#drain(now) > 0) return 'worked';
      if (this.#sliceEnd === 0) break;
      if (this.#sources.some(({ expectation }) => expectation.pollUntil > now)) yieldProcessor(now);
      else if (!this.#mayPark || !this.#sources.some(({ expectation }) => expectation.isRecent(now))) return 'idle';
      // What has just come goes before the event loop's turn.
      else if (this.#park() + this.#drain(performance.now()) > 0) return 'worked';
    }
    return 'out of time';
  }

  /** Returns how much work the descriptors brought. */
  #park(): number {
    const descriptors = this.#descriptors;
    if (!descriptors) this.#bell.park(LONG_SLICE_MS, this.#hasWork);
    else if (this.#bell.parkAmong(descriptors, LONG_SLICE_MS, this.#hasWork)) return descriptors.drain();
    return 0;
  }

  /** A tick that a promise asks for comes when no other promise has anything left to run. */
  readonly #stepAfterPromises = (): void => process.nextTick(this.#step);

  #drain(now: number): number {
    let count = 0;
    for (const { work, expectation } of this.#sources) {
      if (work.wakesThread && expectation.pollUntil <= now) continue;
      if (work.isWaiting()) expectation.end();
      else if (work.wakesThread) continue;
      count += work.drain();
    }
    return count;
  }

  readonly #hasWork = (): boolean => this.#sources.some(({ work }) => !work.wakesThread && work.isWaiting());

  #sleep(): void {
    this.#isAwake = false;
    this.#bell.arm();
    if (this.#hasWork()) {
      this.#wake();
    } else if (!this.#isListening) {
      const ring = this.#bell.next();
      this.#isListening = ring !== undefined;
      if (ring) ring.then(this.#onBell);
      else this.#wake();
    }
  }
}
