/** A site of five hosts, and what an exports text lets each of them do. */
import dns from 'node:dns/promises';
import { addressNumber } from '#src/base/address.js';
import { parseNetgroupLines } from '#src/base/netgroups.js';
import { Namespace } from '#src/namespace/namespace.js';
import { AllowedHosts, HostNames, parseExportsText } from '#src/nfs/server/exports/index.js';
import { settingsWith, standIn } from '../support.js';

export const HOSTS = {
  alder: '192.0.2.7',
  birch: '192.0.2.8',
  cedar: '192.0.2.200',
  larch: '198.51.100.7',
  maple: '198.51.100.8',
};

export const NAMESPACE = Object.entries(HOSTS)
  .map(([name, address]) => {
    const domain = address.startsWith('192') ? 'grove' : 'wood';
    return `HOST ${name}\nNICKNAME ${name}.${domain}.example\nADDRESS INTERNET ${address}\n`;
  })
  .join('\n');

export const NETGROUPS = `
builders (alder,,) (larch,-,)
all      builders (birch,,) \\
         all
people   (,wren,) (-,lark,)
broken   (alder,,) gone
`;

export function siteNames(netgroups = () => NETGROUPS) {
  standIn(dns, 'lookup', () => Promise.reject(Object.assign(new Error(), { code: 'ENOTFOUND' })));
  const settings = settingsWith(Namespace.parse(NAMESPACE, 'site').snapshot);
  return new HostNames(settings, undefined, async () => new Map(parseNetgroupLines(netgroups().split('\n'))));
}

function summary(rule) {
  if (!rule) return '-';
  const access = rule.readOnly ? 'ro' : 'rw';
  if (rule.squash === 'all')
    return `${access}/all=${[rule.anonUid, rule.anonGid, ...(rule.anonGroups ?? [])].join(':')}`;
  if (rule.rootAs) return `${access}/${[rule.rootAs.uid, rule.rootAs.gid, ...rule.rootAs.gids].join(':')}`;
  if (rule.squash === 'none') return `${access}/root`;
  if (rule.refuseAnonymous) return `${access}/refused`;
  return rule.anonUid === 65534 ? access : `${access}/${rule.anonUid}`;
}

/** For alder, birch, cedar and larch in /a: `-`, `ro` or `rw`, and after a slash what becomes of root, if not nobody. */
export async function accessUnder(text) {
  const { rules, files, warnings } = parseExportsText(text);
  const its = rules.filter(({ directory }) => directory === '/a');
  const hosts = await AllowedHosts.resolve(its, siteNames(), ({ message }) => warnings.push(message));
  const access = Object.values(HOSTS)
    .slice(0, 4)
    .map((address) => summary(hosts.ruleFor(addressNumber(address))));
  return { access: access.join(' '), dialect: files[0].dialects.join(' + '), warnings };
}
