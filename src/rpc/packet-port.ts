/** A thread's place on the bus: it serves the calls that IP-TCP routes to it, and makes calls of its own. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../base/log.js';
import { Lane, openPool, type RpcThreadId } from '../bus/bus.js';
import type { Link, Switchboard } from '../bus/links.js';
import { PollLoop, type Source } from '../bus/poll-loop.js';
import type { Thread } from '../bus/thread.js';
import type { CallerApi, IpTcp } from '../ip/system.js';
import type { Settings } from '../namespace/settings.js';
import { NO_SLOT, type Pool, START } from '../xdr/pool.js';
import { Room } from '../xdr/room.js';
import type { TransportAgent } from './agent.js';
import type { Transport, UnixCredential } from './call.js';
import { type AgentOptions, Agents, type PortQuery, type ProgramVersion } from './client/agents.js';
import { Wire } from './client/wire.js';
import { CALL } from './message.js';
import type { ModuleDescription, RemoteServer } from './module.js';
import type { IndirectCall } from './portmap/protocol.js';
import { AdmittedHosts, type HostCheck } from './server/admitted-hosts.js';
import { Dispatcher } from './server/dispatcher.js';
import { type IndirectCaller, IndirectCalls } from './server/indirect.js';
import { Programs } from './server/programs.js';

export interface ServedProgram extends ProgramVersion {
  readonly name: string;
}

/** What a packet port asks of the host thread. */
export interface ProgramRegistry {
  setPrograms(thread: RpcThreadId, programs: ServedProgram[]): Promise<void>;
}

/** What the portmapper asks of every packet port. */
export interface PacketPortApi {
  admitsHost(peer: number): Promise<boolean>;
  forwardCall(request: IndirectCall, caller: IndirectCaller): Promise<Uint8Array | undefined>;
}

export interface PacketPortStatistics {
  /** Calls served, by procedure: "NFS 3 getattr". Those never called are left out. */
  calls: Record<string, number>;
  /** Retransmissions that others sent us, of calls that must not run twice. */
  duplicates: number;
  /** Retransmissions that we sent. */
  retransmissions: number;
  slotsTaken: number;
  slotShortages: number;
}

const BATCH = 64;
/** How long a halt waits for calls in progress. One that never ends must leave its system time to flush. */
const FINISH_MS = 6000;

export class PacketPort {
  readonly log: Log;
  readonly programs = new Programs();
  readonly pollLoop: PollLoop;
  readonly #hosts = new AdmittedHosts();
  readonly #id: RpcThreadId;
  readonly #switchboard: Switchboard;
  readonly #pool: Pool;
  readonly #lane: Lane;
  readonly #dispatcher: Dispatcher;
  readonly #agents: Agents;
  readonly #packets: Source;
  readonly #settingsListeners: ((settings: Settings) => void)[] = [];

