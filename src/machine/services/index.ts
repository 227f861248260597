/** The table of services. A new one is a row here, and a file beside this one. */
import { errorMessage } from '../../base/errors.js';
import { Throttle } from '../../base/throttle.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { SystemName, WorkerId } from '../systems.js';
import { BootService } from './boot.js';
import { EthernetService } from './ethernet.js';
import { LockService } from './locks.js';
import { NisService } from './nis.js';
import { OpenGeneraService } from './open-genera.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';
import { TimeService } from './time.js';

const SERVICES = {
  ethernet: EthernetService,
  time: TimeService,
  nis: NisService,
  locks: LockService,
  boot: BootService,
  openGenera: OpenGeneraService,
} satisfies Record<string, new (context: ServiceContext) => Service>;

type ServicesByName = { readonly [Name in keyof typeof SERVICES]: InstanceType<(typeof SERVICES)[Name]> };

/** Tells every service of each event, in the table's order. */
export class Services {
  readonly named: ServicesByName;
  readonly #context: ServiceContext;
  readonly #all: Service[];

  constructor(context: ServiceContext) {
    this.#context = context;
    const rows = Object.entries(SERVICES).map(([name, Row]) => [name, new Row(context)]);
    this.named = Object.fromEntries(rows);
    this.#all = Object.values(this.named);
  }

  get addedExports(): ExportRule[] {
    return this.#all.flatMap((service) => service.addedExports ?? []);
  }

  get servesOtherHosts(): boolean {
    return this.#all.some((service) => service.servesOtherHosts);
  }

  async systems(stage: 'loading' | 'loaded' | 'loadFailed', names: readonly SystemName[]): Promise<void> {
    for (const service of this.#all) await service[stage]?.(names);
  }

  async networkStarting(): Promise<void> {
    for (const service of this.#all) await service.networkStarting?.();
  }

  async bindPorts(): Promise<void> {
    for (const service of this.#all) await service.bindPorts?.();
  }

  async started(id: WorkerId): Promise<void> {
    for (const service of this.#all) await service.started?.(id);
  }

  /** `added` is given if that is the whole change. */
  async exportsChanged(rules: readonly ExportRule[], address: string, added?: readonly ExportRule[]): Promise<void> {
    for (const service of this.#all) {
      await (added && service.exportsAdded ? service.exportsAdded(added) : service.exportsChanged?.(rules, address));
    }
  }

  /** A service may read the whole namespace, and a boot file may change it on every line. */
  readonly settingsChanges = new Throttle(async () => {
    const { serial, log } = this.#context;
    const tellings = Object.entries<Service>(this.named).map(async ([event, service]) => {
      if (!service.settingsChanged) return;
      await serial
        .run(async () => service.settingsChanged?.())
        .catch((error) => log({ level: 'error', event, message: errorMessage(error) }));
    });
    await Promise.all(tellings);
  });

  /** One that fails does not stop the others. */
  async reread(): Promise<void> {
    const failures: unknown[] = [];
    for (const service of this.#all) await service.reread?.().catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  filesToReread(): string[] {
    return this.#all.flatMap((service) => service.filesToReread?.() ?? []);
  }

  async news(): Promise<ServiceNews[]> {
    return (await Promise.all(this.#all.map((service) => service.news?.()))).flatMap((news) => news ?? []);
  }

  async stop(): Promise<void> {
    this.settingsChanges.cancel();
    await Promise.all(this.#all.map((service) => service.stop?.()));
  }
}
