/**
 * The status monitor. It hears of clients' restarts for our lock manager. While it is registered no other statd
 * starts, so it also watches servers for this machine's own kernel, whose NFS mounts could not lock without that.
 */
import { isLoopback, LOOPBACK } from '../../base/address.js';
import { errorMessage } from '../../base/errors.js';
import type { Call } from '../../rpc/call.js';
import { type ArgumentsOf, defineRemoteEntry, defineRemoteModule, type RemoteServer } from '../../rpc/module.js';
import type { Portmapper } from '../../rpc/portmap/system.js';
import { nlm1, statusMonitor, watcherNews } from './protocol.js';
import type { LockParts } from './requests.js';
import { isSameName } from './restarts.js';

type Watch = ArgumentsOf<typeof statusMonitor.entries.monitor>;

const MAX_WATCHES = 1024;

/** The kernel passes this on to its servers, which must not take our restart for the machine's. */
const MACHINE_STATE = 1;

export function statusMonitorServer({ context, files, recovery, restarts }: LockParts): RemoteServer {
  const watches = new Map<string, Watch>();

  function forget(call: Call, isNamed: (watch: Watch) => boolean): number {
    if (isLoopback(call.peer)) for (const [key, watch] of watches) if (isNamed(watch)) watches.delete(key);
    return MACHINE_STATE;
  }

  async function tell({ name, token, watcher: { program, version, procedure } }: Watch, state: number): Promise<void> {
    const entries = { news: defineRemoteEntry({ number: procedure, arguments: watcherNews }) };
    const watcher = defineRemoteModule({ name: 'NLM', number: program, version, entries });
    try {
      // Asked in the usual way, our own portmapper would name our lock manager and not the kernel's.
      const port = await context.link<Portmapper>('rpc').guestPort(program, version);
      await watcher.client(context.agent(LOOPBACK, 'udp', { port })).news({ name, state, token });
    } catch (error) {
      const message = `Cannot tell this machine's lockd that ${name} has restarted: ${errorMessage(error)}`;
      context.log({ level: 'warn', event: 'lock', message });
    }
  }

  return statusMonitor.server({
    stat: async (_, call) =>
      (await files.allows(call)) ? { status: 'ok', state: recovery.state } : { status: 'failed', state: -1 },
    monitor(watch, call) {
      const isForLocks = isLoopback(call.peer) && watch.watcher.program === nlm1.number;
      if (!isForLocks || watches.size >= MAX_WATCHES) return { status: 'failed', state: -1 };
      watches.set(`${watch.watcher.procedure} ${watch.name}`, { ...watch, token: new Uint8Array(watch.token) });
      return { status: 'ok', state: MACHINE_STATE };
    },
    unmonitor: ({ name, watcher }, call) =>
      forget(call, (watch) => watch.name === name && watch.watcher.procedure === watcher.procedure),
    unmonitorAll: ({ procedure }, call) => forget(call, (watch) => watch.watcher.procedure === procedure),
    notify({ name, state }, { address }) {
      restarts.announced(address, name, state);
      for (const watch of watches.values())
        if (watch.name === address || isSameName(watch.name, name)) void tell(watch, state);
    },
  });
}
