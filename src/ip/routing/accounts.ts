/**
 * Each peer has a pair of the pool's accounts: the even one for its calls, the odd one for packets to it.
 * A connection has a pair of its own. Datagram peers, whom we do not track, share pairs by a hash.
 */
import { ACCOUNT_COUNT, slotsFor } from '../../xdr/pool.js';
import { UNFINISHED_SHARE } from './limits.js';

const PAIRS = ACCOUNT_COUNT / 4;

export function datagramAccount(address: number, port: number): number {
  return 2 * (PAIRS + ((Math.imul(address ^ (port << 16) ^ port, 0x9e3779b1) >>> 12) % PAIRS));
}

export class ConnectionAccounts {
  readonly #users = new Uint16Array(PAIRS);
  #last = 0;

  /** The next free pair. With none free, two connections share one, which only makes them wait sooner. */
  open(): number {
    for (let tries = 0; tries < PAIRS; tries++) {
      this.#last = (this.#last + 1) % PAIRS;
      if (this.#users[this.#last] === 0) break;
    }
    this.#count(this.#last, 1);
    return 2 * this.#last;
  }

  close(account: number): void {
    this.#count(account / 2, -1);
  }

  #count(pair: number, change: number): void {
    this.#users[pair] = (this.#users[pair] as number) + change;
  }
}

/** Counts, for each host and size of slot, the records that it has begun and not finished, over all its connections. */
export class UnfinishedRecords {
  readonly #counts = new Map<number, number>();

  allows(address: number, bytes: number): boolean {
    return (this.#counts.get(keyOf(address, bytes)) ?? 0) < slotsFor(bytes) * UNFINISHED_SHARE;
  }

  count(address: number, bytes: number, change: 1 | -1): void {
    const key = keyOf(address, bytes);
    const count = (this.#counts.get(key) ?? 0) + change;
    if (count > 0) this.#counts.set(key, count);
    else this.#counts.delete(key);
  }
}

/** No two sizes have the same number of slots. */
function keyOf(address: number, bytes: number): number {
  return slotsFor(bytes) * 2 ** 32 + address;
}
