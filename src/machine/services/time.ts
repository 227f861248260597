import { ANY_ADDRESS, addressNumber, isLoopback } from '../../base/address.js';
import { unlessDead } from '../../bus/links.js';
import { localAddresses } from '../../ip/sockets/local-addresses.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { TimeApi, TimeOrders } from '../../site/time.js';
import type { WorkerId } from '../systems.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

/** Time and daytime, which run in the IP-TCP thread. */
export class TimeService implements Service {
  readonly #context: ServiceContext;
  /** Genera asks for the time as soon as its emulator has made the device, so the node must be there before it. */
  readonly #awaited: string | undefined;
  #isServing = false;

  constructor(context: ServiceContext) {
    const { address = ANY_ADDRESS, site } = context.configuration;
    const isThere = (): boolean =>
      address === ANY_ADDRESS || isLoopback(addressNumber(address)) || localAddresses().includes(address);
    this.#context = context;
    this.#awaited = site.time && !isThere() ? address : undefined;
  }

  async networkStarting(): Promise<void> {
    const { link, log } = this.#context;
    if (this.#awaited === undefined) return;
    await link<{ awaitAddress(address: string): void }>('ip-tcp').awaitAddress(this.#awaited);
    const message = `${this.#awaited} is not an address of this machine. The node serves its network as soon as it is one`;
    if (!this.#isServing) log({ level: 'warn', event: 'time', message });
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

  async exportsAdded(added: readonly ExportRule[]): Promise<void> {
    const { isRunning, link } = this.#context;
    if (this.#isServing && isRunning('ip-tcp')) await link<TimeApi>('ip-tcp').tellTimeAlso(added).catch(unlessDead);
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
    await link<TimeApi>('ip-tcp').serveTime(orders);
    this.#isServing = true;
  }
}
