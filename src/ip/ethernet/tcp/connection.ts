/**
 * A connection that has been opened (RFC 9293 section 3.10.7.4). The RFC's states from ESTABLISHED to TIME-WAIT are
 * the ways in which its two halves can have finished.
 */
import type { Pieces } from '../../routing/pieces.js';
import { Timer } from '../clock.js';
import type { Path } from './path.js';
import { Receiver } from './receiver.js';
import { ACK, FIN, RST, type Segment, SYN, sequenceLength, type TcpOptions } from './segment.js';
import { Sender, type SenderTerms } from './sender.js';

/** Long enough for most replies to carry the acknowledgment of their call. */
const ACKNOWLEDGMENT_DELAY_MS = 5;
/** Two ends that disagree about sequence numbers would otherwise answer each other for ever (RFC 5961 section 7). */
const CHALLENGE_INTERVAL_MS = 100;
const TIME_WAIT_MS = 60_000;
const NO_OPTIONS: TcpOptions = {};

export interface Terms extends SenderTerms {
  readonly peerFirst: number;
  readonly ownScale: number;
  /** The largest window that we offer. */
  readonly capacity: number;
}

export interface ConnectionReader {
  /** The bytes are valid only until it returns. */
  data(bytes: Buffer): void;
  /** The peer has sent all that it will. */
  end(): void;
  /** Called once, with a system error code unless both ends finished in order. */
  close(code: string | undefined): void;
}

const IGNORE: ConnectionReader = { data: () => undefined, end: () => undefined, close: () => undefined };

export class Connection {
  readonly path: Path;
  reader = IGNORE;
  readonly #terms: Terms;
  readonly #sender: Sender;
  readonly #receiver: Receiver;
  readonly #acknowledgmentTimer: Timer;
  readonly #closeTimer: Timer;
  #state: 'open' | 'time-wait' | 'closed' = 'open';
  #hasFinishedFirst = false;
  #hasReadAll = false;
  /** Segments of data that have arrived since we last acknowledged. */
  #unacknowledged = 0;
  #offeredWindow: number;
  #challengedAt = Number.NEGATIVE_INFINITY;

