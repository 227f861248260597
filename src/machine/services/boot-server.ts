/** A Boot Server that is loaded: its plan, the exports that follow from it, and its machines' stories. */
import { addressNumber } from '../../base/address.js';
import type { LogEntry } from '../../base/log.js';
import { type Link, unlessDead } from '../../bus/links.js';
import { addressOnCable } from '../../ip/ethernet/settings.js';
import { localAddresses } from '../../ip/sockets/local-addresses.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { NfsServerApi } from '../../nfs/server/system.js';
import { type Advice, adviceFor } from '../../site/boot/advice.js';
import { bootparamsServer } from '../../site/boot/bootparams.js';
import { BootHosts, type BootPlan, mainAddress } from '../../site/boot/hosts.js';
import { BootJournal, type BootProgress } from '../../site/boot/journal.js';
import { bootExports, checkBootFiles } from '../../site/boot/plan/checks.js';
import { makePlan, readSiteFiles, type SiteFiles } from '../../site/boot/plan/index.js';
import type { BootResponderApi } from '../../site/boot/responders.js';
import { StepReporter } from '../../site/boot/steps.js';
import type { PortStatus } from '../ports.js';
import type { ServiceContext, ServiceNews } from './service.js';

export interface BootReport {
  readonly machines: readonly BootProgress[];
  /** What start-up said, as far as it still holds. */
  readonly advice: readonly string[];
}

interface CheckedPlan {
  readonly files: SiteFiles;
  readonly plan: BootPlan;
  readonly hosts: BootHosts;
  readonly exports: readonly ExportRule[];
  readonly warnings: readonly string[];
}

const MOST_MACHINES_NAMED = 10;

async function checkedPlan({ configuration, settings }: ServiceContext, known?: SiteFiles): Promise<CheckedPlan> {
  const { site, stateDirectory: stateFolder, address, ethernet } = configuration;
  const warnings = new Set<string>();
  const warn = (message: string): void => void warnings.add(message);
  const files = known ?? (await readSiteFiles(site));
  const ownAddresses = [...localAddresses(), address, ethernet && addressOnCable(ethernet)].flatMap((text) =>
    text ? addressNumber(text) : [],
  );
  const sources = {
    settings: settings(),
    files,
    folder: site.netboot,
    stateFolder,
    ownAddresses,
    nisDomain: site.nisDomain,
  };
  const plan = await makePlan(sources, warn);
  await checkBootFiles(plan, warn);
  const exports = await bootExports(plan, warn);
  return { files, plan, hosts: new BootHosts(plan.hosts), exports, warnings: [...warnings] };
}

export class BootServer {
  readonly journal: BootJournal;
  readonly #context: ServiceContext;
  #current: CheckedPlan;
  #warned = new Set<string>();
  #stopBootparams: (() => Promise<void>) | undefined;

  private constructor(context: ServiceContext, plan: CheckedPlan) {
    this.#context = context;
    this.#current = plan;
    this.journal = new BootJournal(context.logAll);
    this.journal.follow(plan.hosts);
  }

  /** Reads and checks everything, and serves nothing yet. */
  static async plan(context: ServiceContext): Promise<BootServer> {
    return new BootServer(context, await checkedPlan(context));
  }

  get exports(): readonly ExportRule[] {
    return this.#current.exports;
  }

  async start(): Promise<void> {
    // The plan was checked as root, who may reach files that the user cannot.
    await (this.#context.configuration.user ? this.replan({ readsFiles: false }) : this.#context.applyExports());
    const server = bootparamsServer({
      steps: new StepReporter((step) => this.journal.record(step)),
      serverName: () => this.#current.plan.serverNames[0],
      hosts: () => this.#current.hosts,
      addresses: async () => (await this.#responders.bootNetwork()).addresses,
    });
    this.#stopBootparams = await this.#context.serve(server);
    await this.#logNewWarnings();
  }

  async listenAt(address: string): Promise<void> {
    await this.#responders.serveBoot({ address, plan: this.#current.plan }).catch(unlessDead);
  }

  /** If this throws, the old plan stays in force. */
  async replan({ readsFiles }: { readsFiles: boolean }): Promise<void> {
    const old = this.#current;
    this.#current = await checkedPlan(this.#context, readsFiles ? undefined : old.files);
    try {
      await this.#context.applyExports();
    } catch (error) {
      this.#current = old;
      await this.#context.applyExports();
      throw error;
    }
    this.journal.follow(this.#current.hosts);
    await this.#logNewWarnings();
  }

  async stop(): Promise<void> {
    await this.#stopBootparams?.();
    if (this.#context.isRunning('ip-tcp')) await this.#responders.serveBoot(undefined).catch(unlessDead);
  }

  observe(entry: LogEntry): void {
    this.journal.observe(entry);
    if (entry.event !== 'mount' || !entry.fields?.suppressed) return;
    const mounts = this.#context.link<NfsServerApi>('nfs-server').mounts();
    mounts.then((list) => this.journal.catchUp(list)).catch(() => undefined);
  }

  async report(): Promise<BootReport> {
    return { machines: this.journal.progress, advice: (await this.#advice()).map(({ message }) => message) };
  }

  /** Warnings have been logged, so the lines leave them out. */
  async news(): Promise<ServiceNews> {
    const { folder, hosts } = this.#current.plan;
    const { rarpFault } = await this.#responders.bootNetwork();
    const advice = await this.#advice();
    const protocols = `${rarpFault ? '' : 'RARP, '}BOOTP, DHCP and bootparams${folder ? `, and ${folder} by TFTP` : ''}`;
    const machines = hosts.map((host) => ({
      name: host.name,
      address: mainAddress(host),
      hardware: host.hardware,
      file: host.file,
    }));
    const named = machines
      .slice(0, MOST_MACHINES_NAMED)
      .map(
        ({ name, address, hardware, file }) =>
          `  ${[name, address, ...hardware].join(' ')}${file ? ` boots ${file}` : ''}`,
      );
    const more = hosts.length > named.length ? [`  and ${hosts.length - named.length} more`] : [];
    const hints = advice.flatMap(({ isWarning, message }) => (isWarning ? [] : message));
    return {
      fields: { netboot: { folder, rarp: !rarpFault, machines, advice: advice.map(({ message }) => message) } },
      lines: [`Serving ${protocols}${hosts.length > 0 ? ', to:' : '.'}`, ...named, ...more, ...hints],
    };
  }

  get #responders(): Link<BootResponderApi> {
    return this.#context.link<BootResponderApi>('ip-tcp');
  }

  async #advice(): Promise<Advice[]> {
    const { plan, warnings } = this.#current;
    const network = await this.#responders.bootNetwork();
    return [
      ...warnings.map((message) => ({ isWarning: true, message })),
      ...adviceFor(plan.hosts, network, this.#context.ports.status as PortStatus),
    ];
  }

  async #logNewWarnings(): Promise<void> {
    const warnings = (await this.#advice()).flatMap(({ isWarning, message }) => (isWarning ? message : []));
    for (const message of warnings) {
      if (!this.#warned.has(message)) this.#context.logAll({ level: 'warn', event: 'boot', message });
    }
    this.#warned = new Set(warnings);
  }
}
