/**
 * The status monitor. It hears of clients' restarts for our lock manager. While it is registered no other statd
 * starts, so it also watches servers for this machine's own kernel, whose NFS mounts could not lock without that.
 */
import { isLoopback, LOOPBACK } from '../../base/address.js';
import { errorMessage } from '../../base/errors.js';
import type { Call } from '../../rpc/call.js';
import { defineRemoteEntry, defineRemoteModule, type RemoteServer } from '../../rpc/module.js';
import type { Portmapper } from '../../rpc/portmap/system.js';
import { nlm1, statusMonitor, watcherNews } from './protocol.js';
import type { LockParts } from './requests.js';
import { isSameName } from './restarts.js';
import type { Watch, Watches } from './watches.js';

/** The kernel passes this on to its servers, which must not take our restart for the machine's. */
const MACHINE_STATE = 1;

export function statusMonitorServer({ context, files, recovery, restarts }: LockParts, watches: Watches): RemoteServer {
  /** Asked in the usual way, our own portmapper would name our lock manager and not the kernel's. */
  const portOf = ({ program, version }: Watch['watcher']): Promise<number | undefined> =>
    context.link<Portmapper>('rpc').guestPort(program, version);

  async function forget(call: Call, isNamed: (watch: Watch) => boolean): Promise<number> {
    if (isLoopback(call.peer)) await watches.remove(isNamed);
    return MACHINE_STATE;
  }

  async function tell(watch: Watch, state: number): Promise<void> {
    const { name, token } = watch;
    const { program, version, procedure } = watch.watcher;
    const entries = { news: defineRemoteEntry({ number: procedure, arguments: watcherNews }) };
    const watcher = defineRemoteModule({ name: 'NLM', number: program, version, entries });
    try {
      const port = (await portOf(watch.watcher)) ?? watch.port;
      await watcher.client(context.agent(LOOPBACK, 'udp', { port })).news({ name, state, token });
    } catch (error) {
      const message = `Cannot tell this machine's lockd that ${name} has restarted: ${errorMessage(error)}`;
      context.log({ level: 'warn', event: 'lock', message });
    }
  }

  return statusMonitor.server({
    stat: async (_, call) =>
      (await files.allows(call)) ? { status: 'ok', state: recovery.state } : { status: 'failed', state: -1 },
    async monitor({ name, watcher, token }, call) {
      const isForLocks = isLoopback(call.peer) && watcher.program === nlm1.number;
      const isAdded =
        isForLocks && (await watches.add({ name, watcher, token: new Uint8Array(token), port: await portOf(watcher) }));
      return isAdded ? { status: 'ok', state: MACHINE_STATE } : { status: 'failed', state: -1 };
    },
    unmonitor: ({ name, watcher }, call) =>
      forget(call, (watch) => watch.name === name && watch.watcher.procedure === watcher.procedure),
    unmonitorAll: ({ procedure }, call) => forget(call, (watch) => watch.watcher.procedure === procedure),
    notify({ name, state }, { address }) {
      restarts.announced(address, name, state);
      for (const watch of watches.all)
        if (watch.name === address || isSameName(watch.name, name)) void tell(watch, state);
    },
  });
}
