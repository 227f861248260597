/** The NIS Server system: the control API of its thread. */
import { ypbind } from '../../names/nis/protocol.js';
import type { NetgroupsApi } from '../../nfs/server/exports/host-names.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { SystemContext } from '../../rpc/system.js';
import { Admission } from '../admission.js';
import { Domain } from './domain.js';
import { type FindDomain, ypbindServer, ypservServer } from './programs.js';

export interface NisOrders {
  /** The default is the site's YP-DOMAIN-NAME. */
  readonly domain: string | undefined;
  readonly folder: string | undefined;
  /** Where the thread's programs are offered. */
  readonly port: number;
  readonly rules: readonly ExportRule[];
}

export interface NisStatusReport {
  readonly domain: string;
  readonly master: string;
  readonly order: number;
  readonly folder: string | undefined;
  readonly maps: readonly { name: string; entries: number }[];
}

export class NisServer {
  readonly #context: SystemContext;
  readonly #admission: Admission;
  #domain: Domain | undefined;

  constructor(context: SystemContext) {
    this.#context = context;
    this.#admission = new Admission('NIS', context.log, context.link<NetgroupsApi>('host').netgroups);
    context.admitOnly((peer) => this.#admission.admits(peer));
    context.onSettings((settings) => {
      this.#admission.followSettings(settings);
      this.#domain?.follow(settings);
    });
  }

  /** Called once, before any call arrives. */
  async serveDomain({ domain, folder, port, rules }: NisOrders): Promise<void> {
    const context = this.#context;
    this.allowHosts(rules);
    this.#domain = new Domain(domain, folder, context.settings, context.log);
    await this.#domain.reread();
    await context.serve(ypservServer(this.#findDomain, context.log));
    if (await context.link<{ isServedByAnother(program: number): boolean }>('host').isServedByAnother(ypbind.number)) {
      const message = 'This machine has its own ypbind, which is left to tell hosts where their NIS server is';
      context.log({ level: 'warn', event: 'nis', message });
    } else {
      await context.serve(ypbindServer(this.#findDomain, port));
    }
  }

  allowHosts(rules: readonly ExportRule[]): void {
    this.#admission.follow(rules, this.#context.settings);
  }

  allowMoreHosts(added: readonly ExportRule[]): void {
    this.#admission.add(added);
  }

  async rebuildMaps(): Promise<void> {
    await this.#domain?.reread();
  }

  async nisStatus(): Promise<NisStatusReport | undefined> {
    if (!this.#domain) return undefined;
    await this.#domain.refresh();
    const { name: domain, master, order, folder, maps } = this.#domain;
    return {
      domain,
      master,
      order,
      folder,
      maps: [...maps].map(([name, map]) => ({ name, entries: map.pairs.length })),
    };
  }

  readonly #findDomain: FindDomain = async (name, peer) =>
    name === this.#domain?.name && (await this.#admission.admits(peer)) ? this.#domain : undefined;
}
