/** The NFS Server as a system: its place in a worker thread, and what the other threads may ask of it. */
import { getEnvironmentData } from 'node:worker_threads';
import { libc } from '../../base/libc.js';
import { DiskThreads } from '../../bus/disk-threads.js';
import { within } from '../../fs/eventually.js';
import { type DiskTasks, runHere, STATUS_LAYOUT } from '../../fs/host/index.js';
import type { Stuck } from '../../fs/queue.js';
import type { SystemContext } from '../../rpc/system.js';
import { type LocksApi, startLocks } from '../locks/service.js';
import type { MountEntry } from '../protocol/index.js';
import type { NetgroupsApi } from './exports/host-names.js';
import type { ExportRule } from './exports/rules.js';
import { NfsService, type SetExportsOptions } from './service.js';

/** Each file system takes at most 16, so seven can be stuck before the rest have to wait. */
const MAX_DISK_THREADS = 128;
/** How long a halt waits for the disks. */
const CLOSE_MS = 10_000;
const CLOSE_WHEN_STUCK_MS = 1000;

export interface NfsServerApi extends LocksApi {
  /** Puts all the rules in force at once, or throws and leaves the old ones. */
  setExports(rules: readonly ExportRule[], options?: SetExportsOptions): Promise<void>;
  /** The same for the rules that have this `directory`. With none, it is withdrawn. */
  setExportsOf(directory: string, rules: readonly ExportRule[]): Promise<void>;
  exports(): readonly ExportRule[];
  mounts(): MountEntry[];
  /** The file systems that are not answering. */
  stuck(): Stuck[];
  /** Syncs what was written unstably. */
  stop(): Promise<void>;
}

export async function startNfsServer(context: SystemContext): Promise<NfsServerApi> {
  context.pollLoop.allowParking();
  const pool = new DiskThreads<DiskTasks>(MAX_DISK_THREADS, context.pollLoop, STATUS_LAYOUT);
  const service = new NfsService({
    stateDirectory: context.stateDirectory,
    log: context.log,
    system: context,
    netgroups: context.link<NetgroupsApi>('host').netgroups,
    // Without koffi, a pool thread that tracks its descriptors would close at its end those that it had handed on.
    run: libc() || !getEnvironmentData('lispmMayTrackDescriptors') ? pool.run : runHere,
  });
  context.onSettings((settings) => void service.resolveHosts(settings));
  await Promise.all(service.servers.map((server) => context.serve(server)));
  const locks = await startLocks(context, service.files);
  return {
    ...locks.api,
    setExports: (rules, options) => service.setExports(rules, context.settings, options),
    setExportsOf: (directory, rules) => service.setExportsOf(directory, rules, context.settings),
    exports: () => service.rules,
    mounts: () => service.mounts,
    stuck: () => service.stuck,
    async stop() {
      const closed = Promise.all([service.close(), locks.stop()]).then(() => pool.close());
      await within(service.stuck.length > 0 ? CLOSE_WHEN_STUCK_MS : CLOSE_MS, closed, undefined);
    },
  };
}
