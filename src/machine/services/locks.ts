import { ANY_ADDRESS } from '../../base/address.js';
import { addressOnCable } from '../../ip/ethernet/settings.js';
import type { LocksApi } from '../../nfs/locks/service.js';
import type { WorkerId } from '../systems.js';
import type { Service, ServiceContext } from './service.js';

/** The lock manager, which runs in the NFS Server's thread and keeps its holders under the server's address. */
export class LockService implements Service {
  readonly #context: ServiceContext;

  constructor(context: ServiceContext) {
    this.#context = context;
  }

  async started(id: WorkerId): Promise<void> {
    const { configuration, ports, link } = this.#context;
    if (id !== 'nfs-server' || !ports.status) return;
    // An address that follows the exports may differ after a restart, and clients still find the same server.
    const onHost = `${configuration.address ?? ANY_ADDRESS}-${ports.status.nfsPort}`;
    const onCable = configuration.ethernet && `${addressOnCable(configuration.ethernet)}-cable`;
    await link<LocksApi>(id).openLocks(onCable ?? onHost);
  }
}
