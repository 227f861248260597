/** Which of a machine's addresses it is given, and which of ours answers, on the network that asked. */
import { formatAddress } from '../../base/address.js';
import { formatHardware } from '../../base/hardware-address.js';
import { type InterfaceAddress, isOnSubnet, type RarpResolver } from '../../ip/routing/service-network.js';
import { type BootHost, type BootHosts, mainAddress } from './hosts.js';
import type { StepReporter } from './steps.js';

export interface Assignment {
  readonly address: number;
  readonly from: InterfaceAddress;
}

/** Undefined if the host has no address in the subnet of any of `ours`. */
export function assign(host: BootHost, ours: readonly InterfaceAddress[]): Assignment | undefined {
  for (const address of host.addresses) {
    const from = ours.find((own) => isOnSubnet(own, address));
    if (from) return { address, from };
  }
  return undefined;
}

export function formatSubnet({ address, mask }: InterfaceAddress): string {
  return `${formatAddress(address & mask)}/${Math.clz32(~mask)}`;
}

/** What follows "asked for its address by RARP" where `assign` found nothing. */
export function wrongNetwork(host: BootHost, ours: readonly InterfaceAddress[]): string {
  const where =
    ours.map((own) => `${formatSubnet(own)} (${own.name})`).join(', ') || 'a network where this node has no address';
  return `on ${where}, and got no answer: ${mainAddress(host)} is not on that network`;
}

export function rarpResolver(hosts: () => BootHosts, steps: StepReporter): RarpResolver {
  const report = steps.of('rarp');
  return (bytes, ours) => {
    const hardware = formatHardware(bytes);
    const host = hosts().withHardware(hardware);
    if (!host) return void steps.unlistedHardware('rarp', hardware);
    const assignment = assign(host, ours);
    if (!assignment) return void report(host, 'fault', `asked for its address by RARP ${wrongNetwork(host, ours)}`);
    report(host, 'address', `asked for its address by RARP, and was given ${formatAddress(assignment.address)}`);
    return assignment;
  };
}
