import type { Timeouts } from '../../namespace/settings.js';
import type { CallOptions } from '../agent.js';
import type { CallHeader } from '../message.js';
import type { RemoteEntry } from '../module.js';
import { BasicFuture } from './future.js';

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
    this.#wakeIn(Number.POSITIVE_INFINITY);
  }

  /** Notes a sending, or a try at one. The last wait repeats if the time-out outlasts the schedule. */
  sent(): void {
    if (this.sendings === 0) this.#forgiveQueueing();
    else this.options.onRetransmit?.();
    this.sendings++;
    const wait = this.#waits[Math.min(this.sendings, this.#waits.length) - 1];
    if (wait !== undefined) this.#wakeIn(wait);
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

  #wakeIn(wait: number): void {
    const left = this.#timeLeft;
    clearTimeout(this.#timer);
    if (wait < left) this.#timer = setTimeout(() => this.#carrier?.retransmit(this), wait);
    else this.#timer = setTimeout(() => this.#atDeadline(), Math.min(Math.ceil(left), 2 ** 31 - 1));
  }

  #atDeadline(): void {
    if (this.sendings === 0) this.#forgiveQueueing();
    if (this.#timeLeft > 1) this.#wakeIn(Number.POSITIVE_INFINITY);
    else this.#carrier?.timedOut(this, this.#limit);
  }
}
