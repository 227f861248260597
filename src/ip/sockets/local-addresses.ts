/** This machine's own IPv4 addresses, and the networks that they are on. */

import { readFileSync } from 'node:fs';
import { endianness, networkInterfaces } from 'node:os';
import { performance } from 'node:perf_hooks';
import { addressNumber, formatAddress, isLoopback } from '../../base/address.js';
import { type InterfaceAddress, isOnSubnet, LIMITED_BROADCAST } from '../routing/service-network.js';

const HOST_MASK = 0xffffffff;
/** A longer prefix leaves no room for a broadcast address (RFC 3021). */
const LONGEST_BROADCAST_MASK = 0xfffffffc;

function runningInterfaces(): InterfaceAddress[] {
  try {
    return Object.entries(networkInterfaces()).flatMap(([label, list = []]) => {
      // A further address may have a label such as "eth0:1".
      const name = label.replace(/:.*/, '');
      const ipv4 = list.filter(({ family }) => family === 'IPv4');
      return ipv4.map(({ address, netmask }) => ({
        name,
        address: addressNumber(address),
        mask: addressNumber(netmask),
      }));
    });
  } catch {
    // A sandbox may forbid the question.
    return [];
  }
}

/** Empty on any system but Linux. */
function linuxTable(name: 'fib_trie' | 'route'): string {
  try {
    return readFileSync(`/proc/self/net/${name}`, 'latin1');
  } catch {
    return '';
  }
}

/** The addresses that Linux takes for its own, or for broadcasts. */
function linuxRoutes(type: 'host LOCAL' | 'link BROADCAST'): string[] {
  const entries = linuxTable('fib_trie').matchAll(/-- ([\d.]+)\n((?:\s+\/\d+ .*\n)+)/g);
  return [...entries].filter((entry) => entry[2]?.includes(`/32 ${type}`)).map((entry) => entry[1] as string);
}

/** The networks that Linux reaches with no router, narrowest first. */
function linuxSubnets(): InterfaceAddress[] {
  const number = (hex = ''): number => Buffer.from(hex.padStart(8, '0'), 'hex')[`readUInt32${endianness()}`]();
  const rows = linuxTable('route').trim().split('\n').slice(1);
  const subnets = rows.flatMap((row) => {
    const [name = '', destination, gateway, , , , , mask] = row.split(/\s+/);
    return number(gateway) === 0 && number(mask) !== 0
      ? [{ name, address: number(destination), mask: number(mask) }]
      : [];
  });
  return subnets.sort((a, b) => b.mask - a.mask);
}

/** Node.js leaves out an interface without a carrier, such as the tap device of an emulator not yet started. */
export function interfaceAddresses(): InterfaceAddress[] {
  const running = runningInterfaces();
  const others = [...new Set(linuxRoutes('host LOCAL').map(addressNumber))].filter(
    (address) => !running.some((known) => known.address === address),
  );
  const subnets = others.length > 0 ? linuxSubnets() : [];
  const idle = others.map((address) => {
    const { name = '', mask = HOST_MASK } = subnets.find((subnet) => isOnSubnet(subnet, address)) ?? {};
    return { name, address, mask };
  });
  return [...running, ...idle];
}

/** Debian gives a machine's own name this address, which belongs to no interface. */
export const OWN_NAME_ADDRESS = '127.0.1.1';

export function localAddresses(): string[] {
  return [...new Set(interfaceAddresses().map(({ address }) => formatAddress(address)))];
}

/** The zero-host and all-ones forms of a subnet's broadcast address, if it has any. */
export function subnetBroadcasts({ address, mask }: InterfaceAddress): [zeroHost: string, allOnes: string] | undefined {
  if (isLoopback(address) || mask > LONGEST_BROADCAST_MASK) return undefined;
  return [formatAddress(address & mask), formatAddress(address | ~mask)];
}

/** Where broadcasts on the network of one of this machine's addresses go (RFC 1122 section 3.3.6). */
export function broadcastAddresses(local: string): string[] {
  const own = interfaceAddresses().find(({ address }) => address === addressNumber(local));
  const forms = own && subnetBroadcasts(own);
  return forms ? [...forms, formatAddress(LIMITED_BROADCAST)] : [];
}

/** Linux has dropped the zero-host form since 5.14, unless it is given a route. */
export function dropsBroadcastsTo(address: string): boolean {
  return linuxTable('fib_trie') !== '' && !linuxRoutes('link BROADCAST').includes(address);
}

/** How long the addresses are remembered, and how long once a packet has matched none of them. */
const REMEMBER_MS = 1000;
const AFTER_A_MISS_MS = 10;
let remembered = { at: Number.NEGATIVE_INFINITY, addresses: [] as readonly InterfaceAddress[] };

/** As `interfaceAddresses`, but cheap enough to ask for each packet. */
export function recentAddresses(mostAgeMs = AFTER_A_MISS_MS): readonly InterfaceAddress[] {
  if (performance.now() - remembered.at > mostAgeMs) {
    remembered = { at: performance.now(), addresses: interfaceAddresses() };
  }
  return remembered.addresses;
}

/** One of this machine's addresses. The first packet on a new device may follow it by only a moment. */
export function findAddress(isWanted: (own: InterfaceAddress) => boolean): InterfaceAddress | undefined {
  return recentAddresses(REMEMBER_MS).find(isWanted) ?? recentAddresses().find(isWanted);
}

/** The address at which a peer on one of our networks reaches this machine, or 0 for any other peer. */
export function addressFacing(peer: number): number {
  return findAddress((own) => isOnSubnet(own, peer))?.address ?? 0;
}
