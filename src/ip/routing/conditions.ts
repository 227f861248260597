/** Makes the interface behave like an old Ethernet. */
import { LispmError } from '../../base/errors.js';

export interface NetworkConditions {
  /** The share of datagrams lost, from 0 to 1. */
  loss: number;
  /** The share of datagrams that arrive twice. */
  duplicate: number;
  /** Milliseconds added in each direction. */
  delay: number;
  /** Bits a second that both directions share, or 0 for no limit. */
  bandwidth: number;
  seed: number;
}

export const PERFECT_NETWORK: NetworkConditions = { loss: 0, duplicate: 0, delay: 0, bandwidth: 0, seed: 1 };
export const MTU = 1500;

const MAX_DELAY_MS = 60_000;
const IP_HEADER = 20;
const ETHERNET_HEADER = 14;
/** Preamble, checksum and the gap between frames. */
const FRAME_OVERHEAD = 24;

export function checkConditions({ loss, duplicate, delay, bandwidth, seed }: NetworkConditions): void {
  const check = (holds: boolean, message: string): void => {
    if (!holds) throw new LispmError('EINVAL', message);
  };
  check(loss >= 0 && loss <= 1, 'The loss must be from 0% to 100%.');
  check(duplicate >= 0 && duplicate <= 1, 'The share of duplicates must be from 0% to 100%.');
  check(delay >= 0 && delay <= MAX_DELAY_MS, `The delay must be from 0 to ${MAX_DELAY_MS} milliseconds.`);
  check(
    bandwidth === 0 || (bandwidth >= 300 && Number.isFinite(bandwidth)),
    'The bandwidth must be at least 300 bits a second.',
  );
  check(Number.isInteger(seed), 'The seed must be a whole number.');
}

export function isPerfect({ loss, duplicate, delay, bandwidth }: NetworkConditions): boolean {
  return loss + duplicate + delay + bandwidth === 0;
}

/** Loses, repeats and delays packets, and keeps their order. */
export class ModelledNetwork {
  readonly #conditions: NetworkConditions;
  readonly #inFlight: { due: number; arrive: () => void }[] = [];
  #random: number;
  #freeAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(conditions: NetworkConditions) {
    this.#conditions = conditions;
    this.#random = conditions.seed | 0;
  }

  get packetsInFlight(): number {
    return this.#inFlight.length;
  }

  /** How many copies of the next datagram arrive. */
  copies(): 0 | 1 | 2 {
    if (this.#next() < this.#conditions.loss) return 0;
    return this.#next() < this.#conditions.duplicate ? 2 : 1;
  }

  /** Carries an IP payload, in as many frames as it would need. */
  carry(bytes: number, arrive: () => void): void {
    const frames = Math.ceil(bytes / (MTU - IP_HEADER));
    this.#queue(8 * (bytes + frames * (IP_HEADER + ETHERNET_HEADER + FRAME_OVERHEAD)), arrive);
  }

  carryFrame(bytes: number, arrive: () => void): void {
    this.#queue(8 * (bytes + FRAME_OVERHEAD), arrive);
  }

  #queue(bits: number, arrive: () => void): void {
    const { bandwidth, delay } = this.#conditions;
    this.#freeAt = Math.max(this.#freeAt, performance.now()) + (bandwidth ? (1000 * bits) / bandwidth : 0);
    this.#inFlight.push({ due: this.#freeAt + delay, arrive });
    if (!this.#timer) this.#deliverDue();
  }

  /** Delivers at once all that is still on its way. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const { arrive } of this.#inFlight.splice(0)) arrive();
  }

  #deliverDue(): void {
    this.#timer = undefined;
    for (let next = this.#inFlight[0]; next; next = this.#inFlight[0]) {
      const wait = next.due - performance.now();
      if (wait > 0) {
        // An arrival may have sent an answer, which has set the timer.
        this.#timer ??= setTimeout(() => this.#deliverDue(), Math.ceil(wait));
        return;
      }
      this.#inFlight.shift();
      next.arrive();
    }
  }

  /** A counter put through a 32-bit avalanche mix: uniform in [0, 1), and the same for the same seed. */
  #next(): number {
    this.#random = (this.#random + 0x9e3779b9) | 0;
    let bits = this.#random;
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }
}
