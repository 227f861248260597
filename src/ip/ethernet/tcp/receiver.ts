/** The receiving half of a connection: it puts bytes in order, and holds those that cannot be passed on yet. */
import { positionOf, type Range } from './segment.js';

/** What keeping a segment costs beside its bytes. */
const OVERHEAD = 256;
const MAX_SACK_RANGES = 3;

/** The bytes that all of a station's connections may still hold. */
export interface Budget {
  left: number;
}

export interface ReceiverOutput {
  /** The bytes are valid only until it returns. */
  data(bytes: Buffer): void;
  end(): void;
}

interface Held {
  readonly start: number;
  readonly bytes: Buffer;
}

const endOf = ({ start, bytes }: Held): number => start + bytes.length;

export class Receiver {
  /** Every position before this one has arrived. A FIN takes one. */
  next = 0;
  isPaused = false;
  readonly #first: number;
  readonly #capacity: number;
  readonly #budget: Budget;
  readonly #output: ReceiverOutput;
  /** In order, and never overlapping. */
  readonly #held: Held[] = [];
  #cost = 0;
  #delivered = 0;
  #latestStart = 0;
  #finAt: number | undefined;

  /** `first` is the sequence number of the first byte of data. */
  constructor(first: number, capacity: number, budget: Budget, output: ReceiverOutput) {
    this.#first = first;
    this.#capacity = capacity;
    this.#budget = budget;
    this.#output = output;
  }

  get nextSequence(): number {
    return this.#first + this.next;
  }

  /** Its far edge never moves back. */
  get window(): number {
    return Math.max(0, this.#delivered + this.#capacity - this.next);
  }

  /** Whether the peer's FIN, and all before it, has arrived. */
  get isFinished(): boolean {
    return this.#finAt !== undefined && this.next > this.#finAt;
  }

  get hasGap(): boolean {
    return (this.#held.at(-1)?.start ?? 0) > this.next;
  }

  /** What has arrived beyond a gap, in sequence numbers, with the latest arrival first (RFC 2018 section 4). */
  get sackRanges(): Range[] {
    const ranges: Range[] = [];
    for (const held of this.#held) {
      const last = ranges.at(-1);
      if (last?.end === held.start) last.end = endOf(held);
      else if (held.start > this.next) ranges.push({ start: held.start, end: endOf(held) });
    }
    const isLatest = ({ start, end }: Range): number => Number(start <= this.#latestStart && this.#latestStart < end);
    return ranges
      .sort((a, b) => isLatest(b) - isLatest(a) || b.start - a.start)
      .slice(0, MAX_SACK_RANGES)
      .map(({ start, end }) => ({ start: this.#first + start, end: this.#first + end }));
  }

  /** How far a sequence number is ahead of the one that is due. */
  distanceTo(sequence: number): number {
    return positionOf(sequence, this.#first, this.next) - this.next;
  }

  /** Takes the part of a segment that is in the window. Returns false if there was no memory to hold it. */
  receive(sequence: number, data: Buffer, isLast: boolean): boolean {
    const start = this.next + this.distanceTo(sequence);
    const end = start + data.length;
    const limit = this.#finAt ?? this.next + this.window;
    const from = Math.max(start, this.next);
    const to = Math.min(end, limit);
    const bytes = data.subarray(from - start, Math.max(from, to) - start);
    if (bytes.length > 0 && from === this.#delivered && !this.isPaused && to <= (this.#held[0]?.start ?? to)) {
      this.next = this.#delivered = to;
      this.#output.data(bytes);
    } else if (bytes.length > 0 && !this.#hold(from, bytes)) {
      return false;
    }
    const last = this.#held.at(-1);
    if (isLast && end <= limit && end >= (last ? endOf(last) : this.next)) this.#finAt ??= end;
    this.#advance();
    this.deliver();
    return true;
  }

  /** Passes on what is in order, until the reader pauses. */
  deliver(): void {
    for (let first = this.#held[0]; first?.start === this.#delivered && !this.isPaused; first = this.#held[0]) {
      this.#held.shift();
      this.#charge(-first.bytes.length - OVERHEAD);
      this.#delivered = endOf(first);
      this.#output.data(first.bytes);
    }
    if (this.#delivered === this.#finAt && !this.isPaused) {
      this.#delivered++;
      this.#output.end();
    }
  }

  stop(): void {
    this.isPaused = true;
    this.#held.length = 0;
    this.#charge(-this.#cost);
  }

  /** Keeps the bytes that fill gaps. They are copied, since a view would keep a much larger buffer alive. */
  #hold(start: number, bytes: Buffer): boolean {
    const held = this.#held;
    const end = start + bytes.length;
    let index = held.findLastIndex((each) => each.start <= start) + 1;
    this.#latestStart = start;
    for (let from = start; from < end; index++) {
      const before = held[index - 1];
      from = Math.max(from, before ? endOf(before) : from);
      const to = Math.min(end, held[index]?.start ?? end);
      if (from >= to) continue;
      const cost = to - from + OVERHEAD;
      // The bytes that are due next free the others, so they must never be refused.
      const isDue = from === this.#delivered && !this.isPaused;
      if (!isDue && (cost > this.#budget.left || this.#cost + cost > 2 * this.#capacity)) break;
      const copy = Buffer.allocUnsafeSlow(to - from);
      bytes.copy(copy, 0, from - start);
      held.splice(index, 0, { start: from, bytes: copy });
      this.#charge(cost);
    }
    return held.some((each) => each.start <= start && start < endOf(each));
  }

  #advance(): void {
    for (const held of this.#held) {
      if (held.start > this.next) break;
      this.next = Math.max(this.next, endOf(held));
    }
    if (this.next === this.#finAt) this.next++;
  }

  #charge(cost: number): void {
    this.#cost += cost;
    this.#budget.left -= cost;
  }
}
