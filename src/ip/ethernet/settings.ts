/** The two things that a user says of the node's own Ethernet: its cable, and our address on it. */
import { lookup } from 'node:dns/promises';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { addressNumber, formatAddress, isLoopback, parseAddress } from '../../base/address.js';
import { LispmError } from '../../base/errors.js';
import { workingDirectory } from '../../base/working-directory.js';
import { maskOf, Subnet } from './subnet.js';

/** As `checkEthernet` returns it, and as a world keeps it. */
export interface EthernetSettings {
  /** `udp:LOCALPORT:HOST:PORT` or `unix:PATH`. */
  readonly cable: string;
  /** `ADDRESS/PREFIX`. */
  readonly address: string;
}

export interface UdpCableEnds {
  readonly kind: 'udp';
  readonly localPort: number;
  readonly host: string;
  readonly port: number;
}

export type CableEnds = UdpCableEnds | { readonly kind: 'unix'; readonly path: string };

/** These are ours on the cable, whatever ports the host gave us. */
export const CABLE_PORTS = { portmapPort: 111, nfsPort: 2049 } as const;

const SHORTEST_PREFIX = 8;
const LONGEST_PREFIX = 30;
const FIRST_MULTICAST = 0xe0000000;

const invalid = (message: string): LispmError => new LispmError('EINVAL', message);

/** A shell leaves the tilde in `unix:~/cable` as it is. */
function socketPath(text: string): string {
  return resolve(
    workingDirectory(),
    text.trim().replace(/^~(?=\/)/, () => homedir()),
  );
}

export function parseCable(given: string): CableEnds {
  const text = String(given).trim();
  if (/^unix:[^\0]+(?<!\/)$/i.test(text)) return { kind: 'unix', path: socketPath(text.slice('unix:'.length)) };
  const [, localPort, host, port] = /^udp: *(\d+) *: *([\w.-]+) *: *(\d+)$/i.exec(text) ?? [];
  if (!host) {
    throw invalid(`A cable is udp:LOCALPORT:HOST:PORT, such as udp:5001:127.0.0.1:5002, or unix:PATH, not "${given}".`);
  }
  const wrong = [localPort, port].find((each) => Number(each) < 1 || Number(each) > 0xffff);
  if (wrong) throw invalid(`The ports of the cable ${text} must be from 1 to 65535, not ${wrong}.`);
  return { kind: 'udp', localPort: Number(localPort), host, port: Number(port) };
}

export function parseSubnet(given: string): Subnet {
  const [, quad = '', prefix] = /^([\d.]+) *\/ *(\d+)$/.exec(String(given).trim()) ?? [];
  const address = parseAddress(quad);
  if (address === undefined) {
    throw invalid(`The node's address on its cable is ADDRESS/PREFIX, such as 192.0.2.1/24, not "${given}".`);
  }
  if (Number(prefix) < SHORTEST_PREFIX || Number(prefix) > LONGEST_PREFIX) {
    throw invalid(`The prefix of ${given} must be from ${SHORTEST_PREFIX} to ${LONGEST_PREFIX}.`);
  }
  const subnet = new Subnet(address, maskOf(Number(prefix)));
  if (subnet.isStation(address)) return subnet;
  throw invalid(
    `${given} cannot be the node's address on a cable: it is a loopback, network, broadcast or multicast address.`,
  );
}

/** The Internet address alone. */
export function addressOnCable({ address }: EthernetSettings): string {
  return formatAddress(parseSubnet(address).address);
}

/** Returns them in their usual spelling, with a path made absolute. */
export function checkEthernet({ cable, address }: EthernetSettings): EthernetSettings {
  const ends = parseCable(cable);
  const subnet = parseSubnet(address);
  return {
    cable: ends.kind === 'unix' ? `unix:${ends.path}` : `udp:${ends.localPort}:${ends.host}:${ends.port}`,
    address: `${formatAddress(subnet.address)}/${Math.clz32(~subnet.mask)}`,
  };
}

/** Joins the options `ethernet` and `address` with what a world has kept. Undefined if the node has no cable. */
export function chooseEthernet(
  options: { readonly ethernet?: string | undefined; readonly address?: string | undefined },
  saved: EthernetSettings | undefined,
): EthernetSettings | undefined {
  const cable = options.ethernet ?? saved?.cable;
  const address = options.address ?? saved?.address;
  if (cable !== undefined && address !== undefined) return checkEthernet({ cable, address });
  if (cable !== undefined) {
    parseCable(cable);
    throw invalid("--ethernet needs the node's address on that cable, such as --address 192.0.2.1/24.");
  }
  if (!String(address).includes('/')) return undefined;
  throw invalid(
    `The address ${address} has a prefix, which is for a cable. Give --ethernet too, or leave the prefix out.`,
  );
}

/** The address of the machine at the other end. */
export async function peerOf({ localPort, host, port }: UdpCableEnds): Promise<string> {
  const isName = /[a-z]/i.test(host);
  const found = isName ? (await lookup(host, { family: 4 }).catch(() => undefined))?.address : host;
  const address = parseAddress(found ?? '');
  if (!found || !address || address >= FIRST_MULTICAST) {
    throw invalid(`The cable's peer ${host} is not the IPv4 address of one machine, or a name for one.`);
  }
  if (isLoopback(addressNumber(found)) && localPort === port) {
    throw invalid(`Both ends of the cable are port ${port} of this machine. Give the emulator's end another port.`);
  }
  return found;
}
