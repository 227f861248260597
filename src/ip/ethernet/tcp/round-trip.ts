/** The retransmission time-out (RFC 6298). */

export const INITIAL_TIMEOUT_MS = 1000;
/** The RFC's one second is a long time on a local cable. This is Linux's value. */
const LEAST_TIMEOUT_MS = 200;
const LONGEST_TIMEOUT_MS = 60_000;

export class RoundTrip {
  /** Undefined until one has been measured. */
  smoothed: number | undefined;
  timeout = INITIAL_TIMEOUT_MS;
  #variation = 0;

  /** Only a segment that was sent once gives a sample (Karn's algorithm). */
  measured(sample: number): void {
    if (this.smoothed === undefined) {
      this.smoothed = sample;
      this.#variation = sample / 2;
    } else {
      this.#variation += (Math.abs(this.smoothed - sample) - this.#variation) / 4;
      this.smoothed += (sample - this.smoothed) / 8;
    }
    this.timeout = Math.min(this.smoothed + Math.max(4 * this.#variation, LEAST_TIMEOUT_MS), LONGEST_TIMEOUT_MS);
  }

  backOff(): void {
    this.timeout = Math.min(2 * this.timeout, LONGEST_TIMEOUT_MS);
  }
}
