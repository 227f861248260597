/** Whom the site's services answer: the hosts that any export allows, or loopback while nothing is exported. */
import { formatAddress, isLoopback } from '../base/address.js';
import type { Log } from '../base/log.js';
import type { Settings } from '../namespace/settings.js';
import { HostNames, type NetgroupSource } from '../nfs/server/exports/host-names.js';
import { AllowedHosts } from '../nfs/server/exports/hosts.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';

export class Admission {
  readonly #service: string;
  readonly #log: Log;
  readonly #netgroups: NetgroupSource | undefined;
  #rules: readonly ExportRule[] = [];
  #hosts: Promise<AllowedHosts> | undefined;
  #names: HostNames | undefined;
  #settings: Settings | undefined;

  constructor(service: string, log: Log, netgroups?: NetgroupSource) {
    this.#netgroups = netgroups;
    this.#service = service;
    this.#log = log;
  }

  /** In force at once. Names are resolved when a caller comes, and the NFS Server reports those that cannot be. */
  follow(rules: readonly ExportRule[], settings: Settings): void {
    this.#names = new HostNames(settings, this.#names, this.#netgroups);
    this.#settings = settings;
    this.#rules = rules;
    this.#hosts = undefined;
  }

  followSettings(settings: Settings): void {
    this.follow(this.#rules, settings);
  }

  /** Adds to the rules of the last `follow`. */
  add(rules: readonly ExportRule[]): void {
    if (this.#settings) this.follow(this.#rules.concat(rules), this.#settings);
  }

  /** Logs a refusal. */
  async admits(peer: number): Promise<boolean> {
    if (this.#names && this.#rules.length > 0) this.#hosts ??= AllowedHosts.resolve(this.#rules, this.#names);
    if (this.#hosts ? await (await this.#hosts).allows(peer) : isLoopback(peer)) return true;
    const host = formatAddress(peer);
    const message = `Refused ${host} ${this.#service}: no export allows that host`;
    this.#log({ level: 'warn', event: 'refusal', message, fields: { host } });
    return false;
  }
}
