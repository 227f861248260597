/** What BOOTP, TFTP and RARP share in the IP-TCP thread: the plan in force, and where they report. */
import { BootHosts, type BootPlan } from './hosts.js';
import type { StepReporter } from './steps.js';
import { DiskQueue } from './tftp/disk-queue.js';
import { BootFolder } from './tftp/folder.js';

export class BootSite {
  readonly steps: StepReporter;
  hosts = new BootHosts();
  folder: BootFolder | undefined;
  readonly #disk = new DiskQueue();
  #names: BootPlan['serverNames'] = [''];

  constructor(steps: StepReporter) {
    this.steps = steps;
  }

  /** This node's name, as machines are told it. */
  get name(): string {
    return this.#names[0];
  }

  follow({ serverNames, folder, stateFolder, hosts }: BootPlan): void {
    this.#names = serverNames;
    this.hosts = new BootHosts(hosts);
    this.folder = folder === undefined ? undefined : new BootFolder(folder, stateFolder, this.#disk);
  }

  /** Whether a name, with or without a domain, is this node's. */
  isNamed(name: string): boolean {
    const wanted = name.toLowerCase();
    return this.#names.includes(wanted) || this.#names.includes(wanted.replace(/\..*/s, ''));
  }

  /** Whether TFTP would send a file of this name. */
  async hasFile(name: string): Promise<boolean> {
    return this.folder !== undefined && (await this.folder.faultOf(name)) === undefined;
  }
}
