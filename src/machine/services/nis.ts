import type { Netgroups } from '../../base/netgroups.js';
import { readTextFile } from '../../base/text.js';
import { type Link, unlessDead } from '../../bus/links.js';
import type { NamesApi } from '../../names/api.js';
import { NetgroupSources } from '../../names/netgroup-sources.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { NisServer } from '../../site/nis/system.js';
import type { WorkerId } from '../systems.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

export class NisService implements Service {
  readonly #context: ServiceContext;
  readonly #netgroups: NetgroupSources;

  constructor(context: ServiceContext) {
    this.#context = context;
    const { nisDomain, nisSource } = context.configuration.site;
    // A node that serves NIS would be asking itself, and waiting for the answer to decide whether to answer.
    const fromNis = async () =>
      nisDomain !== undefined || this.#isRunning ? [] : context.link<NamesApi>('rpc').localNetgroups();
    const warn = (message: string): void => context.log({ level: 'warn', event: 'exports', message });
    this.#netgroups = new NetgroupSources(nisSource, fromNis, warn);
    context.offer({ netgroups: () => this.netgroups() });
  }

  /** For the threads that match callers against exports. */
  netgroups(): Promise<Netgroups> {
    return this.#netgroups.read();
  }

  async started(id: WorkerId): Promise<void> {
    const { configuration, exports, ports } = this.#context;
    if (id !== 'nis-server' || !ports.status) return;
    const { nisDomain: domain, nisSource: folder } = configuration.site;
    await this.#server.serveDomain({ domain, folder, rules: exports(), port: ports.status.portmapPort });
  }

  async exportsChanged(rules: readonly ExportRule[]): Promise<void> {
    if (this.#isRunning) await this.#server.allowHosts(rules).catch(unlessDead);
  }

  async exportsAdded(added: readonly ExportRule[]): Promise<void> {
    if (this.#isRunning) await this.#server.allowMoreHosts(added).catch(unlessDead);
  }

  /** Rebuilds the maps from their sources, of which the namespace file is one. */
  async reread(): Promise<void> {
    if (!this.#isRunning) return;
    try {
      await rereadNamespace(this.#context);
    } finally {
      await this.#server.rebuildMaps().catch(unlessDead);
    }
  }

  filesToReread(): string[] {
    const { namespace, site } = this.#context.configuration;
    return this.#isRunning ? [namespace.fileName, site.nisSource].flatMap((path) => path ?? []) : [];
  }

  async news(): Promise<ServiceNews | undefined> {
    const nisDomain = this.#isRunning ? (await this.#server.nisStatus())?.domain : undefined;
    if (nisDomain === undefined) return undefined;
    return { fields: { nisDomain }, lines: [`Serving NIS for the domain ${nisDomain}.`] };
  }

  get #isRunning(): boolean {
    return this.#context.isRunning('nis-server');
  }

  get #server(): Link<NisServer> {
    return this.#context.link<NisServer>('nis-server');
  }
}

/** Reads the namespace file again, unless that would lose changes that were made here. */
export async function rereadNamespace({ configuration: { namespace }, log, publish }: ServiceContext): Promise<void> {
  const file = namespace.fileName;
  if (file === undefined) return;
  const text = await readTextFile(file, 'the namespace');
  if (text.trimEnd() === namespace.savedText.trimEnd()) return;
  if (namespace.print() !== namespace.savedText) {
    const message = `${file} has changed, and is not read again: this machine has changes of its own that are not saved`;
    return log({ level: 'warn', event: 'nis', message });
  }
  namespace.replace(text, file);
  namespace.savedText = namespace.print();
  await publish();
}
