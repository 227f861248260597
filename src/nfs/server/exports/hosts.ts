/** Which rule applies to a caller. Names are resolved when rules are put in force, and again as they expire. */
import { printable } from '../../../base/text.js';
import { type HostNames, MAX_NAMED_CALLERS } from './host-names.js';
import { isExclusion, ONE_HOST, parseHostPattern } from './host-pattern.js';
import { HostSets, type Verdict } from './host-sets.js';
import { type ExportRule, ExportsError } from './rules.js';

/** Takes what is wrong with a rule. */
export type OnBadRule = (error: ExportsError, rule: ExportRule) => void;

/** A promise means that names are being looked up: ask again when it settles. */
type Match = ExportRule | undefined | Promise<void>;

/** Some rules, in the order of exports(5): single hosts, networks, wildcards, netgroups, `*`; of each kind, the first. */
export class AllowedHosts {
  readonly #rules: readonly ExportRule[];
  /** Sorted when the first caller comes, since a boot file may add rules on every line. */
  #inOrder: readonly ExportRule[] | undefined;
  readonly #names: HostNames;
  readonly #usesNames: boolean;
  readonly #matches = new Map<number, ExportRule | null>();
  readonly #forRootHosts = new Map<ExportRule, ExportRule>();
  /** The edition of the names from which the sets and the matches were worked out. */
  #edition: number;
  #sets: HostSets;

  private constructor(rules: readonly ExportRule[], names: HostNames, usesNames: boolean) {
    this.#rules = rules;
    this.#names = names;
    this.#usesNames = usesNames;
    this.#edition = names.edition;
    this.#sets = new HostSets(names);
  }

  /** `warn` hears of each name that does not resolve. Its rule stays, for the time when it does. */
  static async resolve(rules: readonly ExportRule[], names: HostNames, warn?: OnBadRule): Promise<AllowedHosts> {
    const mentions = rules
      .filter(mayNeedNames)
      .flatMap(mentionsIn)
      .filter(({ hosts }) => needsNames(hosts));
    await names.resolve(mentions.map(({ hosts, rule }) => [hosts, rule.bareNetgroups ?? false]));
    const allowed = new AllowedHosts(rules, names, mentions.length > 0);
    const warned = new Set<string>();
    for (const { rule, hosts, excludes } of mentions) {
      const unknown = allowed.#sets.unknownIn(hosts, rule.bareNetgroups ?? false, excludes);
      if (unknown === undefined) continue;
      const effect = excludes ? 'Since it is excluded, its rule admits nobody' : 'It matches nobody';
      const message = printable(`${rule.source ?? rule.directory}: ${unknown}. ${effect} until it is known.`);
      if (!warned.has(message)) warn?.(new ExportsError(message), rule);
      warned.add(message);
    }
    return allowed;
  }

  /** These rules, and after them those of `later`, which was resolved with the same names. */
  followedBy(later: AllowedHosts): AllowedHosts {
    return new AllowedHosts(this.#rules.concat(later.#rules), this.#names, this.#usesNames || later.#usesNames);
  }

  /** While expired answers are renewed, only a caller whom they would turn away waits. */
  ruleFor(peer: number): Match {
    if (!this.#usesNames) return this.#remembered(peer);
    const renewal = this.#names.renew(peer);
    if (this.#edition !== this.#names.edition) {
      this.#edition = this.#names.edition;
      this.#sets = new HostSets(this.#names);
      this.#matches.clear();
    }
    return this.#remembered(peer) ?? renewal;
  }

  async allows(peer: number): Promise<boolean> {
    for (;;) {
      const rule = this.ruleFor(peer);
      if (!(rule instanceof Promise)) return rule !== undefined;
      await rule;
    }
  }

  #remembered(peer: number): Match {
    const known = this.#matches.get(peer);
    if (known !== undefined) return known ?? undefined;
    const rule = this.#match(peer);
    if (rule instanceof Promise) return rule;
    if (this.#matches.size >= MAX_NAMED_CALLERS) this.#matches.clear();
    this.#matches.set(peer, rule ?? null);
    return rule;
  }

  #match(peer: number): Match {
    // A caller whom a read-only rule may or may not cover must not fall through to a writable one of the same line.
    let doubtfulLine: string | undefined;
    this.#inOrder ??= byPrecedence(this.#rules);
    for (const rule of this.#inOrder) {
      if (doubtfulLine !== undefined && rule.source === doubtfulLine && !rule.readOnly) continue;
      const covers = this.#covers(rule, peer);
      if (covers instanceof Promise) return covers;
      if (covers === 'yes') return this.#withRootSpared(rule, peer);
      if (covers === 'unknown' && rule.readOnly) doubtfulLine = rule.source;
    }
    return undefined;
  }

  #covers({ hosts, except = [], within, bareNetgroups = false }: ExportRule, peer: number): Verdict {
    for (const list of [[hosts], within ?? ['*']]) {
      const admitted = this.#sets.admit(list, bareNetgroups, peer);
      if (admitted !== 'yes') return admitted;
    }
    const excluded = this.#sets.exclude(except, bareNetgroups, peer);
    if (excluded === 'yes') return 'no';
    return excluded === 'no' ? 'yes' : excluded;
  }

  #withRootSpared(rule: ExportRule, peer: number): Match {
    const { rootHosts = [], rootHostsAs, ...rest } = rule;
    const isSpared = this.#sets.admit(rootHosts, rule.bareNetgroups ?? false, peer);
    if (isSpared !== 'yes') return isSpared instanceof Promise ? isSpared : rule;
    const spared: ExportRule = rootHostsAs ? { ...rest, rootAs: rootHostsAs } : { ...rest, squash: 'none' };
    if (!this.#forRootHosts.has(rule)) this.#forRootHosts.set(rule, spared);
    return this.#forRootHosts.get(rule);
  }
}

/** Every entry of the rule's lists, and whether it serves to keep hosts out. */
function mentionsIn(rule: ExportRule): { rule: ExportRule; hosts: string; excludes: boolean }[] {
  const { hosts, within = [], rootHosts = [], except = [] } = rule;
  const mention = (entry: string, inExcept: boolean) => ({
    rule,
    hosts: entry.replace(/^-/, ''),
    excludes: isExclusion(entry) !== inExcept,
  });
  return [
    ...[hosts, ...within, ...rootHosts].map((entry) => mention(entry, false)),
    ...except.map((entry) => mention(entry, true)),
  ];
}

function mayNeedNames({ hosts, within, rootHosts, except }: ExportRule): boolean {
  return needsNames(hosts) || (within ?? rootHosts ?? except) !== undefined;
}

function needsNames(hosts: string): boolean {
  const pattern = parseHostPattern(hosts);
  return pattern.kind === 'name' || pattern.kind === 'netgroup' || (pattern.kind === 'wildcard' && !pattern.numeric);
}

function rankOf(hosts: string): number {
  const pattern = parseHostPattern(hosts);
  if ('mask' in pattern) return pattern.mask === ONE_HOST ? 0 : 1;
  return 2 + ['wildcard', 'netgroup', 'anyone'].indexOf(pattern.kind);
}

export function byPrecedence(rules: readonly ExportRule[]): ExportRule[] {
  const lastRanks = new Map<string | undefined, number>();
  const ranked = rules.map((rule) => {
    if (!rule.inOrder) return { rule, rank: rankOf(rule.hosts) };
    const rank = Math.max(rankOf(rule.hosts), lastRanks.get(rule.source) ?? 0);
    lastRanks.set(rule.source, rank);
    return { rule, rank };
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ rule }) => rule);
}
