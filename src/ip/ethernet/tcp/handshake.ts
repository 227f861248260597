/** Opening a connection, actively, passively or from both ends at once (RFC 9293 sections 3.5 and 3.10.7). */
import { MTU } from '../../routing/conditions.js';
import { Timer } from '../clock.js';
import { IP_HEADER } from '../ipv4.js';
import { Connection, type Terms } from './connection.js';
import { type Path, resetFor } from './path.js';
import { RoundTrip } from './round-trip.js';
import { ACK, RST, type Segment, SYN, TCP_HEADER } from './segment.js';

const MAX_SEGMENT = MTU - IP_HEADER - TCP_HEADER;
/** For a peer that names none (RFC 9293 section 3.7.1). */
const DEFAULT_SEGMENT = 536;
/** A peer that asked for less could make us send a frame for every few bytes. */
const LEAST_SEGMENT = 64;
const MAX_UNSCALED_WINDOW = 0xffff;
/** A window of 256 KiB. A burst of more would overflow the UDP cable's socket, at Linux's default limit. */
const WINDOW_SCALE = 2;
const MAX_WINDOW_SCALE = 14;
/** They take 31 seconds. */
const SYN_TRIES = 5;

export interface HandshakeOutcome {
  /** It must give the connection its reader before it returns. */
  opened(connection: Connection): void;
  failed(code: string): void;
}

export class Handshake {
  readonly path: Path;
  readonly #initial: number;
  readonly #outcome: HandshakeOutcome;
  readonly #timer: Timer;
  readonly #roundTrip = new RoundTrip();
  readonly #startedAt: number;
  /** Undefined in the state SYN-SENT, and the peer's SYN in SYN-RECEIVED. */
  #peerSyn: Omit<Segment, 'data'> | undefined;
  #tries = 0;
  #synsSent = 0;

  /** `initial` is our initial sequence number. `syn` is given for a passive open. */
  constructor(path: Path, initial: number, outcome: HandshakeOutcome, syn?: Segment) {
    this.path = path;
    this.#initial = initial;
    this.#outcome = outcome;
    this.#peerSyn = syn && withoutData(syn);
    this.#startedAt = path.station.clock.now();
    this.#timer = new Timer(path.station.clock, () => this.#retry());
    this.#sendSyn();
    this.#timer.set(this.#roundTrip.timeout);
  }

  /** Whether a sequence number that an ICMP error quotes is that of our SYN. */
  hasSent(sequence: number): boolean {
    return sequence === this.#initial;
  }

  fail(code: string): void {
    this.#timer.stop();
    this.#outcome.failed(code);
  }

  receive(segment: Segment): void {
    const { flags, sequence, acknowledgment } = segment;
    const acknowledgesSyn = (flags & ACK) !== 0 && acknowledgment === (this.#initial + 1) >>> 0;
    const peerSyn = this.#peerSyn;
    if (flags & RST) {
      if (peerSyn ? sequence === (peerSyn.sequence + 1) >>> 0 : acknowledgesSyn) this.fail('ECONNREFUSED');
      else this.path.station.counters.drop('sequence');
    } else if (flags & ACK && !acknowledgesSyn) {
      this.path.station.counters.drop('sequence');
      this.path.send(resetFor(segment), []);
    } else if (flags & SYN) {
      // A machine that has restarted may open the same ports again, with another number.
      this.#peerSyn = withoutData(segment);
      if (acknowledgesSyn) this.#open(this.#peerSyn, segment);
      else this.#sendSyn();
    } else if (acknowledgesSyn && peerSyn && (sequence - peerSyn.sequence - 1) >>> 0 <= MAX_UNSCALED_WINDOW) {
      this.#open(peerSyn, segment);
    } else {
      this.path.station.counters.drop('sequence');
    }
  }

  #retry(): void {
    if (++this.#tries === SYN_TRIES) return void this.fail('ETIMEDOUT');
    this.path.station.counters.retransmissions++;
    this.#roundTrip.backOff();
    this.#sendSyn();
    this.#timer.set(this.#roundTrip.timeout);
  }

  /** An answer offers only the options that the peer has offered. */
  #sendSyn(): void {
    const peerSyn = this.#peerSyn;
    const options = {
      maxSegment: MAX_SEGMENT,
      windowScale: !peerSyn || peerSyn.options.windowScale !== undefined ? WINDOW_SCALE : undefined,
      sackPermitted: !peerSyn || peerSyn.options.sackPermitted,
    };
    const acknowledgment = peerSyn ? peerSyn.sequence + 1 : 0;
    const flags = peerSyn ? SYN | ACK : SYN;
    this.#synsSent++;
    this.path.send({ sequence: this.#initial, acknowledgment, flags, window: MAX_UNSCALED_WINDOW, options }, []);
  }

  #open({ sequence, options }: Omit<Segment, 'data'>, segment: Segment): void {
    this.#timer.stop();
    const ownScale = options.windowScale === undefined ? 0 : WINDOW_SCALE;
    const terms: Terms = {
      first: this.#initial + 1,
      peerFirst: sequence + 1,
      maxSegment: Math.min(Math.max(options.maxSegment ?? DEFAULT_SEGMENT, LEAST_SEGMENT), MAX_SEGMENT),
      windowScale: Math.min(options.windowScale ?? 0, MAX_WINDOW_SCALE),
      ownScale,
      capacity: MAX_UNSCALED_WINDOW << ownScale,
      usesSack: options.sackPermitted === true,
    };
    const roundTrip = this.#synsSent === 1 ? this.path.station.clock.now() - this.#startedAt : undefined;
    const connection = new Connection(this.path, terms);
    connection.start(segment, roundTrip, () => this.#outcome.opened(connection));
  }
}

/** Data in a SYN is not acknowledged, so it comes again. Keeping it would let a flood of SYNs hold their frames. */
function withoutData({ data: _data, ...header }: Segment): Omit<Segment, 'data'> {
  return header;
}
