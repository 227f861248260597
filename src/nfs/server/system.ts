/** The NFS Server as a system: its place in a worker thread, and what the other threads may ask of it. */
import { DiskPool } from '../../bus/disk-pool.js';
import type { SystemContext } from '../../rpc/system.js';
import { type LocksApi, startLocks } from '../locks/service.js';
import type { MountEntry } from '../protocol/index.js';
import { type DiskTasks, diskWith } from './disk.js';
import type { ExportRule } from './exports/rules.js';
import { NfsService, type SetExportsOptions } from './service.js';

export interface NfsServerApi extends LocksApi {
  /** Puts all the rules in force at once, or throws and leaves the old ones. */
  setExports(rules: readonly ExportRule[], options?: SetExportsOptions): Promise<void>;
  exports(): readonly ExportRule[];
  mounts(): MountEntry[];
  /** Syncs what was written unstably. */
  stop(): Promise<void>;
}

export async function startNfsServer(context: SystemContext): Promise<NfsServerApi> {
  const pool = new DiskPool<DiskTasks>();
  const service = new NfsService({ stateDirectory: context.stateDirectory, log: context.log, disk: diskWith(pool) });
  context.onSettings((settings) => void service.resolveHosts(settings));
  await Promise.all(service.servers.map((server) => context.serve(server)));
  const locks = await startLocks(context, service.files);
  return {
    ...locks.api,
    setExports: (rules, options) => service.setExports(rules, context.settings, options),
    exports: () => service.rules,
    mounts: () => service.mounts,
    async stop() {
      await Promise.all([service.close(), locks.stop()]);
      await pool.close();
    },
  };
}
