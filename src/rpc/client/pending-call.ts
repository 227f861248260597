import type { Timeouts } from '../../namespace/settings.js';
import type { CallOptions } from '../agent.js';
import type { CallHeader } from '../message.js';
import type { RemoteEntry } from '../module.js';
import { BasicFuture } from './future.js';

/** A timer that is this late shows that the thread was not running. */
const SUSPENDED_MS = 1000;
/** In one time-out. Only the part of a suspension that comes after a look can be seen. */
const LOOKS_AT_THE_CLOCK = 4;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** What a call needs of the connection that carries it. */
export interface Carrier {
  /** When a reply last came, by `performance.now()`. */
  readonly lastHeard: number;
  retransmit(call: PendingCall): void;
  timedOut(call: PendingCall, milliseconds: number): void;
  withdraw(call: PendingCall): void;
}

/** A call over the network, with its clock: when it is sent again, and when it is given up. */
export class PendingCall extends BasicFuture<unknown> {
  readonly entry: RemoteEntry;
  readonly args: unknown;
  readonly options: CallOptions;
  header!: CallHeader;
  sendings = 0;
  #carrier: Carrier | undefined;
  #timer: NodeJS.Timeout | undefined;
  #waits: readonly number[] = [];
  #limit = 0;
  #since = 0;
  #resendAt = Number.POSITIVE_INFINITY;

  constructor(entry: RemoteEntry, args: unknown, options: CallOptions) {
    super(options.signal);
    this.entry = entry;
    this.args = args;
    this.options = options;
  }

  /** Starts the clock. `retransmit` is empty over TCP. */
  begin(carrier: Carrier, header: CallHeader, { call, retransmit }: Pick<Timeouts, 'call' | 'retransmit'>): void {
    this.#carrier = carrier;
    this.header = header;
    this.#waits = retransmit;
    this.#limit = this.options.timeout ?? call;
    this.#since = performance.now();
    this.#resendIn(Number.POSITIVE_INFINITY);
  }

  /** Notes a sending, or a try at one. The last wait repeats if the time-out outlasts the schedule. */
  sent(): void {
    if (this.sendings === 0) this.#forgiveQueueing();
    else this.options.onRetransmit?.();
    this.sendings++;
    const wait = this.#waits[Math.min(this.sendings, this.#waits.length) - 1];
    if (wait !== undefined) this.#resendIn(wait);
  }

  protected override ended(): void {
    clearTimeout(this.#timer);
    this.#carrier?.withdraw(this);
  }

  /** Time spent behind other calls is not the host's silence, so long as it was answering those. */
  #forgiveQueueing(): void {
    if (this.options.timeout === undefined) this.#since = Math.max(this.#since, this.#carrier?.lastHeard ?? 0);
  }

  get #timeLeft(): number {
    return this.#since + this.#limit - performance.now();
  }

  #resendIn(wait: number): void {
    this.#resendAt = performance.now() + wait;
    this.#sleep();
  }

  #sleep(): void {
    const now = performance.now();
    const longest = Math.min(this.#limit / LOOKS_AT_THE_CLOCK, LONGEST_TIMER_MS);
    const wait = Math.ceil(Math.max(Math.min(this.#resendAt - now, this.#timeLeft, longest), 0));
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#wake(now + wait), wait);
  }

  #wake(due: number): void {
    const now = performance.now();
    // Time in which this thread was suspended, or blocked by a disk or a pipe, is not the host's silence either.
    if (now - due > SUSPENDED_MS) this.#since += now - due;
    if (this.sendings === 0) this.#forgiveQueueing();
    if (this.#timeLeft <= 1) this.#carrier?.timedOut(this, this.#limit);
    else if (this.#resendAt - now <= 1) this.#carrier?.retransmit(this);
    else this.#sleep();
  }
}
