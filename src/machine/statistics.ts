/** What Peek shows. Counts run from each thread's start; rates come from two readings. */
import { performance } from 'node:perf_hooks';
import { threadId } from 'node:worker_threads';
import { THREAD_NAMES, type ThreadId } from '../bus/bus.js';
import type { Switchboard } from '../bus/links.js';
import type { InterfaceStatistics, IpTcp } from '../ip/system.js';
import type { PacketPort, PacketPortStatistics } from '../rpc/packet-port.js';
import type { SystemThreadApi } from '../rpc/system.js';
import type { Pool, SlotUse } from '../xdr/pool.js';
import type { Loader } from './loader.js';

export interface ThreadStatistics {
  id: ThreadId;
  name: string;
  /** Node.js's number for the thread, or -1 while it is being restarted. */
  threadId: number;
  /** Milliseconds that its event loop has been at work. */
  busy: number;
  /** Undefined for IP-TCP. */
  rpc: PacketPortStatistics | undefined;
}

export interface MachineStatistics {
  /** Milliseconds, by a clock that only rises. */
  time: number;
  threads: ThreadStatistics[];
  pool: SlotUse[];
  /** Undefined unless IP-TCP is loaded. */
  network: InterfaceStatistics | undefined;
}

export async function gatherStatistics(
  loader: Loader,
  switchboard: Switchboard,
  host: PacketPort,
  pool: Pool,
): Promise<MachineStatistics> {
  const unknown = (): undefined => undefined;
  const network = await switchboard.link<IpTcp>('ip-tcp').interfaceStatistics().catch(unknown);
  const workers = loader.running.map(async (id): Promise<ThreadStatistics> => {
    const worker = loader.threads.worker(id);
    const rpc =
      id === 'ip-tcp' ? undefined : await switchboard.link<SystemThreadApi>(id).systemStatistics().catch(unknown);
    return {
      id,
      name: THREAD_NAMES[id],
      threadId: worker?.threadId ?? -1,
      busy: id === 'ip-tcp' ? (network?.busy ?? 0) : (worker?.performance.eventLoopUtilization().active ?? 0),
      rpc,
    };
  });
  const own: ThreadStatistics = {
    id: 'host',
    name: THREAD_NAMES.host,
    threadId,
    busy: performance.eventLoopUtilization().active,
    rpc: host.statistics(),
  };
  return { time: performance.now(), threads: [own, ...(await Promise.all(workers))], pool: pool.use(), network };
}
