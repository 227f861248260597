/** What `serve` prints once it is serving: what, to whom, and a mount command that works. */
import { ANY_ADDRESS, addressNumber, isLoopback, LOOPBACK, parseAddress } from '../base/address.js';
import { textToBytes } from '../base/bytes.js';
import { printable } from '../base/text.js';
import { localAddresses } from '../ip/sockets/local-addresses.js';
import { type Line, styled } from '../listener/layout.js';
import type { Machine } from '../machine/machine.js';
import type { PortStatus } from '../machine/ports.js';
import type { ServiceNews } from '../machine/services/service.js';
import { type ExportRule, formatRule, namesOtherHosts } from '../nfs/server/exports/rules.js';

export interface Announcement extends Omit<PortStatus, 'unregistered'> {
  exports: { directory: string; hosts: string[]; forOtherHosts: boolean; mount: string }[];
  services: ServiceNews[];
}

export async function announcement(machine: Machine): Promise<Announcement> {
  const { address, portmapPort, nfsPort, situation } = machine.ports.status as PortStatus;
  const byDirectory = new Map<string, ExportRule[]>();
  for (const rule of machine.exports)
    byDirectory.set(rule.directory, [...(byDirectory.get(rule.directory) ?? []), rule]);
  const own = address === ANY_ADDRESS ? localAddresses() : [address];
  const exports = [...byDirectory].map(([directory, rules]) => {
    const others = rules.filter((rule) => namesOtherHosts([rule]) && !own.includes(rule.hosts));
    const [client] = [...others, ...rules].map(({ hosts }) => machine.settings.findHost(hosts)?.address ?? hosts);
    const server = address === ANY_ADDRESS && !namesOtherHosts(rules) ? LOOPBACK : nearestAddress(own, client);
    const forOtherHosts = others.length > 0;
    const mount = `mount -t nfs -o ${mountOptions(machine, forOtherHosts)} ${shellWord(`${server}:${directory}`)} /mnt`;
    return { directory, hosts: rules.map(formatRule), forOtherHosts, mount };
  });
  return { address, portmapPort, nfsPort, situation, exports, services: await machine.services.news() };
}

/** For `--json`. */
export function announcementData({ services, ...rest }: Announcement): object {
  return Object.assign(rest, ...services.map(({ fields }) => fields));
}

/** The address of ours that shares most leading bits with the client's: the one on its network, if any is. */
function nearestAddress(own: readonly string[], client = ''): string {
  const wanted = parseAddress(client.replace(/\/.*/, '').replaceAll('*', '0'));
  const outward = own.filter((address) => !isLoopback(addressNumber(address)));
  const gap = (address: string): number => (wanted === undefined ? 0 : (addressNumber(address) ^ wanted) >>> 0);
  return outward.sort((a, b) => gap(a) - gap(b))[0] ?? own[0] ?? LOOPBACK;
}

function mountOptions({ ports: { status, programs } }: Machine, forOtherHosts: boolean): string {
  const { situation, unregistered, nfsPort } = status as PortStatus;
  const isFound = (program: string): boolean =>
    situation !== 'private' && programs.some(({ name, number }) => name === program && !unregistered.includes(number));
  const ports = isFound('NFS') && isFound('MOUNT') ? '' : `,tcp,port=${nfsPort},mountport=${nfsPort}`;
  // A kernel finds the lock manager only through port 111, and on this same machine would list its own there.
  const locks = forOtherHosts && isFound('NLM') ? '' : ',nolock';
  return `vers=3${ports}${locks}`;
}

function shellWord(text: string): string {
  if (/^[\w@%+=:,./-]+$/.test(text)) return text;
  if (printable(text) === text) return `'${text.replaceAll("'", `'\\''`)}'`;
  const escaped = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return `$'${textToBytes(text)
    .toString('latin1')
    .replace(/[^\w:./-]/g, escaped)}'`;
}

const PORT_NOTES: Record<PortStatus['situation'], string> = {
  own: '',
  system: "It is registered with this machine's rpcbind.",
  private: 'The portmapper is not on port 111, so clients must name the port.',
};

export function announcementLines(news: Announcement): Line[] {
  const { address, nfsPort, portmapPort, situation, exports, services } = news;
  const where = address === ANY_ADDRESS ? 'every address' : address;
  const notes = [
    PORT_NOTES[situation],
    ...services.flatMap(({ lines }) => lines.map(printable)),
    exports.length === 0 ? 'Nothing is exported yet. Add to the exports file, and send SIGHUP.' : '',
  ];
  const isLocal = exports.length > 0 && !exports.some(({ forOtherHosts }) => forOtherHosts);
  return [
    styled('heading', `Serving NFS 2 and 3 at ${where}, port ${nfsPort}; portmapper at port ${portmapPort}.`),
    ...notes.filter(Boolean),
    ...exports.flatMap(({ directory, hosts, mount }): Line[] => [
      '',
      `${printable(directory)} ${hosts.join(' ')}`,
      styled('good', `  sudo ${mount}`),
    ]),
    '',
    styled('quiet', `${isLocal ? 'Only this machine is let in; --allow names others. ' : ''}Control-C stops it.`),
  ];
}
