/** Collects IP fragments (RFC 791 section 3.2) in bounded memory, without copying them. */
import { Timer } from './clock.js';
import type { Station } from './station.js';

export const MAX_REASSEMBLY_BYTES = 4 << 20;
/** The longest datagram has 119 fragments on a link with the least MTU that hosts use, 576. */
const MAX_FRAGMENTS = 128;
/** Short, since a fast sender soon uses an identification again, and old fragments would join new ones (RFC 4963). */
const TIMEOUT_MS = 5000;
const MAX_PAYLOAD = 65_515;
/** What keeping a fragment costs beside its bytes. */
const OVERHEAD = 512;

export interface Fragment {
  readonly offset: number;
  readonly data: Buffer;
  readonly isLast: boolean;
}

interface Unfinished {
  readonly startedAt: number;
  /** In order of offset. */
  readonly fragments: Fragment[];
  received: number;
  cost: number;
}

const endOf = ({ offset, data }: Fragment): number => offset + data.length;

export class Reassembly {
  readonly #station: Station;
  /** The oldest first. */
  readonly #datagrams = new Map<string, Unfinished>();
  readonly #timer: Timer;
  #cost = 0;

  constructor(station: Station) {
    this.#station = station;
    this.#timer = new Timer(station.clock, () => this.#expire());
  }

  get bytesHeld(): number {
    return this.#cost;
  }

  /** `key` tells one datagram from another. Returns the datagram's pieces once it is whole. */
  add(key: string, fragment: Fragment): Buffer[] | undefined {
    const datagram = this.#datagrams.get(key) ?? this.#begin(key);
    const { fragments } = datagram;
    const index = fragments.findLastIndex(({ offset }) => offset <= fragment.offset) + 1;
    const before = fragments[index - 1];
    if (before?.offset === fragment.offset && before.data.equals(fragment.data)) return undefined;
    if (fragments.length >= MAX_FRAGMENTS || !fits(fragment, before, fragments[index])) {
      this.#station.counters.drop('fragment');
      this.#abandon(key, datagram);
      return undefined;
    }
    fragments.splice(index, 0, fragment);
    datagram.received += fragment.data.length;
    const last = fragments.at(-1) as Fragment;
    if (last.isLast && datagram.received === endOf(last)) {
      this.#forget(key, datagram);
      return fragments.map(({ data }) => data);
    }
    // A view keeps the whole of its buffer alive, and frames that were read together share one.
    const { buffer } = fragment.data;
    this.#charge(datagram, OVERHEAD + (before?.data.buffer === buffer ? 0 : buffer.byteLength));
    return undefined;
  }

  close(): void {
    this.#timer.stop();
  }

  #begin(key: string): Unfinished {
    const datagram = { startedAt: this.#station.clock.now(), fragments: [], received: 0, cost: 0 };
    this.#datagrams.set(key, datagram);
    if (!this.#timer.isSet) this.#timer.set(TIMEOUT_MS);
    return datagram;
  }

  #charge(datagram: Unfinished, cost: number): void {
    datagram.cost += cost;
    this.#cost += cost;
    for (const [key, oldest] of this.#datagrams) {
      if (this.#cost <= MAX_REASSEMBLY_BYTES) break;
      this.#abandon(key, oldest);
    }
  }

  #expire(): void {
    const now = this.#station.clock.now();
    for (const [key, datagram] of this.#datagrams) {
      const left = datagram.startedAt + TIMEOUT_MS - now;
      if (left > 0) return void this.#timer.set(left);
      this.#abandon(key, datagram);
    }
  }

  #abandon(key: string, datagram: Unfinished): void {
    this.#station.counters.drop('fragment', datagram.fragments.length);
    this.#forget(key, datagram);
  }

  #forget(key: string, datagram: Unfinished): void {
    this.#datagrams.delete(key);
    this.#cost -= datagram.cost;
  }
}

/** No sender makes fragments that overlap, so one that does spoils its datagram (RFC 1858). */
function fits(fragment: Fragment, before: Fragment | undefined, after: Fragment | undefined): boolean {
  const { offset, data, isLast } = fragment;
  if (data.length === 0 || endOf(fragment) > MAX_PAYLOAD || (!isLast && data.length % 8 !== 0)) return false;
  if (before && (before.isLast || endOf(before) > offset)) return false;
  return !after || (!isLast && endOf(fragment) <= after.offset);
}
