/** What the Boot Server knows of the machines that it boots. It is plain data, which can be posted to a thread. */
import { resolve } from 'node:path';
import { formatAddress } from '../../base/address.js';

/** A value of bootparams(5): a path, and the server that has it. */
export interface BootParameter {
  /** Undefined for this node. A value that names no server has the name '' and the address 0. */
  readonly server: { readonly name: string; readonly address: number } | undefined;
  readonly path: string;
  /** A bootparams file gave it to `*` or another pattern, so it is never exported. */
  readonly isFromPattern?: boolean;
}

export interface BootHost {
  /** As the machine is told it: in lower case, with no domain. */
  readonly name: string;
  /** Every name by which it may ask, in lower case. */
  readonly aliases: readonly string[];
  /** As `08:00:20:01:02:03`. A machine that only a bootparams file lists has none. */
  readonly hardware: readonly string[];
  /** At least one. */
  readonly addresses: readonly number[];
  readonly file?: string | undefined;
  readonly ipxeFile?: string | undefined;
  readonly router?: number | undefined;
  readonly netmask?: number | undefined;
  readonly nisDomain?: string | undefined;
  /** By key: `root`, `swap`, `rootopts`, and any other that a bootparams file gives. */
  readonly parameters: ReadonlyMap<string, BootParameter>;
}

export interface BootPlan {
  /** This node's names in lower case. Machines are told the first. */
  readonly serverNames: readonly [string, ...string[]];
  /** TFTP's folder, or undefined for no TFTP. */
  readonly folder: string | undefined;
  /** Never served, even where it lies in `folder`. */
  readonly stateFolder: string;
  readonly hosts: readonly BootHost[];
}

/** The `source` of the export rules for roots and swap files. */
export const BOOT_SERVER_SOURCE = 'the Boot Server';

export const NO_SERVER = { name: '', address: 0 } as const;

export class BootHosts {
  readonly all: readonly BootHost[];
  readonly #byHardware: Map<string, BootHost>;
  readonly #byAddress: Map<number, BootHost>;
  readonly #byName: Map<string, BootHost>;

  constructor(hosts: readonly BootHost[] = []) {
    const index = <Key>(keysOf: (host: BootHost) => readonly Key[]): Map<Key, BootHost> =>
      new Map(hosts.toReversed().flatMap((host) => keysOf(host).map((key) => [key, host])));
    this.all = hosts;
    this.#byHardware = index(({ hardware }) => hardware);
    this.#byAddress = index(({ addresses }) => addresses);
    this.#byName = index(({ aliases }) => aliases);
  }

  withHardware(hardware: string): BootHost | undefined {
    return this.#byHardware.get(hardware);
  }

  at(address: number): BootHost | undefined {
    return this.#byAddress.get(address >>> 0);
  }

  /** Two domains may each have a host of one short name, so the caller's own names come first. */
  named(name: string, caller: number): BootHost | undefined {
    const wanted = name.toLowerCase();
    const own = this.at(caller);
    return own?.aliases.includes(wanted) ? own : this.#byName.get(wanted);
  }
}

/** Whether a machine could have an address: it is not in 0.0.0.0/8, and is no multicast or reserved one. */
export function isHostAddress(address: number): boolean {
  return address >>> 24 > 0 && address >>> 24 < 224;
}

/** The address by which a host is known in the log and in Show Boots. */
export function mainAddress({ addresses }: BootHost): string {
  return formatAddress(addresses[0] ?? 0);
}

/** The path of a host's root or swap, if this node serves it. */
export function localPath({ parameters }: BootHost, key: 'root' | 'swap'): string | undefined {
  const parameter = parameters.get(key);
  return parameter && !parameter.server ? resolve(parameter.path) : undefined;
}
