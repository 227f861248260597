/** Tells a retransmission from a new call that has the same xid, for procedures that must not run twice. */
import { setTimeout as sleep } from 'node:timers/promises';
import { ClientBoots } from './client-boots.js';
import { NOT_SEEN } from './duplicate-cache.js';
import type { ServedCall } from './served-call.js';

/** Whether a TCP connection is still open in both directions. */
export type ConnectionCheck = (endpoint: number) => Promise<boolean>;

/** A client's close can reach us a moment after its next connection has. */
const CLOSE_LAG_MS = 100;

export class Retransmissions {
  readonly boots = new ClientBoots();
  readonly #isConnected: ConnectionCheck;

  constructor(isConnected: ConnectionCheck) {
    this.#isConnected = (endpoint) => isConnected(endpoint).catch(() => false);
  }

  /** The cache entry of the call's first copy, or NOT_SEEN. After a promise settles, ask again. */
  firstCopy(call: ServedCall, checksum: number): number | Promise<void> {
    const cache = call.procedure.cache;
    const entry = cache.find(call.cacheKey, checksum);
    if (entry === NOT_SEEN) return entry;
    if (cache.reply(entry) && this.boots.hasBootedSince(call.peer, call.xid, cache.arrivalOf(entry))) return NOT_SEEN;
    return call.transport === 'tcp' && cache.endpointOf(entry) !== call.endpoint ? this.#compare(call, entry) : entry;
  }

  /** A client sends a call again on a new connection only after it has closed the old one. */
  async #compare(call: ServedCall, entry: number): Promise<void> {
    const cache = call.procedure.cache;
    const first = cache.endpointOf(entry);
    const isNewCall =
      (await this.#isConnected(first)) && (await sleep(CLOSE_LAG_MS).then(() => this.#isConnected(first)));
    if (isNewCall) cache.forget(entry, call.cacheKey);
    else cache.moveTo(entry, call.cacheKey, call.endpoint);
  }
}
