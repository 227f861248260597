/**
 * Notices that a client has booted again. Boot loaders and small kernels number their calls from the same xid at each
 * boot, so a new call can match a remembered one in every byte. But a client mounts before anything else, and the
 * xid of that call shows that the numbering has gone back.
 */
import { LRUCache } from 'lru-cache';

const HOSTS_REMEMBERED = 4096;
/** Clients that start from a random xid fall this close once in 65,536 times. */
const NEAR = 2 ** 16;

interface FirstCall {
  readonly xid: number;
  readonly at: number;
  /** When the host last made the same call with the same xid. */
  readonly earlierAt: number | undefined;
}

export class ClientBoots {
  readonly #firstCalls = new LRUCache<number, FirstCall>({ max: HOSTS_REMEMBERED });

  /** Notes a call of the kind that a client makes first. */
  note(peer: number, xid: number): void {
    const last = this.#firstCalls.get(peer);
    this.#firstCalls.set(peer, { xid, at: performance.now(), earlierAt: last?.xid === xid ? last.at : undefined });
  }

  /** Whether the host has begun its xids again since it sent this one. A further mount by a running client has not. */
  hasBootedSince(peer: number, xid: number, sentAt: number): boolean {
    const first = this.#firstCalls.get(peer);
    if (!first || first.at < sentAt) return false;
    return (xid - first.xid) >>> 0 < NEAR || (first.earlierAt !== undefined && first.earlierAt < sentAt);
  }
}
