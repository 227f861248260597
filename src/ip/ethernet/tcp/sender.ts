/** The sending half of a connection: what to send and when, and what to send again. A FIN takes one position. */
import type { Pieces } from '../../routing/pieces.js';
import { Timer } from '../clock.js';
import type { Station } from '../station.js';
import { Congestion } from './congestion.js';
import { RoundTrip } from './round-trip.js';
import { REORDERING, Scoreboard, type SentSegment } from './scoreboard.js';
import { FIN, PSH, positionOf, type Segment, sequenceLength } from './segment.js';
import { SendQueue } from './send-queue.js';

/** Bounds the scoreboard, whatever the size of the segments. */
const MAX_SEGMENTS_OUT = 1024;
/** Time-outs in a row with no word from the peer. These take over five minutes. */
const MAX_SILENT_TIMEOUTS = 12;
const KEEP_ALIVE_MS = 60_000;
const LEAST_PROBE_MS = 10;
/** What a peer that has selective acknowledgments may wait before it acknowledges a lone segment. */
const PEER_DELAY_MS = 50;

export interface SenderTerms {
  /** The sequence number of the first byte of data. */
  readonly first: number;
  readonly maxSegment: number;
  readonly windowScale: number;
  readonly usesSack: boolean;
}

export interface SenderOutput {
  send(sequence: number, flags: number, data: Pieces): void;
  giveUp(): void;
}

export class Sender {
  readonly roundTrip = new RoundTrip();
  /** Every position before this one has been acknowledged. */
  acknowledged = 0;
  readonly #station: Station;
  readonly #terms: SenderTerms;
  readonly #output: SenderOutput;
  readonly #queue = new SendQueue();
  readonly #scoreboard = new Scoreboard();
  readonly #congestion: Congestion;
  readonly #timer: Timer;
  /** The first position never sent. */
  #next = 0;
  #isFinishing = false;
  #window = 0;
  #largestWindow = 0;
  /** The sequence number of the segment that last set the window (SND.WL1). */
  #windowSetBy: number | undefined;
  #duplicates = 0;
  /** Losses before this position belong to one event, and shrink the congestion window once (RFC 6582). */
  #recoveryEnd = 0;
  #isInFastRecovery = false;
  #hasProbedTail = false;
  #silentTimeouts = 0;

  constructor(station: Station, terms: SenderTerms, output: SenderOutput) {
    this.#station = station;
    this.#terms = terms;
    this.#output = output;
    this.#congestion = new Congestion(terms.maxSegment, station.cableCapacity);
    this.#timer = new Timer(station.clock, () => this.#onTimer());
  }

  get nextSequence(): number {
    return this.#terms.first + this.#next;
  }

  /** Whether our FIN has been acknowledged. */
  get isFinished(): boolean {
    return this.#isFinishing && this.acknowledged === this.#end;
  }

