/** What `serve` prints once it is serving: what, to whom, and a mount command that works. */
import { ANY_ADDRESS, addressNumber, isLoopback, LOOPBACK, parseAddress } from '../base/address.js';
import { percentEncoded, shellWord } from '../base/quoting.js';
import { printable } from '../base/text.js';
import { addressOnCable, CABLE_PORTS } from '../ip/ethernet/settings.js';
import { localAddresses } from '../ip/sockets/local-addresses.js';
import { type Line, styled } from '../listener/layout.js';
import type { Machine } from '../machine/machine.js';
import type { PortStatus } from '../machine/ports.js';
import type { ServiceNews } from '../machine/services/service.js';
import { refusesLocks } from '../nfs/gateway/source.js';
import { parseHostPattern } from '../nfs/server/exports/host-pattern.js';
import { type ExportRule, exportName, formatRule, namesOtherHosts } from '../nfs/server/exports/rules.js';
import { treeOf } from '../nfs/server/open-genera-source.js';
import { isUrl } from '../pathname/url.js';
import { BOOT_SERVER_SOURCE } from '../site/boot/hosts.js';

interface AnnouncedExport {
  directory: string;
  /** The path that clients mount. */
  name: string;
  hosts: string[];
  forOtherHosts: boolean;
  /** A booting machine or Genera mounts it, so nobody needs the command. */
  isMountedUnasked: boolean;
  /** Undefined where no host can be let in. */
  mount: string | undefined;
  /** Undefined then too, and where only machines on the cable are. */
  url: string | undefined;
}

export interface Announcement extends Omit<PortStatus, 'unregistered'> {
  /** The node's address on its own Ethernet, if it has one. */
  cableAddress: string | undefined;
  exports: AnnouncedExport[];
  services: ServiceNews[];
}

export async function announcement(machine: Machine): Promise<Announcement> {
  const { address, portmapPort, nfsPort, situation } = machine.ports.status as PortStatus;
  const own = address === ANY_ADDRESS ? localAddresses() : [address];
  const byExport = new Map<string, ExportRule[]>();
  for (const rule of machine.exports) {
    const key = [exportName(rule), rule.directory, rule.fileSystem].join('\0');
    const rules = byExport.get(key) ?? [];
    byExport.set(key, rules);
    rules.push(rule);
  }
  const exports = [...byExport.values()].map((rules) => announcedExport(machine, rules, own));
  const cableAddress = machine.network.ethernet && addressOnCable(machine.network.ethernet);
  return { address, portmapPort, nfsPort, situation, cableAddress, exports, services: await machine.services.news() };
}

function announcedExport(machine: Machine, rules: ExportRule[], own: string[]): AnnouncedExport {
  const { address, nfsPort } = machine.ports.status as PortStatus;
  const usable = rules.filter(({ hosts }) => parseHostPattern(hosts).kind !== 'ipv6');
  const others = usable.filter((rule) => namesOtherHosts([rule]) && !own.includes(rule.hosts));
  const forOtherHosts = others.length > 0;
  const { directory, fileSystem } = rules[0] as ExportRule;
  const name = exportName(rules[0] as ExportRule);
  const known = {
    directory: fileSystem && isUrl(fileSystem) ? fileSystem : directory,
    name,
    hosts: rules.map(formatRule),
    forOtherHosts,
    isMountedUnasked: treeOf(fileSystem) !== undefined || rules.every(({ source }) => source === BOOT_SERVER_SOURCE),
  };
  const [first] = [...others, ...usable];
  if (!first) return { ...known, mount: undefined, url: undefined };
  if (forOtherHosts && machine.network.ethernet) {
    const remote = shellWord(`${addressOnCable(machine.network.ethernet)}:${name}`);
    return { ...known, mount: `mount -t nfs -o vers=3 ${remote} /mnt`, url: undefined };
  }
  const client = machine.settings.findHost(first.hosts)?.address ?? first.hosts;
  const server = address === ANY_ADDRESS && !namesOtherHosts(usable) ? LOOPBACK : nearestAddress(own, client);
  const isFound = isListed(machine, 'NFS') && isListed(machine, 'MOUNT');
  const ports = isFound ? '' : `,tcp,port=${nfsPort},mountport=${nfsPort}`;
  // A kernel finds the lock manager only through port 111, and on this same machine would list its own there.
  const locks = forOtherHosts && !refusesLocks(fileSystem) && isListed(machine, 'NLM') ? '' : ',nolock';
  const mount = `mount -t nfs -o vers=3${ports}${locks} ${shellWord(`${server}:${name}`)} /mnt`;
  return { ...known, mount, url: `nfs://${server}${isFound ? '' : `:${nfsPort}`}${percentEncoded(name)}` };
}

