const LONGEST_WAIT_MS = 32;

/** Tries again, at growing intervals, work that is waiting for room in the pool. Nothing rings when a slot frees. */
export class Retry {
  readonly #attempt: () => void;
  #timer: NodeJS.Timeout | undefined;
  #wait = 1;

  constructor(attempt: () => void) {
    this.#attempt = attempt;
  }

  later(): void {
    this.#timer ??= setTimeout(this.#onTimer, this.#wait).unref();
  }

  progressed(): void {
    this.#wait = 1;
  }

  readonly #onTimer = (): void => {
    this.#timer = undefined;
    this.#wait = Math.min(2 * this.#wait, LONGEST_WAIT_MS);
    this.#attempt();
  };
}
