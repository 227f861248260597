/** Which rule applies to a caller. Names are resolved when rules are put in force, not when a call arrives. */
import { lookup, lookupService } from 'node:dns/promises';
import { LRUCache } from 'lru-cache';
import { addressNumber, formatAddress } from '../../../base/address.js';
import type { Settings } from '../../../namespace/settings.js';
import { type HostPattern, matchesGlob, ONE_HOST, parseHostPattern } from './host-pattern.js';
import { type ExportRule, type ExportsError, ruleError } from './rules.js';

const MAX_NAMED_CALLERS = 4096;
const MAX_LOOKUPS_AT_ONCE = 32;

/** Takes the error of a rule that cannot be put in force. If it returns, the rule matches no host. */
export type OnBadRule = (error: ExportsError, rule: ExportRule) => void;

function refuseBadRule(error: ExportsError): never {
  throw error;
}

/** Names for addresses and addresses for names: the namespace's, or else the system resolver's. */
export class HostNames {
  readonly #settings: Settings;
  readonly #addresses: Map<string, Promise<readonly string[]>>;
  readonly #names = new LRUCache<number, readonly string[]>({ max: MAX_NAMED_CALLERS });
  readonly #lookups = new Map<number, Promise<void>>();

  /** What the resolver told `earlier` still holds, so that a resolver that is down takes no host's rule away. */
  constructor(settings: Settings, earlier?: HostNames) {
    this.#settings = settings;
    this.#addresses = earlier ? earlier.#addresses : new Map();
  }

  /** Empty for a name that nobody knows. */
  addressesOf(name: string): Promise<readonly string[]> {
    const known = this.#settings.findHost(name)?.addresses;
    if (known?.length) return Promise.resolve(known);
    const addresses = this.#addresses.get(name) ?? systemAddresses(name);
    this.#addresses.set(name, addresses);
    return addresses;
  }

  /** In lower case. A promise means that they are being looked up: ask again when it settles. */
  namesOf(peer: number): readonly string[] | Promise<void> {
    return this.#names.get(peer) ?? this.#lookups.get(peer) ?? this.#lookUp(peer);
  }

  #lookUp(peer: number): readonly string[] | Promise<void> {
    const address = formatAddress(peer);
    const host = this.#settings.findHost(address);
    if (host) {
      const names = [host.name, ...host.nicknames].map((name) => name.toLowerCase());
      this.#names.set(peer, names);
      return names;
    }
    if (this.#lookups.size >= MAX_LOOKUPS_AT_ONCE) return Promise.race(this.#lookups.values());
    const done = confirmedNames(address).then((names) => {
      this.#names.set(peer, names);
      this.#lookups.delete(peer);
    });
    this.#lookups.set(peer, done);
    return done;
  }
}

async function systemAddresses(name: string): Promise<string[]> {
  const found = await lookup(name, { all: true, family: 4 }).catch(() => []);
  return found.map(({ address }) => address);
}

/** Whoever has an address chooses its name, so a name counts only if it leads back to the address. */
async function confirmedNames(address: string): Promise<string[]> {
  const name = (await lookupService(address, 0).catch(() => undefined))?.hostname;
  return name && name !== address && (await systemAddresses(name)).includes(address) ? [name.toLowerCase()] : [];
}

interface Network {
  readonly rule: ExportRule;
  readonly address: number;
  readonly mask: number;
}

interface Wildcard {
  readonly rule: ExportRule;
  readonly pattern: Extract<HostPattern, { kind: 'wildcard' }>;
}

/** Some rules, in the order of exports(5): single hosts, networks, wildcards, then `*`; of each kind, the first. */
export class AllowedHosts {
  readonly #names: HostNames;
  readonly #networks: Network[] = [];
  readonly #wildcards: Wildcard[] = [];
  #anyone: ExportRule | undefined;
  #wildcardMatches: LRUCache<number, { rule: ExportRule | undefined }> | undefined;

  private constructor(names: HostNames) {
    this.#names = names;
  }

  static async resolve(
    rules: readonly ExportRule[],
    names: HostNames,
    onBadRule: OnBadRule = refuseBadRule,
  ): Promise<AllowedHosts> {
    const hosts = new AllowedHosts(names);
    for (const rule of rules) await hosts.#add(rule, onBadRule);
    hosts.#networks.sort((a, b) => Number(b.mask === ONE_HOST) - Number(a.mask === ONE_HOST));
    return hosts;
  }

  /** A promise means that a wildcard needs the caller's name, which is being looked up: ask again when it settles. */
  ruleFor(peer: number): ExportRule | undefined | Promise<void> {
    for (const { rule, address, mask } of this.#networks) if ((peer & mask) >>> 0 === address) return rule;
    if (!this.#wildcardMatches) return this.#anyone;
    const known = this.#wildcardMatches.get(peer);
    if (known) return known.rule;
    const rule = this.#matchWildcards(peer);
    if (!(rule instanceof Promise)) this.#wildcardMatches.set(peer, { rule });
    return rule;
  }

  async allows(peer: number): Promise<boolean> {
    for (;;) {
      const rule = this.ruleFor(peer);
      if (!(rule instanceof Promise)) return rule !== undefined;
      await rule;
    }
  }

  #matchWildcards(peer: number): ExportRule | undefined | Promise<void> {
    for (const { rule, pattern } of this.#wildcards) {
      const names = pattern.numeric ? [formatAddress(peer)] : this.#names.namesOf(peer);
      if (names instanceof Promise) return names;
      if (names.some((name) => matchesGlob(pattern.glob, name))) return rule;
    }
    return this.#anyone;
  }

  async #add(rule: ExportRule, onBadRule: OnBadRule): Promise<void> {
    const pattern = parseHostPattern(rule.hosts);
    if (pattern.kind === 'anyone') {
      this.#anyone ??= rule;
    } else if (pattern.kind === 'network') {
      this.#networks.push({ rule, address: pattern.address, mask: pattern.mask });
    } else if (pattern.kind === 'wildcard') {
      this.#wildcards.push({ rule, pattern });
      this.#wildcardMatches ??= new LRUCache({ max: MAX_NAMED_CALLERS });
    } else if (pattern.kind === 'name') {
      const addresses = await this.#names.addressesOf(pattern.name);
      for (const address of addresses) this.#networks.push({ rule, address: addressNumber(address), mask: ONE_HOST });
      if (addresses.length > 0) return;
      onBadRule(
        ruleError(rule, `neither the namespace nor the resolver has an address for the host ${pattern.name}`),
        rule,
      );
    }
  }
}
