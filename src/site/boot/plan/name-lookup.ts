/** The names that boot settings use: looked up in the namespace, and then by the system's resolver. */
import { lookup } from 'node:dns/promises';
import { hostname } from 'node:os';
import { addressNumber, isLoopback, parseAddress } from '../../../base/address.js';
import type { Settings } from '../../../namespace/settings.js';
import type { BootParameter } from '../hosts.js';

export const shortName = (name: string): string => name.toLowerCase().replace(/\..*/s, '');

export class NameLookup {
  /** This node's names in lower case. The first is its own, with no domain. */
  readonly own: [string, ...string[]];
  readonly #settings: Settings;
  readonly #ownAddresses: ReadonlySet<number>;
  readonly #found = new Map<string, Promise<number[]>>();

  constructor(settings: Settings, ownAddresses: readonly number[]) {
    const { name, nicknames } = settings.host(settings.localHost);
    const names = [settings.localHost, name, ...nicknames, hostname()].map((each) => each.toLowerCase());
    this.own = [shortName(settings.localHost), ...names];
    this.#settings = settings;
    this.#ownAddresses = new Set(ownAddresses);
  }

  /** Empty for a name that is not known. */
  addressesOf(name: string): Promise<number[]> {
    const key = name.toLowerCase();
    const found = this.#found.get(key) ?? this.#lookUp(key);
    this.#found.set(key, found);
    return found;
  }

  /** A server as a parameter holds it, which is undefined for this node. */
  async server(name: string): Promise<BootParameter['server'] | 'unknown'> {
    if (this.own.includes(name.toLowerCase())) return undefined;
    const addresses = await this.addressesOf(name);
    if (addresses.some((address) => isLoopback(address) || this.#ownAddresses.has(address))) return undefined;
    const [address] = addresses;
    return address === undefined ? 'unknown' : { name, address };
  }

  async #lookUp(name: string): Promise<number[]> {
    const literal = parseAddress(name);
    if (literal !== undefined) return [literal];
    const listed = this.#settings.findHost(name)?.addresses ?? [];
    if (listed.length > 0) return listed.map(addressNumber);
    // The resolver would read 192.0.2.010 as octal, and 192.2 as an address.
    if (/^[\d.]*$/.test(name)) return [];
    const found = await lookup(name, { family: 4, all: true }).catch(() => []);
    return [...new Set(found.map(({ address }) => addressNumber(address)))];
  }
}
