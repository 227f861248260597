import { unlessDead } from '../../bus/links.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { TimeOrders } from '../../site/time.js';
import type { WorkerId } from '../systems.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

/** Time and daytime, which run in the IP-TCP thread. */
export class TimeService implements Service {
  readonly #context: ServiceContext;
  #isServing = false;

  constructor(context: ServiceContext) {
    this.#context = context;
  }

  bindPorts(): Promise<void> {
    return this.started('ip-tcp');
  }

  async started(id: WorkerId): Promise<void> {
    const { configuration, exports, address } = this.#context;
    if (id === 'ip-tcp' && configuration.site.time) await this.#serve(exports(), address());
  }

  async exportsChanged(rules: readonly ExportRule[], address: string): Promise<void> {
    if (this.#isServing && this.#context.isRunning('ip-tcp')) await this.#serve(rules, address).catch(unlessDead);
  }

  /** IP-TCP has no settings of its own, and an export may name a host of the namespace. */
  settingsChanged(): Promise<void> {
    return this.exportsChanged(this.#context.exports(), this.#context.address());
  }

  async news(): Promise<ServiceNews | undefined> {
    if (!this.#isServing) return undefined;
    return { fields: { time: true }, lines: ['Serving time on port 37, and daytime on port 13.'] };
  }

  async #serve(rules: readonly ExportRule[], address: string): Promise<void> {
    const { link, settings } = this.#context;
    const orders: TimeOrders = { address, rules, settings: settings().snapshot };
    await link<{ serveTime(orders: TimeOrders): void }>('ip-tcp').serveTime(orders);
    this.#isServing = true;
  }
}