  constructor({ id, bus, switchboard, log }: Thread, settings: Settings) {
    this.#id = id as RpcThreadId;
    this.log = log;
    this.#switchboard = switchboard;
    this.#pool = openPool(bus, id);
    this.#lane = new Lane(bus, this.#pool, this.#id, 'thread');
    const network = switchboard.link<IpTcp>('ip-tcp');
    this.#dispatcher = new Dispatcher({
      pool: this.#pool,
      lane: this.#lane,
      programs: this.programs,
      hosts: this.#hosts,
      log,
      isConnected: network.isConnected,
      // A client that has just been answered will soon call again.
      onIdle: () => this.#packets.expect(),
      // A library user's handler cannot be expected to know how long a view lasts.
      copiesArguments: id === 'host',
    });
    const wire = new Wire(this.#id, this.#pool, this.#lane, network);
    const names = switchboard.link<{ credential(hostName: string): UnixCredential }>('rpc');
    this.#agents = new Agents(wire, settings, names.credential);
    this.pollLoop = new PollLoop(bus.doorbells[id]);
    this.#packets = this.pollLoop.add({ isWaiting: () => !this.#lane.isEmpty, drain: () => this.#drain() });

    // A reply may be in the ring, ahead of the news that its connection has closed.
    const caller: CallerApi = {
      endpointFault: (endpoint, fault) => {
        for (let rounds = 0; rounds < 128 && this.#drain() > 0; rounds++);
        wire.fault(endpoint, fault);
      },
    };
    switchboard.offer(caller);
    const indirect = new IndirectCalls(this.programs, this.#hosts, log);
    const api: PacketPortApi = {
      admitsHost: (peer) => this.#hosts.admits(peer),
      forwardCall: async (request, from) => (this.#dispatcher.isOpen ? indirect.run(request, from) : undefined),
    };
    switchboard.offer(api);
    switchboard.onHangUp((peer) => peer === 'ip-tcp' && wire.faultAll());
  }

  get settings(): Settings {
    return this.#agents.settings;
  }

  /** Those that this thread serves or has called. */
  get knownModules(): ModuleDescription[] {
    return [...this.programs.modules, ...this.#agents.called];
  }

  onSettings(listener: (settings: Settings) => void): void {
    this.#settingsListeners.push(listener);
  }

  configure(settings: Settings): void {
    this.#agents.configure(settings);
    for (const listener of this.#settingsListeners) listener(settings);
  }

  link<Api>(id: Thread['id']): Link<Api> {
    return this.#switchboard.link<Api>(id);
  }

  /** Serves a module on the node's ports. What it returns ends that. */
  async serve(server: RemoteServer): Promise<() => Promise<void>> {
    this.programs.add(server);
    try {
      await this.#register();
    } catch (error) {
      this.programs.remove(server.module);
      throw error;
    }
    let isServed = true;
    return async () => {
      if (!isServed) return;
      isServed = false;
      this.programs.remove(server.module);
      if (!this.#agents.closed) await this.#register();
    };
  }

  /** Other hosts get no answer to CALLIT from this thread's programs, and no large reply over UDP. */
  admitOnly(check: HostCheck): void {
    this.#hosts.check = check;
  }

  agent(hostName: string, transport: Transport, options: AgentOptions = {}): TransportAgent {
    return this.#agents.agent(hostName, transport, options);
  }

  portOf(hostName: string, program: ProgramVersion, transport: Transport, options?: PortQuery): Promise<number> {
    return this.#agents.portOf(hostName, program, transport, options);
  }

  reserve(bytes: number): Promise<Room> {
    return Room.reserve(this.#pool, bytes);
  }

  statistics(): PacketPortStatistics {
    const called = this.programs.procedures.filter(({ calls }) => calls > 0);
    return {
      calls: Object.fromEntries(
        called.map(({ module, name, calls }) => [`${module.name} ${module.version} ${name}`, calls]),
      ),
      duplicates: this.#dispatcher.duplicates,
      retransmissions: this.#agents.wire.retransmissions,
      slotsTaken: this.#pool.allocations,
      slotShortages: this.#pool.shortages,
    };
  }

  /** Starts serving the calls that arrive, and those that have been waiting. */
  open(): void {
    this.#dispatcher.open();
  }

  async finishCalls(): Promise<void> {
    const deadline = performance.now() + FINISH_MS;
    while (!(this.#lane.isEmpty && this.#dispatcher.isIdle) && performance.now() < deadline) await sleep(2);
  }

  close(): void {
    this.#agents.close();
    this.pollLoop.stop();
    this.#dispatcher.close();
  }

  #register(): Promise<void> {
    const programs = this.programs.modules.map(({ name, number, version }) => ({ name, number, version }));
    return this.link<ProgramRegistry>('host').setPrograms(this.#id, programs);
  }

  #drain(): number {
    const pool = this.#pool;
    let count = this.#dispatcher.resume();
    for (; count < BATCH; count++) {
      const slot = this.#lane.receive();
      if (slot === NO_SLOT) break;
      const isCall = pool.view.getInt32(pool.get(slot, START) + 4) === CALL;
      (isCall ? this.#dispatcher : this.#agents.wire).receive(slot);
    }
    return count;
  }
}
