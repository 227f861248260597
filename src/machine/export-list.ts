/** The host thread's list of exports. A change reaches the NFS Server, the ports and the services, or none of them. */
import { ANY_ADDRESS, LOOPBACK } from '../base/address.js';
import type { Link } from '../bus/links.js';
import { type DirectoryRules, type ExportRule, namesOtherHosts } from '../nfs/server/exports/rules.js';
import type { Ports } from './ports.js';
import type { Services } from './services/index.js';

export interface ExportsApi {
  setExports(rules: readonly ExportRule[], options: { lenient: boolean }): void;
  setExportsOf(directory: string, rules: DirectoryRules): void;
}

interface Surroundings {
  readonly ports: Ports;
  readonly services: Services;
  /** Undefined until the NFS Server has been started. */
  server(): Link<ExportsApi> | undefined;
  /** The address that the node listens at whatever it exports, if it has one. */
  fixedAddress(): string | undefined;
}

export class ExportList {
  readonly #machine: Surroundings;
  #own: readonly ExportRule[];

  constructor(rules: readonly ExportRule[], machine: Surroundings) {
    this.#own = rules;
    this.#machine = machine;
  }

  /** Those from flags, files and commands. */
  get own(): readonly ExportRule[] {
    return this.#own;
  }

  /** With those that the services add. */
  get all(): readonly ExportRule[] {
    return this.#own.concat(this.#machine.services.addedExports);
  }

  get address(): string {
    return this.#addressFor(this.all);
  }

  /** With `onlyOf`, only that directory's rules have changed, and the server examines no other. */
  async replace(own: readonly ExportRule[], onlyOf?: string): Promise<void> {
    const { ports, services, server } = this.#machine;
    const rules = own.concat(services.addedExports);
    let added: readonly ExportRule[] | undefined;
    if (onlyOf === undefined) {
      await server()?.setExports(rules, { lenient: false });
    } else {
      const change = this.#changeOf(onlyOf, rules);
      await server()?.setExportsOf(onlyOf, change);
      if ('added' in change) added = change.added;
    }
    try {
      const address = this.#addressFor(rules);
      await ports.moveTo(address);
      await services.exportsChanged(rules, address, address === this.address ? added : undefined);
    } catch (error) {
      await ports.moveTo(this.address);
      await this.send(true);
      // A service before the one that failed has taken the new rules.
      await services.exportsChanged(this.all, this.address).catch(() => undefined);
      throw error;
    }
    this.#own = own;
  }

  /** Gives the NFS Server the whole list. `lenient` is for rules that were good when they were first given. */
  async send(lenient: boolean): Promise<void> {
    await this.#machine.server()?.setExports(this.all, { lenient });
  }

  /** Where rules are only added, the server is not sent the old ones again. */
  #changeOf(directory: string, rules: readonly ExportRule[]): DirectoryRules {
    const isIts = (rule: ExportRule): boolean => rule.directory === directory;
    const [old, its] = [this.all.filter(isIts), rules.filter(isIts)];
    return old.every((rule, index) => rule === its[index]) ? { added: its.slice(old.length) } : its;
  }

  #addressFor(rules: readonly ExportRule[]): string {
    const { fixedAddress, services } = this.#machine;
    return fixedAddress() ?? (services.servesOtherHosts || namesOtherHosts(rules) ? ANY_ADDRESS : LOOPBACK);
  }
}
