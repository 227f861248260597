/** What every system's worker thread does first. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { type Log, type LogEntry, limitFloods } from '../base/log.js';
import type { BusMemory, ThreadId } from './bus.js';
import { Switchboard } from './links.js';

export interface ThreadData {
  readonly id: ThreadId;
  readonly bus: BusMemory;
  readonly hostPort: MessagePort;
}

export interface Thread {
  readonly id: ThreadId;
  readonly bus: BusMemory;
  readonly switchboard: Switchboard;
  readonly log: Log;
}

/** What the loader asks of any thread. */
export interface WiringApi {
  connectThread(peer: ThreadId, port: MessagePort): void;
  disconnectThread(peer: ThreadId): void;
}

/** Runs `body` when a machine takes this thread. It must offer its API at once, since calls then arrive. */
export function runThread(body: (thread: Thread) => void): void {
  parentPort?.once('message', (data: ThreadData) => body(attach(data)));
}

function attach({ id, bus, hostPort }: ThreadData): Thread {
  const switchboard = new Switchboard(id);
  const wiring: WiringApi = {
    connectThread: (peer, port) => switchboard.connect(peer, port),
    disconnectThread: (peer) => switchboard.disconnect(peer),
  };
  switchboard.offer(wiring);
  switchboard.connect('host', hostPort);
  const host = switchboard.link<{ log(entry: LogEntry, thread: ThreadId): void }>('host');
  const log = limitFloods((entry) => void host.log(entry, id).catch(() => undefined));
  return { id, bus, switchboard, log };
}
