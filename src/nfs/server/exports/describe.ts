/** A rule in plain words. */
import type { HostNames } from './host-names.js';
import { isExclusion, parseHostPattern } from './host-pattern.js';
import { type AccessList, type ExportRule, formatUser } from './rules.js';

const MOST_SHOWN = 12;

function some(items: readonly string[]): string {
  const more = items.length - MOST_SHOWN;
  return items.slice(0, MOST_SHOWN).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

const listed = (list: AccessList): string =>
  some(list.map((entry) => (isExclusion(entry) ? `not ${entry.slice(1)}` : entry)));

/** The rule's hosts, with what their names stand for. The names must have been resolved. */
export function describeHosts({ hosts, bareNetgroups, except, within }: ExportRule, names: HostNames): string {
  const conditions = [within && `if among ${listed(within)}`, except && `except ${listed(except)}`];
  return [resolved(hosts, bareNetgroups ?? false, names), ...conditions].filter(Boolean).join(' ');
}

function resolved(hosts: string, bareNetgroups: boolean, names: HostNames): string {
  const pattern = parseHostPattern(hosts);
  if (pattern.kind === 'anyone') return '* (every host)';
  if (pattern.kind === 'ipv6') return `${hosts} (nobody: IPv6 is not served)`;
  if (pattern.kind !== 'name' && pattern.kind !== 'netgroup') return hosts;
  const netgroup = pattern.kind === 'netgroup' || bareNetgroups ? names.netgroup(pattern.name) : undefined;
  if (netgroup) return `${hosts} (netgroup of ${some([...new Set(netgroup.hosts)].filter(Boolean)) || 'no host'})`;
  const addresses = pattern.kind === 'name' ? (names.knownAddressesOf(pattern.name) ?? []) : [];
  return `${hosts} (${some(addresses) || 'nobody: unknown name'})`;
}

export function describeAccess(rule: ExportRule): string {
  const { rootHosts, rootHostsAs, mountPoint } = rule;
  const facts = [
    rule.readOnly ? 'read-only (ro)' : 'read and write (rw)',
    identities(rule),
    rootHosts && `root of ${listed(rootHosts)} ${rootHostsAs ? `becomes ${formatUser(rootHostsAs)}` : 'stays root'}`,
    rule.secure && 'only from ports below 1024',
    mountPoint && `only while ${mountPoint} is mounted`,
    rule.insecureLocks && 'anyone may lock',
    rule.noCrossMounts && 'mounts below it are left out',
    rule.hide && 'hidden from the export above',
    rule.clients32Bit && '32-bit file ids',
    rule.async && 'async',
  ];
  return facts.filter(Boolean).join('; ');
}

function identities({ squash, anonUid, anonGid, anonGroups = [], rootAs, refuseAnonymous }: ExportRule): string {
  const anonymous = formatUser({ uid: anonUid, gid: anonGid, gids: anonGroups });
  if (squash === 'all') return `every user becomes ${anonymous}`;
  if (rootAs) return `root becomes ${formatUser(rootAs)}`;
  if (squash === 'none') return 'root stays root';
  return refuseAnonymous ? 'root is refused' : `root becomes ${anonymous}`;
}
