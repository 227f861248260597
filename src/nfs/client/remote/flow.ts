/** The size of a volume's READ or WRITE calls, and the limit on how many are in flight. */
import { GarbageArguments, RemoteSystemError, UdpRpcHostNotResponding } from '../../../rpc/errors.js';
import type { Request } from '../volume/volume.js';
import { Window } from './window.js';

/** What every NFS 2 server carries in a datagram, and what crosses an Ethernet without fragments. */
const UNFRAGMENTED = 1024;
const SMALLER_SIZES = [8192, UNFRAGMENTED];
/** An outage looks like a limit on size, so a limit is put to the test again after this long. */
const LIMIT_LIFETIME_MS = 60_000;

export interface TransferRequest extends Request {
  /** The call may be too large to arrive. It is given up after this long, and the server is not taken for lost. */
  readonly trialMs?: number;
}

/** Makes one call for up to `count` bytes, and gives the number that it carried. */
type Transfer = (count: number, request: TransferRequest) => Promise<number>;

export class Flow {
  /** What the server offers. Over UDP it may carry less. */
  readonly size: number;
  readonly #window: Window;
  readonly #trialMs: number | undefined;
  /** The most bytes that one call is known to have carried. */
  #proven = UNFRAGMENTED;
  #limit = { size: 0, until: 0 };

  /** Without `trialMs`, calls of any size are taken to arrive. */
  constructor(size: number, callsInFlight: number, trialMs?: number) {
    this.size = size;
    this.#window = new Window(callsInFlight);
    this.#trialMs = trialMs;
  }

  /** Less than `size` while larger datagrams are known to be lost. */
  get workingSize(): number {
    return performance.now() < this.#limit.until ? this.#limit.size : this.size;
  }

  /** Carries the first part of `count` bytes, and gives its length. */
  carry(count: number, request: Request, transfer: Transfer): Promise<number> {
    return this.#window.run(() =>
      this.#trialMs === undefined
        ? transfer(Math.min(count, this.size), request)
        : this.#findingSize(Math.min(count, this.workingSize), this.#trialMs, request, transfer),
    );
  }

  /** Some servers offer more than their datagrams hold, and some networks drop fragments. */
  async #findingSize(wanted: number, trialMs: number, request: Request, transfer: Transfer): Promise<number> {
    for (let count = wanted; ; ) {
      const isTrial = count > this.#proven;
      try {
        const carried = await transfer(count, isTrial ? { ...request, trialMs } : request);
        this.#proven = Math.max(this.#proven, carried);
        if (carried === count && count < wanted && count === this.#proven) {
          this.#limit = { size: count, until: performance.now() + LIMIT_LIFETIME_MS };
        }
        return carried;
      } catch (error) {
        if (!isTrial || !mayBeTooLarge(error)) throw error;
        const failed = count;
        if (failed > this.#proven) count = SMALLER_SIZES.find((size) => size < failed) ?? UNFRAGMENTED;
      }
    }
  }
}

/** A server that reads only the start of a datagram cannot decode it, and one that cannot send its reply may say so. */
function mayBeTooLarge(error: unknown): boolean {
  return [UdpRpcHostNotResponding, GarbageArguments, RemoteSystemError].some((kind) => error instanceof kind);
}
