import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { addressNumber, formatAddress } from '../../base/address.js';

function runningInterfaces(): { address: string; netmask: string }[] {
  try {
    return Object.values(networkInterfaces()).flatMap((list = []) => list.filter(({ family }) => family === 'IPv4'));
  } catch {
    // A sandbox may forbid the question.
    return [];
  }
}

/** Node.js leaves out an interface without a carrier, such as the tap device of an emulator not yet started. */
function linuxLocalRoutes(): string[] {
  try {
    const routes = readFileSync('/proc/self/net/fib_trie', 'latin1');
    return [...routes.matchAll(/-- ([\d.]+)\n\s+\/32 host LOCAL/g)].map((match) => match[1] as string);
  } catch {
    return [];
  }
}

/** Debian gives a machine's own name this address, which belongs to no interface. */
export const OWN_NAME_ADDRESS = '127.0.1.1';

/** This machine's IPv4 addresses. */
export function localAddresses(): string[] {
  return [...new Set([...runningInterfaces().map(({ address }) => address), ...linuxLocalRoutes()])];
}

/** The broadcast address of the network that one of this machine's addresses is on. */
export function broadcastAddress(local: string): string | undefined {
  const netmask = runningInterfaces().find(({ address }) => address === local)?.netmask;
  const broadcast = netmask && formatAddress(addressNumber(local) | ~addressNumber(netmask));
  return broadcast === local ? undefined : broadcast;
}

const REMEMBER_MS = 1000;
let remembered = { at: Number.NEGATIVE_INFINITY, networks: [] as { address: number; mask: number }[] };

/** The address at which a peer on one of our networks reaches this machine, or 0 for any other peer. */
export function addressFacing(peer: number): number {
  if (performance.now() - remembered.at > REMEMBER_MS) {
    const networks = runningInterfaces().map(({ address, netmask }) => ({
      address: addressNumber(address),
      mask: addressNumber(netmask),
    }));
    remembered = { at: performance.now(), networks };
  }
  return remembered.networks.find(({ address, mask }) => ((address ^ peer) & mask) === 0)?.address ?? 0;
}
