import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { addressNumber, formatAddress } from '../base/address.js';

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
