/** Whether a caller is in a list of hosts, by what is known of their names at one moment. */
import { addressNumber, formatAddress } from '../../../base/address.js';
import { ANY_HOST } from '../../../base/netgroups.js';
import type { HostNames } from './host-names.js';
import { type HostPattern, isExclusion, matchesGlob, ONE_HOST, parseHostPattern } from './host-pattern.js';
import type { AccessList } from './rules.js';

/** `unknown`: it depends on an excluded name that does not resolve. A promise: ask again when it settles. */
export type Verdict = 'yes' | 'no' | 'unknown' | Promise<void>;

interface HostSet {
  has(peer: number): boolean | Promise<void>;
  /** Says which name does not resolve, if any. */
  readonly unknown?: string | undefined;
}

export class HostSets {
  readonly #names: HostNames;
  readonly #sets = new Map<string, HostSet>();

  constructor(names: HostNames) {
    this.#names = names;
  }

  /** Whether a list of hosts to let in has the caller. */
  admit(list: AccessList, bareNetgroups: boolean, peer: number): Verdict {
    return this.#search(list, bareNetgroups, peer, false);
  }

  /** Whether a list of hosts to keep out has the caller. */
  exclude(list: AccessList, bareNetgroups: boolean, peer: number): Verdict {
    return this.#search(list, bareNetgroups, peer, true);
  }

  unknownIn(hosts: string, bareNetgroups: boolean, excludes: boolean): string | undefined {
    return this.#setOf(hosts, bareNetgroups, excludes).unknown;
  }

  #search(list: AccessList, bareNetgroups: boolean, peer: number, keepsOut: boolean): Verdict {
    for (const entry of list) {
      const isNegated = isExclusion(entry);
      const excludes = isNegated !== keepsOut;
      const set = this.#setOf(isNegated ? entry.slice(1) : entry, bareNetgroups, excludes);
      const found = set.has(peer);
      if (found instanceof Promise) return found;
      if (found) return isNegated ? 'no' : 'yes';
      if (excludes && set.unknown) return 'unknown';
    }
    return 'no';
  }

  #setOf(hosts: string, bareNetgroups: boolean, excludes: boolean): HostSet {
    const key = `${bareNetgroups} ${excludes} ${hosts}`;
    const set = this.#sets.get(key) ?? this.#build(parseHostPattern(hosts), bareNetgroups, excludes);
    this.#sets.set(key, set);
    return set;
  }

  #build(pattern: HostPattern, bareNetgroups: boolean, excludes: boolean): HostSet {
    switch (pattern.kind) {
      case 'network':
        return { has: (peer) => (peer & pattern.mask) >>> 0 === pattern.address };
      case 'wildcard':
        return { has: (peer) => this.#matchesWildcard(pattern, peer) };
      case 'netgroup':
        return this.#netgroup(pattern.name, excludes);
      case 'name': {
        const host = this.#hosts([pattern.name], pattern.mask);
        if (!bareNetgroups || !this.#names.netgroup(pattern.name)) return host;
        // The name is a netgroup's first. But to exclude it excludes a host of that name as well.
        const netgroup = this.#netgroup(pattern.name, excludes);
        return excludes ? { ...netgroup, has: (peer) => host.has(peer) || netgroup.has(peer) } : netgroup;
      }
      default:
        return { has: () => pattern.kind === 'anyone' };
    }
  }

  #hosts(names: readonly string[], mask: number): HostSet {
    const addressesOf = (name: string): readonly string[] => this.#names.knownAddressesOf(name) ?? [];
    const networks = new Set(names.flatMap(addressesOf).map((address) => addressNumber(address) & mask));
    const stranger = names.find((name) => addressesOf(name).length === 0);
    return {
      has: (peer) => networks.has(peer & mask),
      unknown: stranger && `neither the namespace nor the resolver has an address for the host ${stranger}`,
    };
  }

  #netgroup(name: string, excludes: boolean): HostSet {
    const { hosts, missing } = this.#names.netgroup(name) ?? { hosts: [], missing: [name] };
    // A member with no host stands for every host on Sun's systems, and for none on Linux. In doubt, grant less.
    if (excludes && hosts.includes(ANY_HOST)) return { has: () => true };
    const members = hosts.filter((host) => host !== ANY_HOST);
    const { has, unknown } = this.#hosts(members, ONE_HOST);
    if (missing.length > 0) return { has, unknown: `there is no netgroup ${missing[0]}` };
    return { has, unknown: unknown && `${unknown}, of the netgroup ${name}` };
  }

  #matchesWildcard({ glob, numeric }: { glob: string; numeric: boolean }, peer: number): boolean | Promise<void> {
    const names = numeric ? [formatAddress(peer)] : this.#names.namesOf(peer);
    return names instanceof Promise ? names : names.some((name) => matchesGlob(glob, name));
  }
}
