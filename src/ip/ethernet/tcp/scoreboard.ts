/** The segments that are sent and not yet acknowledged, and which of them are lost (RFC 6675, RFC 8985). */
import type { Range } from './segment.js';

/** A segment is lost when one that was sent this many after it has arrived. Fewer may be only reordering. */
export const REORDERING = 3;

export interface SentSegment extends Range {
  state: 'travelling' | 'lost' | 'arrived';
  /** Its place in the order of sending. Going by that, and not by position, also finds a lost retransmission. */
  serial: number;
  /** Undefined once it has been sent twice. */
  sentAt: number | undefined;
}

export class Scoreboard {
  /** In order of position. */
  readonly #segments: SentSegment[] = [];
  readonly #bytes = { travelling: 0, lost: 0, arrived: 0 };
  #lastSent = 0;
  #lastArrived = 0;

  get count(): number {
    return this.#segments.length;
  }

  get bytesTravelling(): number {
    return this.#bytes.travelling;
  }

  get firstLost(): SentSegment | undefined {
    return this.#bytes.lost > 0 ? this.#segments.find(({ state }) => state === 'lost') : undefined;
  }

  get lastTravelling(): SentSegment | undefined {
    return this.#segments.findLast(({ state }) => state === 'travelling');
  }

  sent(start: number, end: number, now: number): void {
    this.#segments.push({ start, end, state: 'travelling', serial: ++this.#lastSent, sentAt: now });
    this.#bytes.travelling += end - start;
  }

  resent(segment: SentSegment): void {
    this.#mark(segment, 'travelling');
    segment.serial = ++this.#lastSent;
    segment.sentAt = undefined;
  }

  /** Returns when the newest of the segments was sent, if that measures a round trip. */
  acknowledge(position: number): number | undefined {
    let sentAt: number | undefined;
    let isAmbiguous = false;
    for (let first = this.#segments[0]; first && first.start < position; first = this.#segments[0]) {
      this.#count(first.state, first.start - Math.min(first.end, position));
      if (first.end > position) {
        first.start = position;
        break;
      }
      this.#segments.shift();
      if (first.state === 'arrived') continue;
      this.#lastArrived = Math.max(this.#lastArrived, first.serial);
      sentAt = first.sentAt;
      isAmbiguous ||= sentAt === undefined;
    }
    return isAmbiguous ? undefined : sentAt;
  }

  /** Takes a selective acknowledgment. Returns when its newest news was sent, if that measures a round trip. */
  arrived({ start, end }: Range): number | undefined {
    let sentAt: number | undefined;
    for (const segment of this.#segments) {
      if (segment.end > end) break;
      if (segment.start < start || segment.state === 'arrived') continue;
      this.#mark(segment, 'arrived');
      this.#lastArrived = Math.max(this.#lastArrived, segment.serial);
      sentAt = segment.sentAt;
    }
    return sentAt;
  }

  /** Marks the segments that later ones have overtaken by `margin`, and returns whether there were any. */
  loseOvertaken(margin: number): boolean {
    if (this.#bytes.arrived === 0) return false;
    // When the last one sent has arrived, no more evidence will come (RFC 5827).
    const newest = this.#lastArrived - (this.#lastArrived === this.#lastSent ? 1 : margin);
    const before = this.#bytes.lost;
    for (const segment of this.#segments) {
      if (segment.state === 'travelling' && segment.serial <= newest) this.#mark(segment, 'lost');
    }
    return this.#bytes.lost > before;
  }

  loseFirst(): void {
    if (this.#segments[0]) this.#mark(this.#segments[0], 'lost');
  }

  /** A peer may discard what it has selectively acknowledged (RFC 2018 section 8), so that goes too. */
  loseAll(): void {
    for (const segment of this.#segments) this.#mark(segment, 'lost');
  }

  #mark(segment: SentSegment, state: SentSegment['state']): void {
    this.#count(segment.state, segment.start - segment.end);
    this.#count(state, segment.end - segment.start);
    segment.state = state;
  }

  #count(state: SentSegment['state'], change: number): void {
    if (state === 'travelling') this.#bytes.travelling += change;
    else this.#bytes[state] += change;
  }
}