/** For `--json`. */
export function announcementData({ services, exports, ...rest }: Announcement): object {
  const shown = exports.map(({ isMountedUnasked, ...fields }) => fields);
  return Object.assign({ ...rest, exports: shown }, ...services.map(({ fields }) => fields));
}

/** The address of ours that shares most leading bits with the client's: the one on its network, if any is. */
function nearestAddress(own: readonly string[], client = ''): string {
  const wanted = parseAddress(client.replace(/\/.*/, '').replaceAll('*', '0'));
  const outward = own.filter((address) => !isLoopback(addressNumber(address)));
  const gap = (address: string): number => (wanted === undefined ? 0 : (addressNumber(address) ^ wanted) >>> 0);
  return outward.sort((a, b) => gap(a) - gap(b))[0] ?? own[0] ?? LOOPBACK;
}

/** Whether port 111 leads to our program of this name. */
function isListed({ ports: { status, programs } }: Machine, program: string): boolean {
  const { situation, unregistered } = status as PortStatus;
  return (
    situation !== 'private' && programs.some(({ name, number }) => name === program && !unregistered.includes(number))
  );
}

const PORT_NOTES: Record<PortStatus['situation'], string> = {
  own: '',
  system: "It is registered with this machine's rpcbind.",
  private: 'The portmapper is not on port 111, so clients must name the port.',
};

export function announcementLines(news: Announcement): Line[] {
  const { address, nfsPort, portmapPort, situation, cableAddress, exports, services } = news;
  const where = address === ANY_ADDRESS ? 'every address' : address;
  const ports = (nfs: number | undefined, portmap: number): string => `port ${nfs}; portmapper at port ${portmap}.`;
  const onHost = `${where}, ${ports(nfsPort, portmapPort)}`;
  const onCable = `${cableAddress} on the cable, ${ports(CABLE_PORTS.nfsPort, CABLE_PORTS.portmapPort)}`;
  const notes = [
    cableAddress ? `On this machine, only at ${onHost}` : PORT_NOTES[situation],
    ...services.flatMap(({ lines }) => lines.map(printable)),
    exports.length === 0 && !services.some(({ fields }) => fields.netboot)
      ? 'Nothing is exported yet. Add to the exports file, and send SIGHUP.'
      : '',
  ];
  const isLocal = exports.some(({ mount }) => mount) && !exports.some(({ forOtherHosts }) => forOtherHosts);
  return [
    styled('heading', `Serving NFS 2 and 3 at ${cableAddress ? onCable : onHost}`),
    ...notes.filter(Boolean),
    ...exports.flatMap(exportLines),
    '',
    styled('quiet', `${isLocal ? 'Only this machine is let in; --allow names others. ' : ''}Control-C stops it.`),
  ];
}

function exportLines({ directory, name, hosts, isMountedUnasked, mount, url }: AnnouncedExport): Line[] {
  const title = printable(`${directory} ${hosts.join(' ')}`);
  if (!mount) return ['', title, styled('bad', `  No host can mount ${printable(name)}: lispm has no IPv6.`)];
  if (isMountedUnasked) return ['', title, '  No mount command is needed: the machine mounts this by itself.'];
  return ['', title, styled('good', `  sudo ${mount}`), ...(url ? [styled('good', `  lispm ls ${url}`)] : [])];
}
