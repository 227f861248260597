/** The Boot Server. It has no thread: BOOTP, TFTP and RARP run in IP-TCP, and bootparams in the host thread. */
import { LispmError } from '../../base/errors.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { BootStep } from '../../site/boot/steps.js';
import type { SystemName, WorkerId } from '../systems.js';
import type { BootReport, BootServer } from './boot-server.js';
import { rereadNamespace } from './nis.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

const SYSTEM = 'Boot Server';

export class BootService implements Service {
  readonly #context: ServiceContext;
  /** Its code is loaded with the system. */
  #server: BootServer | undefined;

  constructor(context: ServiceContext) {
    this.#context = context;
    context.offer({ bootStep: (step: BootStep) => this.#server?.journal.record(step) });
    context.onLog((entry) => this.#server?.observe(entry));
  }

  get addedExports(): readonly ExportRule[] {
    return this.#server?.exports ?? [];
  }

  get servesOtherHosts(): boolean {
    return this.#server !== undefined;
  }

  async loading(systems: readonly SystemName[]): Promise<void> {
    if (systems.includes(SYSTEM))
      this.#server = await (await import('./boot-server.js')).BootServer.plan(this.#context);
  }

  async loaded(systems: readonly SystemName[]): Promise<void> {
    if (systems.includes(SYSTEM)) await this.#server?.start();
  }

  async loadFailed(systems: readonly SystemName[]): Promise<void> {
    const server = this.#server;
    if (!server || !systems.includes(SYSTEM)) return;
    this.#server = undefined;
    await server.stop();
    await this.#context.applyExports();
  }

  async bindPorts(): Promise<void> {
    await this.#server?.listenAt(this.#context.address());
  }

  async started(id: WorkerId): Promise<void> {
    if (id === 'ip-tcp') await this.bindPorts();
  }

  async exportsChanged(_rules: readonly ExportRule[], address: string): Promise<void> {
    await this.#server?.listenAt(address);
  }

  /** Neither the plan nor the address depends on these. */
  async exportsAdded(): Promise<void> {}

  async settingsChanged(): Promise<void> {
    await this.#server?.replan({ readsFiles: false });
  }

  async reread(): Promise<void> {
    if (!this.#server) return;
    await rereadNamespace(this.#context);
    await this.#context.serial.run(async () => this.#server?.replan({ readsFiles: true }));
  }

  filesToReread(): string[] {
    const { namespace, site } = this.#context.configuration;
    return this.#server ? [namespace.fileName, site.ethers, site.bootparams].flatMap((path) => path ?? []) : [];
  }

  async news(): Promise<ServiceNews | undefined> {
    return this.#server?.news();
  }

  async stop(): Promise<void> {
    await this.#server?.stop();
  }

  /** What Show Boots shows. */
  report(): Promise<BootReport> {
    if (this.#server) return this.#server.report();
    const remedy = `Load it with: Load System ${SYSTEM} :Load Dependencies Yes`;
    throw new LispmError('ENOTLOADED', `${SYSTEM} is not loaded. ${remedy}`);
  }
}
