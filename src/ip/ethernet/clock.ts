/** The stack takes its time from here, so that a test can replay hours of packets with no waiting. */
export interface Clock {
  /** Milliseconds since any fixed moment. */
  now(): number;
  /** Returns a function that cancels the action. */
  after(milliseconds: number, action: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(milliseconds, action) {
    const timeout = setTimeout(action, Math.ceil(milliseconds));
    return () => clearTimeout(timeout);
  },
};

const NEVER = Number.POSITIVE_INFINITY;

/** A timer that is cheap to move or clear, as TCP does for each packet. It may wake early, and then sleeps again. */
export class Timer {
  readonly #clock: Clock;
  readonly #action: () => void;
  #dueAt = NEVER;
  #wakesAt = NEVER;
  #cancel: (() => void) | undefined;

  constructor(clock: Clock, action: () => void) {
    this.#clock = clock;
    this.#action = action;
  }

  get isSet(): boolean {
    return this.#dueAt !== NEVER;
  }

  set(milliseconds: number): void {
    this.#dueAt = this.#clock.now() + milliseconds;
    if (this.#dueAt >= this.#wakesAt) return;
    this.#cancel?.();
    this.#wakesAt = this.#dueAt;
    this.#cancel = this.#clock.after(milliseconds, this.#wake);
  }

  clear(): void {
    this.#dueAt = NEVER;
  }

  /** Clears it, and leaves nothing waiting on the clock. */
  stop(): void {
    this.#cancel?.();
    this.#dueAt = this.#wakesAt = NEVER;
  }

  readonly #wake = (): void => {
    const left = this.#dueAt - this.#clock.now();
    this.#dueAt = this.#wakesAt = NEVER;
    if (left <= 0) this.#action();
    else if (left !== NEVER) this.set(left);
  };
}