  constructor(path: Path, terms: Terms) {
    const { station, budget } = path;
    this.path = path;
    this.#terms = terms;
    this.#offeredWindow = terms.capacity;
    this.#sender = new Sender(station, terms, {
      send: (sequence, flags, data) => this.#send(sequence, flags, data),
      giveUp: () => this.reset('ETIMEDOUT'),
    });
    this.#receiver = new Receiver(terms.peerFirst, terms.capacity, budget, {
      data: (bytes) => this.reader.data(bytes),
      end: () => {
        this.#hasReadAll = true;
        this.reader.end();
      },
    });
    this.#acknowledgmentTimer = new Timer(station.clock, () => this.#acknowledge());
    this.#closeTimer = new Timer(station.clock, () => this.reset('ETIMEDOUT'));
  }

  get isInTimeWait(): boolean {
    return this.#state === 'time-wait';
  }

  /** Bytes that have arrived, and bytes that the peer has acknowledged. */
  get bytesMoved(): number {
    return this.#receiver.next + this.#sender.acknowledged;
  }

  /** Takes the segment that ended the handshake. `announce` finds the connection a reader. */
  start(segment: Segment, roundTrip: number | undefined, announce: () => void): void {
    const isSyn = (segment.flags & SYN) !== 0;
    if (roundTrip !== undefined) this.#sender.roundTrip.measured(roundTrip);
    // The window in a SYN is never scaled.
    this.#sender.receive(segment, isSyn ? segment.window : undefined);
    if (isSyn) this.#acknowledge();
    announce();
    if (isSyn) this.flush();
    else this.receive(segment);
  }

  /** Queues bytes, which must stay unchanged until `done` is called. `flush` sends them. */
  write(bytes: Uint8Array, done: () => void): void {
    this.#sender.write(bytes, done);
  }

  flush(): void {
    if (this.#state === 'open') this.#sender.flush();
  }

  /** Sends a FIN after what is queued. The connection is reset if it is still open after `lingerMs`. */
  end(lingerMs: number): void {
    if (this.#state !== 'open' || this.#closeTimer.isSet) return;
    this.#hasFinishedFirst = !this.#receiver.isFinished;
    this.#closeTimer.set(lingerMs);
    this.#sender.finish();
    this.flush();
  }

  reset(code = 'ECONNABORTED'): void {
    if (this.#state === 'open') this.#send(this.#sender.nextSequence, RST, []);
    this.#close('closed', code);
  }

  /** Stops passing bytes to the reader, so that the window closes. */
  pause(): void {
    this.#receiver.isPaused = true;
  }

  resume(): void {
    if (this.#state !== 'open') return;
    this.#receiver.isPaused = false;
    this.#receiver.deliver();
    // Small gains are not announced (RFC 9293 section 3.8.6.2.2).
    const gain = this.#receiver.window - this.#offeredWindow;
    if (gain >= Math.max(this.#terms.maxSegment, this.#offeredWindow)) this.#acknowledge();
    this.#closeIfFinished();
  }

  receive(segment: Segment): void {
    if (this.#state === 'closed' || !this.#admits(segment) || this.#state === 'time-wait') return;
    this.#sender.receive(segment);
    if (sequenceLength(segment) > 0 && this.#state === 'open') this.#receiveData(segment);
    this.flush();
    this.#closeIfFinished();
  }

  /** The checks of RFC 9293 and RFC 5961. It deals with a segment that does not pass. */
  #admits(segment: Segment): boolean {
    const { flags } = segment;
    const start = this.#receiver.distanceTo(segment.sequence);
    const length = sequenceLength(segment);
    const isInWindow = start <= this.#receiver.window && (start >= 0 || start + length > 0);
    if (flags & RST && start === 0) {
      // A peer that has closed in order answers any late segment so. Bytes still to be read must survive that (RFC 1337).
      if (!this.#receiver.isFinished || !this.#sender.isFinished) this.#close('closed', 'ECONNRESET');
    } else if (flags & RST || Math.abs(start) > 2 * this.#terms.capacity) {
      this.path.station.counters.drop('sequence');
      if (isInWindow || !(flags & RST)) this.#challenge();
    } else if (flags & SYN || (!isInWindow && length === 0)) {
      this.#challenge();
    } else if (!isInWindow) {
      this.#acknowledge();
    } else if (flags & ACK && this.#sender.isPlausible(segment.acknowledgment)) {
      return true;
    } else {
      this.path.station.counters.drop('sequence');
      this.#challenge();
    }
    return false;
  }

  /** RFC 5681 section 4.2: anything unusual is acknowledged at once, and otherwise every second segment. */
  #receiveData({ sequence, data, flags }: Segment): void {
    const receiver = this.#receiver;
    const expected = receiver.next + data.length;
    this.#unacknowledged++;
    if (!receiver.receive(sequence, data, (flags & FIN) !== 0)) this.path.station.counters.drop('overflow');
    if (receiver.next !== expected || receiver.hasGap || this.#unacknowledged >= 2) this.#acknowledge();
    else if (this.#unacknowledged > 0 && this.#state === 'open') this.#acknowledgmentTimer.set(ACKNOWLEDGMENT_DELAY_MS);
  }

  #challenge(): void {
    const now = this.path.station.clock.now();
    if (now - this.#challengedAt < CHALLENGE_INTERVAL_MS) return;
    this.#challengedAt = now;
    this.#acknowledge();
  }

  #acknowledge(): void {
    if (this.#state === 'closed') return;
    const hasRanges = this.#terms.usesSack && this.#receiver.hasGap;
    this.#send(this.#sender.nextSequence, 0, [], hasRanges ? { sack: this.#receiver.sackRanges } : NO_OPTIONS);
  }

  #send(sequence: number, flags: number, data: Pieces, options = NO_OPTIONS): void {
    const receiver = this.#receiver;
    this.#unacknowledged = 0;
    this.#acknowledgmentTimer.clear();
    this.#offeredWindow = receiver.window;
    const window = receiver.window >> this.#terms.ownScale;
    this.path.send({ sequence, acknowledgment: receiver.nextSequence, flags: flags | ACK, window, options }, data);
  }

  /** The end that finished first stays, to acknowledge the other's FIN again if need be. */
  #closeIfFinished(): void {
    if (this.#state !== 'open' || !this.#hasReadAll || !this.#sender.isFinished) return;
    this.#close(this.#hasFinishedFirst ? 'time-wait' : 'closed', undefined);
  }

  #close(state: 'time-wait' | 'closed', code: string | undefined): void {
    const before = this.#state;
    if (before === 'closed') return;
    this.#state = state;
    this.#acknowledgmentTimer.stop();
    this.#closeTimer.stop();
    this.#receiver.stop();
    this.#sender.stop();
    if (state === 'time-wait') this.#closeTimer.set(TIME_WAIT_MS);
    else this.path.forget();
    if (before === 'open') this.reader.close(code);
  }
}
