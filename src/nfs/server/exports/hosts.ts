/** Which rule applies to a caller. Names are resolved when rules are put in force, and again as they expire. */
import { LRUCache } from 'lru-cache';
import { addressNumber, formatAddress } from '../../../base/address.js';
import { type HostNames, MAX_NAMED_CALLERS } from './host-names.js';
import { type HostPattern, matchesGlob, ONE_HOST, parseHostPattern } from './host-pattern.js';
import { type ExportRule, type ExportsError, ruleError } from './rules.js';

/** Takes the error of a rule that cannot be put in force. If it returns, the rule matches no host. */
export type OnBadRule = (error: ExportsError, rule: ExportRule) => void;

function refuseBadRule(error: ExportsError): never {
  throw error;
}

interface ParsedRule {
  readonly rule: ExportRule;
  readonly pattern: HostPattern;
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
  readonly #rules: readonly ParsedRule[];
  readonly #names: HostNames;
  readonly #usesNames: boolean;
  readonly #wildcards: Wildcard[];
  readonly #anyone: ExportRule | undefined;
  readonly #wildcardMatches: LRUCache<number, { rule: ExportRule | undefined }> | undefined;
  /** The edition of the names from which the networks and the matches were worked out. */
  #edition: number;
  #networks: Network[];

  private constructor(rules: readonly ParsedRule[], names: HostNames) {
    this.#rules = rules;
    this.#names = names;
    this.#wildcards = rules.flatMap(({ rule, pattern }) => (pattern.kind === 'wildcard' ? [{ rule, pattern }] : []));
    this.#usesNames = rules.some(
      ({ pattern }) => pattern.kind === 'name' || (pattern.kind === 'wildcard' && !pattern.numeric),
    );
    this.#anyone = rules.find(({ pattern }) => pattern.kind === 'anyone')?.rule;
    this.#wildcardMatches = this.#wildcards.length > 0 ? new LRUCache({ max: MAX_NAMED_CALLERS }) : undefined;
    this.#edition = names.edition;
    this.#networks = networksOf(rules, names);
  }

  static async resolve(
    rules: readonly ExportRule[],
    names: HostNames,
    onBadRule: OnBadRule = refuseBadRule,
  ): Promise<AllowedHosts> {
    const parsed = rules.map((rule) => ({ rule, pattern: parseHostPattern(rule.hosts) }));
    for (const { rule, pattern } of parsed) {
      if (pattern.kind !== 'name' || (await names.addressesOf(pattern.name)).length > 0) continue;
      const fault = `neither the namespace nor the resolver has an address for the host ${pattern.name}`;
      onBadRule(ruleError(rule, fault), rule);
    }
    return new AllowedHosts(parsed, names);
  }

  /**
   * A promise means that names are being looked up: ask again when it settles. While expired answers are renewed,
   * only a caller whom they would turn away waits.
   */
  ruleFor(peer: number): ExportRule | undefined | Promise<void> {
    if (!this.#usesNames) return this.#match(peer);
    const renewal = this.#names.renew(peer);
    if (this.#edition !== this.#names.edition) {
      this.#edition = this.#names.edition;
      this.#networks = networksOf(this.#rules, this.#names);
      this.#wildcardMatches?.clear();
    }
    return this.#match(peer) ?? renewal;
  }

  async allows(peer: number): Promise<boolean> {
    for (;;) {
      const rule = this.ruleFor(peer);
      if (!(rule instanceof Promise)) return rule !== undefined;
      await rule;
    }
  }

  #match(peer: number): ExportRule | undefined | Promise<void> {
    for (const { rule, address, mask } of this.#networks) if ((peer & mask) >>> 0 === address) return rule;
    if (!this.#wildcardMatches) return this.#anyone;
    const known = this.#wildcardMatches.get(peer);
    if (known) return known.rule;
    const rule = this.#matchWildcards(peer);
    if (!(rule instanceof Promise)) this.#wildcardMatches.set(peer, { rule });
    return rule;
  }

  #matchWildcards(peer: number): ExportRule | undefined | Promise<void> {
    for (const { rule, pattern } of this.#wildcards) {
      const names = pattern.numeric ? [formatAddress(peer)] : this.#names.namesOf(peer);
      if (names instanceof Promise) return names;
      if (names.some((name) => matchesGlob(pattern.glob, name))) return rule;
    }
    return this.#anyone;
  }
}

/** Single hosts first. */
function networksOf(rules: readonly ParsedRule[], names: HostNames): Network[] {
  const networks = rules.flatMap(({ rule, pattern }): Network[] => {
    if (pattern.kind === 'network') return [{ rule, address: pattern.address, mask: pattern.mask }];
    const addresses = (pattern.kind === 'name' && names.knownAddressesOf(pattern.name)) || [];
    return addresses.map((address) => ({ rule, address: addressNumber(address), mask: ONE_HOST }));
  });
  return networks.sort((a, b) => Number(b.mask === ONE_HOST) - Number(a.mask === ONE_HOST));
}