  write(bytes: Uint8Array, done: () => void): void {
    if (this.#isFinishing) done();
    else this.#queue.push(bytes, done);
  }

  finish(): void {
    this.#isFinishing = true;
  }

  /** Whether an acknowledgment number is for something that was sent, and not absurdly old (RFC 5961 section 5.2). */
  isPlausible(acknowledgment: number): boolean {
    const position = this.#positionOf(acknowledgment);
    return position <= this.#next && position >= this.acknowledged - this.#largestWindow;
  }

  /** Takes what a plausible segment says about our data and the peer's window. `flush` must follow. */
  receive(segment: Segment, window = segment.window * 2 ** this.#terms.windowScale): void {
    const position = this.#positionOf(segment.acknowledgment);
    if (position < this.acknowledged) return;
    const isNews = position > this.acknowledged;
    const isDuplicate = !isNews && sequenceLength(segment) === 0 && window === this.#window;
    this.#silentTimeouts = 0;
    if (isNews || ((segment.sequence - (this.#windowSetBy ?? segment.sequence)) | 0) >= 0) {
      this.#window = window;
      this.#windowSetBy = segment.sequence;
      this.#largestWindow = Math.max(this.#largestWindow, window);
    }
    if (isNews) this.#advance(position);
    if (this.#terms.usesSack) this.#receiveSack(segment);
    else if (isDuplicate && this.#scoreboard.count > 0) this.#countDuplicate();
    if (isNews) this.#setTimer();
  }

  /** Sends all that the two windows allow. */
  flush(): void {
    const wasIdle = this.#scoreboard.count === 0;
    for (let lost = this.#scoreboard.firstLost; lost && this.#hasRoom; lost = this.#scoreboard.firstLost) {
      this.#resend(lost);
    }
    while (this.#hasRoom && this.#isWorthSending(this.#sendable)) this.#sendNew(this.#sendable);
    if (wasIdle) this.#setTimer();
  }

  /** Gives the writer all its bytes back. */
  stop(): void {
    this.#isFinishing = true;
    this.#timer.stop();
    this.#queue.releaseUpTo(this.#queue.end);
  }

  get #end(): number {
    return this.#queue.end + (this.#isFinishing ? 1 : 0);
  }

  /** Each duplicate acknowledgment shows that a segment has left the network (RFC 3042, RFC 5681 section 3.2). */
  get #hasRoom(): boolean {
    const { maxSegment } = this.#terms;
    const travelling = this.#scoreboard.bytesTravelling - this.#duplicates * maxSegment;
    return travelling + maxSegment <= this.#congestion.window;
  }

  /** The length of the next new segment that the peer's window allows. */
  get #sendable(): number {
    if (this.#scoreboard.count >= MAX_SEGMENTS_OUT) return 0;
    return Math.min(this.#terms.maxSegment, this.#end - this.#next, this.acknowledged + this.#window - this.#next);
  }

  /** Avoids the silly window syndrome (RFC 9293 section 3.8.6.2.1). Nagle's algorithm would only delay replies. */
  #isWorthSending(length: number): boolean {
    if (length <= 0) return false;
    return (
      length === this.#terms.maxSegment || this.#next + length >= this.#queue.end || 2 * length >= this.#largestWindow
    );
  }

  #positionOf(sequence: number): number {
    return positionOf(sequence, this.#terms.first, this.acknowledged);
  }

  #advance(position: number): void {
    const bytes = position - this.acknowledged;
    if (!this.#isInFastRecovery) this.#congestion.acknowledged(bytes, this.#next - this.acknowledged);
    this.acknowledged = position;
    this.#hasProbedTail = false;
    this.#measure(this.#scoreboard.acknowledge(position));
    this.#isInFastRecovery &&= position < this.#recoveryEnd;
    if (this.#isInFastRecovery && !this.#terms.usesSack) {
      // A partial acknowledgment points at the next loss (RFC 6582 section 3.2).
      this.#duplicates = Math.max(0, this.#duplicates - Math.ceil(bytes / this.#terms.maxSegment) + 1);
      this.#scoreboard.loseFirst();
      this.#retransmitFast();
    } else {
      this.#duplicates = 0;
    }
    this.#queue.releaseUpTo(position);
  }

  #measure(sentAt: number | undefined): void {
    if (sentAt !== undefined) this.roundTrip.measured(this.#station.clock.now() - sentAt);
  }

  #receiveSack({ options }: Segment): void {
    for (const { start, end } of options.sack ?? []) {
      const range = { start: this.#positionOf(start), end: this.#positionOf(end) };
      if (range.start > this.acknowledged && range.end <= this.#next) this.#measure(this.#scoreboard.arrived(range));
    }
    if (this.#scoreboard.loseOvertaken(REORDERING)) this.#recover();
  }

  #countDuplicate(): void {
    // After a time-out, duplicates come of our own needless retransmissions.
    if (!this.#isInFastRecovery && this.acknowledged < this.#recoveryEnd) return;
    this.#duplicates = Math.min(this.#duplicates + 1, this.#scoreboard.count);
    if (this.#duplicates !== REORDERING || this.#isInFastRecovery) return;
    this.#scoreboard.loseFirst();
    this.#recover();
  }

  #recover(): void {
    if (this.acknowledged < this.#recoveryEnd) return;
    this.#congestion.lost(this.#next - this.acknowledged);
    this.#recoveryEnd = this.#next;
    this.#isInFastRecovery = true;
    this.#retransmitFast();
  }

  /** The first loss is repaired at once, whatever the congestion window. */
  #retransmitFast(): void {
    const lost = this.#scoreboard.firstLost;
    if (lost) this.#resend(lost);
    this.#setTimer();
  }

  #sendNew(length: number): void {
    const start = this.#next;
    this.#next += length;
    this.#scoreboard.sent(start, this.#next, this.#station.clock.now());
    this.#send(start, this.#next);
  }

  #resend(segment: SentSegment): void {
    this.#station.counters.retransmissions++;
    this.#scoreboard.resent(segment);
    this.#send(segment.start, segment.end);
  }

  #send(start: number, end: number): void {
    const queue = this.#queue;
    const flags = (end >= queue.end ? PSH : 0) | (end > queue.end ? FIN : 0);
    this.#output.send(this.#terms.first + start, flags, queue.slice(start, end));
  }

  /** How long to wait before asking after the last segments, whose loss no later one can show (RFC 8985 section 7). */
  get #tailProbeDelay(): number | undefined {
    const { smoothed, timeout } = this.roundTrip;
    if (!this.#terms.usesSack || this.#hasProbedTail || smoothed === undefined) return undefined;
    const delay = Math.max(2 * smoothed, LEAST_PROBE_MS) + (this.#scoreboard.count === 1 ? PEER_DELAY_MS : 0);
    return delay < timeout ? delay : undefined;
  }

  #setTimer(): void {
    const { timeout } = this.roundTrip;
    if (this.#scoreboard.count > 0) this.#timer.set(this.#tailProbeDelay ?? timeout);
    else this.#timer.set(this.#next < this.#end ? timeout : KEEP_ALIVE_MS);
  }

  #onTimer(): void {
    if (this.#scoreboard.count > 0 && this.#tailProbeDelay !== undefined) this.#probeTail();
    else if (++this.#silentTimeouts > MAX_SILENT_TIMEOUTS) return void this.#output.giveUp();
    else if (this.#scoreboard.count > 0) this.#timeOut();
    else this.#probePeer();
    this.#setTimer();
  }

  #probeTail(): void {
    this.#hasProbedTail = true;
    if (this.#scoreboard.loseOvertaken(1)) this.#recover();
    const segment = this.#scoreboard.firstLost ?? this.#scoreboard.lastTravelling;
    if (segment) this.#resend(segment);
  }

  #timeOut(): void {
    if (this.acknowledged >= this.#recoveryEnd) this.#congestion.lost(this.#next - this.acknowledged);
    this.#congestion.timedOut();
    this.#recoveryEnd = this.#next;
    this.#isInFastRecovery = false;
    this.#hasProbedTail = true;
    this.#duplicates = 0;
    this.roundTrip.backOff();
    this.#scoreboard.loseAll();
    this.flush();
  }

  /** An old sequence number draws an acknowledgment, which tells of a window that has opened or a peer that lives. */
  #probePeer(): void {
    if (this.#next < this.#end) this.roundTrip.backOff();
    if (this.#sendable > 0) this.#sendNew(this.#sendable);
    else this.#output.send(this.nextSequence - 1, 0, []);
  }
}
