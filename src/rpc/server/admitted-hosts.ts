/**
 * The hosts that a thread's programs are for. Any other gets no answer to CALLIT, and no UDP reply much larger than
 * its call: a datagram's source can be forged, and a large reply would then be aimed at a third party.
 */
import { isLoopback } from '../../base/address.js';

export type HostCheck = (peer: number) => boolean | Promise<boolean>;

/** A UDP reply may be this many times the size of its call, whoever called. */
export const MAX_AMPLIFICATION = 2;

/** For how long a host that passed the check is sent large replies without another. */
const RECHECK_MS = 1000;

export class AdmittedHosts {
  /** Without a check, every host is admitted. */
  check: HostCheck | undefined;
  readonly #recent = new Set<number>();

  /** Whether a large reply can go to this host at once. */
  isKnown(peer: number): boolean {
    return this.check === undefined || isLoopback(peer) || this.#recent.has(peer | 0);
  }

  /** A check that fails admits nobody. */
  async admits(peer: number): Promise<boolean> {
    if (!this.check) return true;
    try {
      if (!(await this.check(peer))) return false;
    } catch {
      return false;
    }
    if (this.#recent.size === 0) setTimeout(() => this.#recent.clear(), RECHECK_MS).unref();
    this.#recent.add(peer | 0);
    return true;
  }
}
