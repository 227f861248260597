/** Locks as a part of the NFS Server's thread. */
import type { SystemContext } from '../../rpc/system.js';
import type { ServedFiles } from '../server/served-files.js';
import { CallBacks } from './call-backs.js';
import { LockManager } from './manager.js';
import { nlmServers } from './nlm.js';
import { nlm1, statusMonitor } from './protocol.js';
import { type Holders, Recovery } from './recovery.js';
import { ClientRestarts } from './restarts.js';
import { StateFile } from './state-file.js';
import { statusMonitorServer } from './status-monitor.js';
import { END_OF_FILE, type Lock } from './table.js';
import { Watches } from './watches.js';

export interface ListedLock {
  readonly address: string;
  /** What the client calls itself. */
  readonly name: string;
  readonly process: number;
  /** The device, inode and generation. */
  readonly file: string;
  /** In decimal, since an offset may be past 2^53. */
  readonly firstByte: string;
  /** Undefined for the end of the file. */
  readonly lastByte: string | undefined;
  readonly exclusive: boolean;
  readonly waiting: boolean;
}

export interface LockList {
  /** False when the machine's own lockd has been left to do it. */
  readonly served: boolean;
  readonly inGrace: boolean;
  readonly locks: ListedLock[];
}

export interface LocksApi {
  /** Called once, before any call arrives. `listeningAt` tells this server from others with the same state folder. */
  openLocks(listeningAt: string): Promise<void>;
  listLocks(): LockList;
  /** Returns how many there were. */
  releaseLocks(address: string): number;
}

export interface Locks {
  readonly api: LocksApi;
  stop(): Promise<void>;
}

export async function startLocks(context: SystemContext, files: ServedFiles): Promise<Locks> {
  const { log } = context;
  context.admitOnly((peer) => files.allows({ peer }));
  const host = context.link<{ isServedByAnother(program: number): boolean }>('host');
  const [hasLockd, hasStatd] = await Promise.all(
    [nlm1, statusMonitor].map(({ number }) => host.isServedByAnother(number)),
  );
  const manager = new LockManager();
  let recovery: Recovery | undefined;

  async function openLocks(listeningAt: string): Promise<void> {
    if (hasLockd || hasStatd) log({ level: 'warn', event: 'lock', message: hasLockd ? OTHER_LOCKD : OTHER_STATD });
    const callBacks = new CallBacks(context);
    const file = new StateFile<Holders>(context.stateDirectory, listeningAt, 'the list of hosts with locks');
    recovery = new Recovery({ file, callBacks, log, holding: () => manager.addresses });
    const parts = { context, files, manager, recovery, callBacks, restarts: new ClientRestarts(manager, log) };
    if (!hasStatd) {
      const watches = new Watches(context.stateDirectory, listeningAt, log);
      await watches.load();
      // The machine's lockd may have been relying on our status monitor since before this start.
      if (!hasLockd || watches.all.length > 0) await context.serve(statusMonitorServer(parts, watches));
    }
    if (hasLockd) return;
    await Promise.all(nlmServers(parts).map((server) => context.serve(server)));
    const { settings } = context;
    await recovery.begin(settings.property(settings.localHost, 'NFS-LOCK-GRACE-PERIOD'));
  }

  return {
    api: {
      openLocks,
      listLocks: () => ({
        served: !hasLockd,
        inGrace: recovery?.isInGrace ?? false,
        locks: [
          ...manager.held.map((lock) => listed(lock, false)),
          ...manager.waiting.map((lock) => listed(lock, true)),
        ],
      }),
      releaseLocks: (address) => manager.release(address, () => true),
    },
    async stop() {
      manager.close();
      await recovery?.close();
    },
  };
}

const OTHER_LOCKD =
  'This machine has its own lockd, which is left as it is. We serve no locks, so clients must mount with nolock';
const OTHER_STATD =
  'This machine has its own statd, which is left as it is. A client that restarts keeps its old locks until it ' +
  'next asks for one';

function listed({ owner, file, start, end, exclusive }: Lock, waiting: boolean): ListedLock {
  const lastByte = end === END_OF_FILE ? undefined : String(end - 1n);
  const { address, name, svid } = owner;
  return { address, name, process: svid, file, firstByte: String(start), lastByte, exclusive, waiting };
}
