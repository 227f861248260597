/** Slow start and congestion avoidance (RFC 5681), by the bytes acknowledged: Linux acknowledges dozens of segments at once. */

/** RFC 6928. */
const INITIAL_SEGMENTS = 10;

export class Congestion {
  /** How many bytes may be on their way. */
  window: number;
  readonly #segment: number;
  readonly #limit: number;
  #threshold = Number.POSITIVE_INFINITY;

  constructor(maxSegment: number, mostSegments = Number.POSITIVE_INFINITY) {
    this.#limit = mostSegments * maxSegment;
    this.#segment = maxSegment;
    this.window = INITIAL_SEGMENTS * maxSegment;
  }

  /** `outstanding` is what was unacknowledged before. A window that is not being used does not grow (RFC 7661). */
  acknowledged(bytes: number, outstanding: number): void {
    if (2 * outstanding < this.window) return;
    const isSlowStart = this.window < this.#threshold;
    const growth = isSlowStart ? Math.min(bytes, this.#threshold - this.window) : (this.#segment * bytes) / this.window;
    this.window = Math.min(this.window + growth, this.#limit);
  }

  lost(outstanding: number): void {
    this.#threshold = Math.max(Math.min(outstanding, this.window) / 2, 2 * this.#segment);
    this.window = this.#threshold;
  }

  timedOut(): void {
    this.window = this.#segment;
  }
}
