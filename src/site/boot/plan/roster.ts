/** Who the diskless machines are. The namespace, an ethers file and a bootparams file may each name the same one. */
import { formatAddress, parseAddress } from '../../../base/address.js';
import type { NamespaceObject } from '../../../namespace/object.js';
import type { Host, Settings } from '../../../namespace/settings.js';
import { isHostAddress } from '../hosts.js';
import { type NameLookup, shortName } from './name-lookup.js';
import { hardwareAddresses, objectError } from './namespace-hosts.js';
import type { EthersEntry, Warn } from './site-files.js';

export interface Member {
  /** Its name in the namespace, or else the first by which a file lists it. Only an address, if nothing names it. */
  title: string;
  readonly aliases: Set<string>;
  readonly hardware: string[];
  readonly addresses: readonly number[];
}

export class Roster {
  readonly members: Member[] = [];
  readonly #settings: Settings;
  readonly #names: NameLookup;
  readonly #warn: Warn;
  readonly #byAddress = new Map<number, Member>();
  readonly #byHardware = new Map<string, Member>();

  constructor(settings: Settings, names: NameLookup, warn: Warn) {
    this.#settings = settings;
    this.#names = names;
    this.#warn = warn;
  }

  /** Two hosts of the namespace that share an address are an error, since either could be given the other's root. */
  async addHost(host: Host): Promise<void> {
    const object = host.object as NamespaceObject;
    const hardware = hardwareAddresses(host);
    if (hardware.length === 0) return;
    for (const address of await this.#names.addressesOf(host.name)) {
      const other = this.#byAddress.get(address);
      if (other) throw objectError(object, `${formatAddress(address)} is the address of HOST ${other.title} too`);
    }
    const member = await this.find(host.name, `HOST ${host.name}`);
    for (const address of member ? hardware : []) {
      const other = this.#claim(address, member as Member);
      if (other) throw objectError(object, `${address} is the Ethernet address of HOST ${other.title} too`);
    }
  }

  /** As for rarpd, the first line with a hardware address counts. */
  async addEthers({ source, hardware, host }: EthersEntry): Promise<void> {
    const owner = this.#byHardware.get(hardware);
    const addresses = await this.#names.addressesOf(host);
    if (owner && !addresses.some((address) => owner.addresses.includes(address))) {
      return this.#warn(`${source} is left out: ${hardware} is the address of ${owner.title} already.`);
    }
    const member = await this.find(host, source);
    if (member) this.#claim(hardware, member);
  }

  /** The machine with a name or address, which is added if it is new. Undefined if it cannot be booted. */
  async find(name: string, source: string): Promise<Member | undefined> {
    const addresses = await this.#names.addressesOf(name);
    if (addresses.length === 0) {
      this.#warn(
        `${source} is left out: neither the namespace nor the hosts file has an Internet address for ${name}.`,
      );
      return undefined;
    }
    const unfit = addresses.find((address) => !isHostAddress(address));
    if (unfit !== undefined) {
      this.#warn(`${source} is left out: no machine can have the address ${formatAddress(unfit)}.`);
      return undefined;
    }
    // A site's ethers file lists its servers too.
    if (this.#names.own.includes(name.toLowerCase())) return undefined;
    const listed = this.#settings.findHost(name) ?? this.#settings.findHost(formatAddress(addresses[0] as number));
    const known = addresses.map((address) => this.#byAddress.get(address)).find(Boolean);
    const member = known ?? { title: listed?.name ?? name, aliases: new Set<string>(), hardware: [], addresses };
    if (!known) this.members.push(member);
    if (parseAddress(member.title) !== undefined) member.title = name;
    for (const address of member.addresses) this.#byAddress.set(address, member);
    for (const alias of [name, member.title, ...(listed?.nicknames ?? [])]) {
      member.aliases.add(alias.toLowerCase()).add(toldName(alias));
    }
    return member;
  }

  /** Returns another machine that has this hardware address already, if one does. */
  #claim(hardware: string, member: Member): Member | undefined {
    const owner = this.#byHardware.get(hardware);
    if (owner) return owner === member ? undefined : owner;
    this.#byHardware.set(hardware, member);
    member.hardware.push(hardware);
    return undefined;
  }
}

/** The name that a machine is told. Some fail on a long one, so it has no domain. */
export function toldName(title: string): string {
  return parseAddress(title) === undefined ? shortName(title) : `ip-${title.replaceAll('.', '-')}`;
}
