/** The host thread's side of NIS, time and locks: it tells their threads what only the machine knows. */

import { ANY_ADDRESS } from '../base/address.js';
import { errorMessage } from '../base/errors.js';
import { readTextFile } from '../base/text.js';
import { type Link, unlessDead } from '../bus/links.js';
import type { LocksApi } from '../nfs/locks/service.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';
import type { NisServer } from '../site/nis/system.js';
import type { TimeOrders } from '../site/time.js';
import type { Machine } from './machine.js';
import type { WorkerId } from './systems.js';

/** Reaches a thread even while its system is loading. */
type RawLink = <Api>(id: WorkerId) => Link<Api>;

export class SiteServices {
  readonly #machine: Machine;
  readonly #link: RawLink;
  /** What the time service was last told. */
  #time: Pick<TimeOrders, 'address' | 'rules'> | undefined;

  constructor(machine: Machine, link: RawLink) {
    this.#machine = machine;
    this.#link = link;
    machine.packetPort.onSettings(() => void this.#settingsChanged());
  }

  /** After each start or restart of a thread: the node's ports are open, and the thread has had no call yet. */
  async started(id: WorkerId): Promise<void> {
    const { configuration, exports: rules, address, ports } = this.#machine;
    const { nisDomain: domain, nisSource: folder, time } = configuration.site;
    if (id === 'ip-tcp' && time) await this.#serveTime({ address, rules });
    const status = ports.status;
    if (!status) return;
    if (id === 'nis-server') await this.#nis.serveDomain({ domain, folder, rules, port: status.portmapPort });
    // An address that follows the exports may differ after a restart, and clients still find the same server.
    if (id === 'nfs-server') {
      await this.#link<LocksApi>(id).openLocks(`${configuration.address ?? ANY_ADDRESS}-${status.nfsPort}`);
    }
  }

  /** If this throws, nothing has changed. */
  async exportsChanged(rules: readonly ExportRule[], address: string): Promise<void> {
    if (this.#time && this.#isRunning('ip-tcp')) await this.#serveTime({ address, rules }).catch(unlessDead);
    if (this.#isRunning('nis-server')) await this.#nis.allowHosts(rules).catch(unlessDead);
  }

  /** Rebuilds the NIS maps from their sources, of which the namespace file is one. */
  async reread(): Promise<void> {
    if (!this.#isRunning('nis-server')) return;
    try {
      await this.#rereadNamespace();
    } finally {
      await this.#nis.rebuildMaps().catch(unlessDead);
    }
  }

  get #nis(): Link<NisServer> {
    return this.#link<NisServer>('nis-server');
  }

  #isRunning(id: WorkerId): boolean {
    return this.#machine.loader.running.includes(id);
  }

  async #rereadNamespace(): Promise<void> {
    const { namespace, log } = this.#machine;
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
    await this.#machine.publish();
  }

  async #serveTime(orders: Pick<TimeOrders, 'address' | 'rules'>): Promise<void> {
    const settings = this.#machine.settings.snapshot;
    await this.#link<{ serveTime(orders: TimeOrders): void }>('ip-tcp').serveTime({ ...orders, settings });
    this.#time = orders;
  }

  /** IP-TCP has no settings of its own, and an export may name a host of the namespace. */
  async #settingsChanged(): Promise<void> {
    if (!this.#time) return;
    const { loader, log } = this.#machine;
    await loader.serial
      .run(async () => this.#time && this.#isRunning('ip-tcp') && this.#serveTime(this.#time).catch(unlessDead))
      .catch((error) => log({ level: 'error', event: 'time', message: errorMessage(error) }));
  }
}
