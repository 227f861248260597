/** Slow start and congestion avoidance (RFC 5681), counted in bytes. */

/** RFC 6928. */
const INITIAL_SEGMENTS = 10;

export class Congestion {
  /** How many bytes may be on their way. */
  window: number;
  readonly #segment: number;
  #threshold = Number.POSITIVE_INFINITY;

  constructor(maxSegment: number) {
    this.#segment = maxSegment;
    this.window = INITIAL_SEGMENTS * maxSegment;
  }

  /** `outstanding` is what was unacknowledged before. A window that is not being used does not grow (RFC 7661). */
  acknowledged(bytes: number, outstanding: number): void {
    if (2 * outstanding < this.window) return;
    const isSlowStart = this.window < this.#threshold;
    this.window += isSlowStart ? Math.min(bytes, 2 * this.#segment) : (this.#segment * bytes) / this.window;
  }

  lost(outstanding: number): void {
    this.#threshold = Math.max(Math.min(outstanding, this.window) / 2, 2 * this.#segment);
    this.window = this.#threshold;
  }

  timedOut(): void {
    this.window = this.#segment;
  }
}
