/** The lists of hosts in the options of SunOS, Solaris and their kin, and the rules that they come to. */
import { EntryFault } from '../entries.js';
import { isExclusion } from '../host-pattern.js';
import type { Option } from '../options.js';
import { type AccessList, type ExportRule, MAX_RULES } from '../rules.js';
import type { Grant } from './dialect.js';
import { solarisNetwork } from './networks.js';

const MAX_EXCLUSIONS = 256;

/** The hosts of a list may read, or read and write. `except` and `within` narrow the list, as they do a rule. */
export interface Permission extends Pick<ExportRule, 'readOnly' | 'except' | 'within'> {
  readonly list: AccessList;
}

/** `alder:-birch:@192.0.2:.example`, with each entry as a rule names hosts. */
export function accessList({ value, written }: Option): string[] {
  const entries = value.match(/(?:\[[^[\]]*\]|[^:])+/g) ?? [];
  if (entries.length === 0) throw new EntryFault(`the option ${written} names no host`);
  if (entries.length > MAX_RULES) throw new EntryFault(`a list names more than ${MAX_RULES} hosts`);
  return entries.map((entry) => (isExclusion(entry) ? `-${hostsOf(entry.slice(1))}` : hostsOf(entry)));
}

function hostsOf(entry: string): string {
  if (entry.startsWith('@')) return solarisNetwork(entry.slice(1));
  return /^\.\w/.test(entry) ? `*${entry}` : entry;
}

/** The lists of every option of that name, as one. */
export function listNamed(name: string, options: readonly Option[]): string[] {
  return options.filter((option) => option.name === name).flatMap(accessList);
}

/** `rw=` and `ro=`, in the order written. */
export function listedPermissions(options: readonly Option[]): Permission[] {
  const listing = options.filter(({ name }) => name === 'rw=' || name === 'ro=');
  return listing.map((option) => ({ list: accessList(option), readOnly: option.name === 'ro=' }));
}

/**
 * A rule for each host that the permissions admit. The first permission that has a caller decides, and `roots` only
 * spares a caller's root: it admits nobody.
 */
export function grantsFor(
  permissions: readonly Permission[],
  roots: AccessList,
  common: Omit<Grant, 'hosts'>,
): Grant[] {
  const settled = new Set<string>();
  const plainRoots = new Set(roots.some(isExclusion) ? [] : roots);
  let rootHosts = roots;
  return permissions.flatMap((permission) => {
    const rules = rulesOf(permission).filter(({ hosts, except, within }) => {
      const key = hosts.toLowerCase();
      return !settled.has(key) && (except || within || settled.add(key));
    });
    // A host that root= names in the same words gets no_root_squash outright, which is easier to read.
    const outright = new Set(rules.filter((rule) => !rule.except && !rule.within && plainRoots.has(rule.hosts)));
    const spared = new Set([...outright].map(({ hosts }) => hosts));
    if (spared.size > 0) rootHosts = rootHosts.filter((hosts) => !spared.has(hosts));
    const others = rules.filter((rule) => !outright.has(rule));
    return [
      ...[...outright].map((rule) => ({ ...rule, squash: 'none' as const })),
      ...others.map((rule) => ({ ...rule, ...(rootHosts.length > 0 && { rootHosts }) })),
    ].map((rule) => ({ ...common, ...rule, inOrder: true, bareNetgroups: true }));
  });
}

type ListedRule = Pick<ExportRule, 'hosts' | 'readOnly' | 'except' | 'within'>;

/** A list is searched from the left, so an exclusion bears only on the entries after it. */
function rulesOf({ list, readOnly, except = [], within = [] }: Permission): ListedRule[] {
  if (list.filter(isExclusion).length > MAX_EXCLUSIONS) {
    throw new EntryFault(`a list excludes more than ${MAX_EXCLUSIONS} hosts`);
  }
  const plainlyWithin = new Set(within);
  let excluded = except;
  return list.flatMap((hosts) => {
    if (isExclusion(hosts)) {
      excluded = [hosts.slice(1), ...excluded];
      return [];
    }
    const isNarrowed = within.length > 0 && !plainlyWithin.has(hosts);
    return { hosts, readOnly, ...(excluded.length > 0 && { except: excluded }), ...(isNarrowed && { within }) };
  });
}
