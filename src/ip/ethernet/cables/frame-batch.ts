/** The first batch of a burst is short, so that the other end can start on it while the rest is being made. */
const FIRST_BATCH = 8;
/** As many full frames as one UDP send can hold. */
const LONGEST_BATCH = 43;

/** Gathers the frames of one turn of the event loop, so that many share a system call. */
export class FrameBatch {
  readonly #send: (frames: Buffer[]) => void;
  #frames: Buffer[] = [];
  /** 0 between bursts. */
  #limit = 0;

  constructor(send: (frames: Buffer[]) => void) {
    this.#send = send;
  }

  add(frame: Buffer): void {
    if (this.#limit === 0) {
      this.#limit = FIRST_BATCH;
      queueMicrotask(this.#endBurst);
    }
    if (this.#frames.push(frame) < this.#limit) return;
    this.#limit = Math.min(2 * this.#limit, LONGEST_BATCH);
    this.flush();
  }

  flush(): void {
    const frames = this.#frames;
    if (frames.length === 0) return;
    this.#frames = [];
    this.#send(frames);
  }

  readonly #endBurst = (): void => {
    this.#limit = 0;
    this.flush();
  };
}
