/** The worker threads of one machine: starting them, linking each to every other, and noticing when one dies. */
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, type Worker } from 'node:worker_threads';
import { transfer } from 'comlink';
import { type BusMemory, reclaimSlots } from '../bus/bus.js';
import type { Link, Switchboard } from '../bus/links.js';
import type { ThreadData, WiringApi } from '../bus/thread.js';
import type { IpTcp } from '../ip/system.js';
import type { Pool } from '../xdr/pool.js';
import type { WorkerId } from './systems.js';
import { takeWorker } from './workers.js';

const END_MS = 2000;

export class Threads {
  readonly #bus: BusMemory;
  readonly #pool: Pool;
  readonly #switchboard: Switchboard;
  readonly #onDeath: (id: WorkerId, cause: unknown) => void;
  readonly #workers = new Map<WorkerId, Worker>();
  readonly #linked = new Set<WorkerId>();

  constructor(bus: BusMemory, pool: Pool, switchboard: Switchboard, onDeath: (id: WorkerId, cause: unknown) => void) {
    this.#bus = bus;
    this.#pool = pool;
    this.#switchboard = switchboard;
    this.#onDeath = onDeath;
  }

  worker(id: WorkerId): Worker | undefined {
    return this.#workers.get(id);
  }

  /** The thread begins loading its code, which several can do at once. */
  spawn(id: WorkerId): void {
    const { port1, port2 } = new MessageChannel();
    const worker = takeWorker(id);
    worker.postMessage({ id, bus: this.#bus, hostPort: port2 } satisfies ThreadData, [port2]);
    let cause: unknown;
    worker.on('error', (error) => {
      cause = error;
    });
    worker.once('exit', (status) => {
      // A TCP client sends a lost call again at once if its connection closes, and otherwise waits a minute.
      const network = this.#switchboard.link<IpTcp>('ip-tcp');
      for (const endpoint of reclaimSlots(this.#bus, this.#pool, id)) network.hangUp(endpoint).catch(() => undefined);
      if (this.#forget(id, worker)) this.#onDeath(id, cause ?? `it exited with status ${status}`);
    });
    this.#workers.set(id, worker);
    this.#switchboard.connect(id, port1);
  }

  /** Hands the thread a port to each of the others. */
  async link(id: WorkerId): Promise<void> {
    const connections = [...this.#linked].flatMap((peer) => {
      const { port1, port2 } = new MessageChannel();
      // A peer that dies meanwhile is linked again when it restarts.
      const farEnd = this.#wiring(peer)
        .connectThread(id, transfer(port2, [port2] as never))
        .catch(() => undefined);
      return [farEnd, this.#wiring(id).connectThread(peer, transfer(port1, [port1] as never))];
    });
    this.#linked.add(id);
    await Promise.all(connections);
  }

  /** Ends a thread on purpose. To the others, its system is then not loaded. False if it is left behind. */
  async end(id: WorkerId): Promise<boolean> {
    const worker = this.#workers.get(id);
    if (worker) this.#forget(id, worker);
    this.#switchboard.disconnect(id);
    for (const peer of this.#linked)
      this.#wiring(peer)
        .disconnectThread(id)
        .catch(() => undefined);
    // A thread that is stuck in a system call cannot be ended, and is left behind.
    const outcome = await Promise.race([worker?.terminate(), sleep(END_MS, 'stuck', { ref: false })]);
    worker?.unref();
    return outcome !== 'stuck';
  }

  #forget(id: WorkerId, worker: Worker): boolean {
    if (this.#workers.get(id) !== worker) return false;
    this.#linked.delete(id);
    return this.#workers.delete(id);
  }

  #wiring(id: WorkerId): Link<WiringApi> {
    return this.#switchboard.link<WiringApi>(id);
  }
}
