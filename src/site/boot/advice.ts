/** What start-up says of the ways in which a machine could fail to reach the Boot Server, each with its remedy. */
import { formatAddress } from '../../base/address.js';
import { isOnSubnet } from '../../ip/routing/service-network.js';
import { dropsBroadcastsTo, subnetBroadcasts } from '../../ip/sockets/local-addresses.js';
import { assign, formatSubnet } from './assignment.js';
import { type BootHost, mainAddress } from './hosts.js';
import type { BootNetworkStatus } from './responders.js';

export interface Advice {
  /** Whether a machine that is listed is likely to fail. Otherwise it matters only for some kinds of machine. */
  readonly isWarning: boolean;
  readonly message: string;
}

export interface RpcPorts {
  /** Who has port 111. */
  readonly situation: 'own' | 'system' | 'private';
  readonly nfsPort: number | undefined;
}

const NFS_PORT = 2049;
/** The first half of the hardware addresses of Sun's machines. */
const SUN_PREFIXES = ['08:00:20', '00:03:ba', '00:14:4f'];
const MOST_NAMES = 8;

const isSun = ({ hardware }: BootHost): boolean => hardware.some((each) => SUN_PREFIXES.includes(each.slice(0, 8)));
const warning = (message: string): Advice => ({ isWarning: true, message });

function namesOf(hosts: readonly BootHost[]): string {
  const more = hosts.length > MOST_NAMES ? ` and ${hosts.length - MOST_NAMES} more` : '';
  return (
    hosts
      .slice(0, MOST_NAMES)
      .map(({ name }) => name)
      .join(', ') + more
  );
}

export function adviceFor(hosts: readonly BootHost[], network: BootNetworkStatus, ports: RpcPorts): Advice[] {
  if (hosts.length === 0) {
    return [
      warning('The Boot Server has no machine to boot. Give a HOST an ADDRESS ETHERNET and an ADDRESS INTERNET.'),
    ];
  }
  const onHost = network.isOwnEthernet ? [] : [...portAdvice(ports), ...zeroHostAdvice(hosts, network)];
  return [
    ...subnetAdvice(hosts, network),
    ...clashAdvice(hosts, network),
    ...rarpAdvice(hosts, network),
    ...onHost,
    ...fragmentAdvice(network),
  ];
}

function subnetAdvice(hosts: readonly BootHost[], { addresses, isOwnEthernet }: BootNetworkStatus): Advice[] {
  const ours = addresses.map(formatSubnet).join(', ') || 'none yet';
  const outcome = isOwnEthernet
    ? 'It will not boot'
    : 'It boots only through a relay, or once this machine is on that network';
  return hosts
    .filter((host) => !assign(host, addresses))
    .map((host) =>
      warning(`${host.name} is ${mainAddress(host)}, on none of this node's networks (${ours}). ${outcome}.`),
    );
}

function clashAdvice(hosts: readonly BootHost[], { addresses }: BootNetworkStatus): Advice[] {
  const taken = new Set(addresses.flatMap((own) => [formatAddress(own.address), ...(subnetBroadcasts(own) ?? [])]));
  return hosts
    .filter((host) => taken.has(mainAddress(host)))
    .map((host) =>
      warning(
        `${host.name} is ${mainAddress(host)}, which is this node's own address or a broadcast address. Give it another.`,
      ),
    );
}

function rarpAdvice(hosts: readonly BootHost[], { rarpFault }: BootNetworkStatus): Advice[] {
  if (rarpFault === undefined) return [];
  const suns = hosts.filter(isSun);
  const needy = `A Sun-3 or Sun-4 cannot boot without it${suns.length > 0 ? `: ${namesOf(suns)}` : ''}`;
  const unaffected = `Machines that use BOOTP or DHCP can${suns.length > 0 ? '' : `, which ${namesOf(hosts)} must then do`}`;
  return [warning(`RARP is not served: ${rarpFault}. ${needy}. ${unaffected}.`)];
}

const PORTMAP_REMEDIES: Record<RpcPorts['situation'], string | undefined> = {
  own: undefined,
  system:
    "This machine's rpcbind has port 111, and passes no broadcast on to bootparams unless it was started with -r. " +
    'To boot a Sun or NetBSD, restart it so, or stop it first: systemctl stop rpcbind.socket rpcbind.service',
  private:
    'The portmapper is not on port 111, so a machine that boots will find neither bootparams nor MOUNT. ' +
    'Free that port, and leave out --portmap-port.',
};

function portAdvice({ situation, nfsPort }: RpcPorts): Advice[] {
  const nfs = `NFS is on port ${nfsPort}, and SunOS and Solaris look for it only on ${NFS_PORT}. Free that port, and leave out --nfs-port.`;
  return [PORTMAP_REMEDIES[situation], nfsPort === NFS_PORT ? undefined : nfs].flatMap((each) =>
    each ? warning(each) : [],
  );
}

function zeroHostAdvice(hosts: readonly BootHost[], { addresses }: BootNetworkStatus): Advice[] {
  return addresses.flatMap((own) => {
    const [zeroHost] = subnetBroadcasts(own) ?? [];
    const near = hosts.filter((host) => host.addresses.some((address) => isOnSubnet(own, address)));
    if (near.length === 0 || zeroHost === undefined || !dropsBroadcastsTo(zeroHost)) return [];
    const remedy = `ip route add broadcast ${zeroHost} dev ${own.name} table local`;
    return [
      {
        isWarning: near.some(isSun),
        message: `SunOS 4 broadcasts to ${zeroHost}, which Linux drops. To boot SunOS, run: ${remedy}`,
      },
    ];
  });
}

function fragmentAdvice({ setsDontFragment }: BootNetworkStatus): Advice[] {
  const message =
    'Without the optional package koffi, TFTP sets the DF bit, which some SGI PROMs cannot take. ' +
    'To boot one, run: sysctl net.ipv4.ip_no_pmtu_disc=1';
  return setsDontFragment ? [{ isWarning: false, message }] : [];
}
