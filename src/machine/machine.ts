/** The host thread's model of one Lisp Machine: its world, its systems, its settings and its network. */
import { EventEmitter } from 'node:events';
import { LOOPBACK } from '../base/address.js';
import { LispmError, registerErrors } from '../base/errors.js';
import { type Log, type LogEntry, limitFloods } from '../base/log.js';
import { createBusMemory, openPool, type ThreadId } from '../bus/bus.js';
import { type Link, notLoaded, Switchboard, unlessDead } from '../bus/links.js';
import { Files } from '../files/files.js';
import type { EthernetSettings } from '../ip/ethernet/settings.js';
import type { IpTcp } from '../ip/system.js';
import { NamespaceError } from '../namespace/error.js';
import type { Namespace } from '../namespace/namespace.js';
import { Settings } from '../namespace/settings.js';
import { spellingWarnings } from '../namespace/spelling.js';
import { Variables } from '../namespace/variables.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';
import { PacketPort } from '../rpc/packet-port.js';
import type { Portmapper } from '../rpc/portmap/system.js';
import type { SystemThreadApi } from '../rpc/system.js';
import type { Pool } from '../xdr/pool.js';
import { ExportList } from './export-list.js';
import { withExportsFile } from './exports.js';
import { Loader } from './loader.js';
import { Login } from './login.js';
import { NetworkInterface } from './network-interface.js';
import { isObjectExport, ObjectExports } from './object-exports.js';
import { type Configuration, configure, type MachineOptions } from './options.js';
import { Ports } from './ports.js';
import { Privileges } from './privileges.js';
import { Services } from './services/index.js';
import { gatherStatistics, type MachineStatistics } from './statistics.js';
import type { SystemName, WorkerId } from './systems.js';
import { packetTracer } from './tracing.js';
import { MACHINE_TYPES, type MachineType, type World, writeWorld } from './world.js';

registerErrors(NamespaceError);

export interface MachineEvents {
  log: [entry: LogEntry, thread: ThreadId];
  /** One line, while tracing is on. */
  trace: [line: string];
}

export class Machine {
  readonly configuration: Configuration;
  readonly type: MachineType;
  readonly namespace: Namespace;
  readonly variables: Variables;
  readonly events = new EventEmitter<MachineEvents>();
  readonly #logAll: Log = (entry) => this.events.emit('log', entry, 'host');
  readonly log: Log = limitFloods(this.#logAll);
  readonly login: Login = new Login(this);
  readonly files = new Files({ link: (id) => this.link(id), settings: () => this.settings });
  readonly objects: ObjectExports = new ObjectExports(this);
  readonly network: NetworkInterface;
  readonly ports: Ports;
  /** The host thread's own place on the bus, for the library's agents and modules. */
  readonly packetPort: PacketPort;
  readonly loader: Loader;
  readonly services: Services;
  /** Settles once the machine has halted, with the failure that halted it or spoiled the halt, if any. */
  readonly halted: Promise<Error | undefined>;
  readonly #switchboard = new Switchboard('host');
  readonly #pool: Pool;
  readonly #privileges: Privileges;
  /** Threads whose system has been started, and so must hear of changes. */
  readonly #started = new Set<WorkerId>();
  readonly #exports: ExportList;
  #isHalting = false;
  #onHalted!: (failure: Error | undefined) => void;

  private constructor(configuration: Configuration, exports: readonly ExportRule[]) {
    const bus = createBusMemory();
    const switchboard = this.#switchboard;
    const network = switchboard.link<IpTcp>('ip-tcp');
    this.configuration = configuration;
    this.type = configuration.world.machine;
    this.namespace = configuration.namespace;
    this.variables = new Variables(configuration.world.variables);
    this.#pool = openPool(bus, 'host');
    this.#privileges = new Privileges(configuration, switchboard.link('ip-tcp'));
    this.halted = new Promise((resolve) => {
      this.#onHalted = resolve;
    });
    const portmapper = switchboard.link<Portmapper>('rpc');
    this.ports = new Ports(configuration, network, portmapper, this.log, () => this.network.ethernet);
    this.network = new NetworkInterface({
      name: MACHINE_TYPES[this.type].interfaceName,
      network,
      isLoaded: () => this.#started.has('ip-tcp'),
      address: () => this.address,
      ethernet: configuration.ethernet,
    });
    this.packetPort = new PacketPort({ id: 'host', bus, switchboard, log: this.log }, this.#currentSettings());
    this.packetPort.open();
    const lifecycle = {
      systems: (...args: Parameters<Services['systems']>) => this.services.systems(...args),
      start: (id: WorkerId) => this.#start(id),
      open: (ids: WorkerId[], isRestart: boolean) => this.#open(ids, isRestart),
      ended: (id: WorkerId) => this.#ended(id),
      giveUp: (failure: Error) => void this.halt(failure),
    };
    this.loader = new Loader(bus, this.#pool, switchboard, lifecycle, this.log);
    this.services = new Services({
      configuration,
      ports: this.ports,
      log: this.log,
      logAll: this.#logAll,
      serial: this.loader.serial,
      settings: () => this.settings,
      exports: () => this.exports,
      address: () => this.address,
      isRunning: (id) => this.loader.running.includes(id),
      link: (id) => switchboard.link(id),
      publish: () => this.publish(),
      applyExports: () => this.#exports.replace(this.#exports.own),
      serve: (server) => this.packetPort.serve(server),
      offer: (methods) => switchboard.offer(methods),
      onLog: (listener) => void this.events.on('log', listener),
    });
    this.#exports = new ExportList(exports, {
      ports: this.ports,
      services: this.services,
      server: () => (this.#started.has('nfs-server') ? switchboard.link('nfs-server') : undefined),
      fixedAddress: () => this.#fixedAddress,
    });
    this.packetPort.onSettings(() => this.services.settingsChanges.request());
    switchboard.offer({
      log: (entry: LogEntry, thread: ThreadId) => void this.events.emit('log', entry, thread),
      setPrograms: this.ports.setPrograms.bind(this.ports),
      isServedByAnother: this.ports.isServedByAnother.bind(this.ports),
      holdSocket: this.#privileges.holdSocket.bind(this.#privileges),
      checkPassword: this.login.checkPassword.bind(this.login),
      performOnObject: this.objects.performOnObject,
      tracePackets: packetTracer(this.packetPort, (line) => this.events.emit('trace', line)),
    });
  }

  /**
   * Boots a world, and loads `systems` with its own, with whatever they need. `prepare` runs before any system
   * loads: the time to listen for events, or to begin a trace or a capture.
   */
  static async boot(
    options: MachineOptions = {},
    systems: readonly string[] = [],
    prepare?: (machine: Machine) => unknown,
  ): Promise<Machine> {
    const configuration = await configure(options);
    const warnings: LogEntry[] = [];
    const rules = await withExportsFile(configuration.exports, configuration.exportsFiles, (entry) =>
      warnings.push(entry),
    );
    const machine = new Machine(configuration, rules);
    try {
      await prepare?.(machine);
      for (const entry of warnings) machine.log(entry);
      for (const message of spellingWarnings(machine.namespace.objectsOf()))
        machine.log({ level: 'warn', event: 'namespace', message });
      const { netboot, ethers, bootparams } = options;
      const implied = (netboot ?? ethers ?? bootparams) === undefined ? [] : ['Boot Server'];
      if (configuration.ethernet) implied.push('IP-TCP');
      await machine.loader.load([...configuration.world.systems, ...systems, ...implied], true);
      machine.#privileges.checkFilesToReread(machine.services.filesToReread());
    } catch (error) {
      await machine.halt();
      throw error;
    }
    return machine;
  }

  /** The loaded systems, in the order of loading. */
  get systems(): SystemName[] {
    return this.loader.loaded;
  }

  get settings(): Settings {
    return this.packetPort.settings;
  }

  /** With those that the services add. */
  get exports(): readonly ExportRule[] {
    return this.#exports.all;
  }

  /** Where the node listens, or will. */
  get address(): string {
    return this.#exports.address;
  }

  get isHalting(): boolean {
    return this.#isHalting;
  }

  /** Returns the systems that it loaded: none, if this one was loaded already. */
  loadSystem(name: string, { loadDependencies = false } = {}): Promise<SystemName[]> {
    return this.loader.load([name], loadDependencies);
  }

  /** Throws unless these threads' systems are loaded. */
  require(...ids: WorkerId[]): void {
    const running = this.loader.running;
    const missing = ids.find((id) => !running.includes(id));
    if (missing) throw this.#isHalting ? new LispmError('EHALTED', 'The machine has halted.') : notLoaded(missing);
  }

  link<Api>(id: ThreadId): Link<Api> {
    if (id !== 'host') this.require(id);
    return this.#switchboard.link<Api>(id);
  }

  /** Sends the namespace, the variables and the user's name, as they are now, to every thread. */
  async publish(): Promise<void> {
    const settings = this.#currentSettings();
    this.packetPort.configure(settings);
    await Promise.all(
      this.#rpcThreads.map((id) => this.#thread(id).configureSystem(settings.snapshot).catch(unlessDead)),
    );
  }

  /** Puts new exports in force, all or none. A function is given the old ones when its turn comes. */
  setExports(
    change:
      | readonly ExportRule[]
      | ((old: readonly ExportRule[]) => readonly ExportRule[] | Promise<readonly ExportRule[]>),
  ): Promise<void> {
    return this.loader.serial.run(async () =>
      this.#exports.replace(typeof change === 'function' ? await change(this.#exports.own) : change),
    );
  }

  /** As `setExports`, for the rules of one directory. The other exports are not examined again. */
  setExportsOf(directory: string, change: (old: readonly ExportRule[]) => readonly ExportRule[]): Promise<void> {
    return this.loader.serial.run(async () => {
      const others = this.#exports.own.filter((rule) => rule.directory !== directory);
      const its = change(this.#exports.own.filter((rule) => rule.directory === directory));
      await this.#exports.replace([...others, ...its], directory);
    });
  }

  /** Connects the node's own Ethernet, or disconnects it. Putting the exports in force again moves the host's sockets. */
  async setEthernet(ethernet: EthernetSettings | undefined): Promise<void> {
    await this.setExports((rules) => this.network.setEthernet(ethernet).then(() => rules));
    await this.ports.announce();
  }

  /** What SIGHUP does. */
  async reread(): Promise<void> {
    try {
      await this.setExports((old) => withExportsFile(old, this.configuration.exportsFiles, this.log));
    } finally {
      await this.services.reread();
    }
  }

  statistics(): Promise<MachineStatistics> {
    return gatherStatistics(this.loader, this.#switchboard, this.packetPort, this.#pool);
  }

  /** What Save World would write now. */
  get world(): World {
    const { site } = this.configuration;
    const namespace = this.namespace.print({ secrets: false });
    return {
      machine: this.type,
      systems: this.systems,
      namespace,
      variables: this.variables.values,
      exports: this.#exports.own.filter((rule) => !isObjectExport(rule)),
      site,
      address: this.#fixedAddress,
      ethernet: this.network.ethernet,
    };
  }

  saveWorld(path: string): Promise<void> {
    return writeWorld(path, this.world);
  }

  /** Finishes the calls in progress, flushes, unregisters and ends every thread. It settles as `halted` does. */
  halt(cause?: Error): Promise<Error | undefined> {
    if (this.#isHalting) return this.halted;
    this.#isHalting = true;
    void this.loader
      .halt(() => this.#haltSteps())
      .then((failure) => {
        this.packetPort.close();
        this.#started.clear();
        this.#onHalted(cause ?? failure);
      });
    return this.halted;
  }

  get #rpcThreads(): WorkerId[] {
    return [...this.#started].filter((id) => id !== 'ip-tcp');
  }

  #thread(id: WorkerId): Link<SystemThreadApi> {
    return this.#switchboard.link<SystemThreadApi>(id);
  }

  #currentSettings(): Settings {
    return new Settings({
      objects: this.namespace.snapshot,
      variables: this.variables.values,
      localHost: this.configuration.host,
      user: this.login.user,
    });
  }

  /** Exports that were meant for a cable are never offered to the host's networks, even after it has gone. */
  get #fixedAddress(): string | undefined {
    return this.network.hasHadCable ? LOOPBACK : this.configuration.address;
  }

  async #start(id: WorkerId): Promise<void> {
    const isRestart = this.#started.has(id);
    this.#started.add(id);
    if (id === 'ip-tcp') {
      await this.services.networkStarting();
      await this.#privileges.apply(() => this.ports.reserve(this.address).then(() => this.services.bindPorts()));
      return this.network.apply();
    }
    await this.#thread(id).startSystem(this.settings.snapshot, this.configuration.stateDirectory);
    if (id === 'nfs-server') await this.#exports.send(isRestart);
  }

  async #open(ids: WorkerId[], isRestart: boolean): Promise<void> {
    if (isRestart && ids.includes('ip-tcp')) await this.ports.reopen().catch(unlessDead);
    if (this.#started.has('rpc') && this.#started.has('ip-tcp')) {
      await this.ports.open(this.address, this.#started.has('nfs-server')).catch(isRestart ? unlessDead : undefined);
    }
    for (const id of ids) await this.services.started(id);
    for (const id of ids) if (id !== 'ip-tcp') await this.#thread(id).openForCalls();
  }

  async #ended(id: WorkerId): Promise<void> {
    this.#started.delete(id);
    if (id === 'ip-tcp' || id === 'rpc') await this.ports.close();
    if (id !== 'ip-tcp') await this.ports.setPrograms(id, []);
  }

  /** The client goes first, since it may be using this node's own server, and IP-TCP last. */
  #haltSteps(): (() => Promise<unknown>)[] {
    const network = this.#switchboard.link<IpTcp>('ip-tcp');
    const stop = (id: WorkerId): [WorkerId, () => Promise<unknown>] => [id, () => this.#thread(id).stopSystem()];
    const servers = this.#rpcThreads.filter((id) => id !== 'nfs-client').toReversed();
    const steps: [WorkerId, () => Promise<unknown>][] = [
      stop('nfs-client'),
      ['rpc', () => this.ports.withdraw()],
      ['ip-tcp', () => network.stopTakingCalls()],
      ['ip-tcp', () => this.packetPort.finishCalls()],
      ...servers.map(stop),
      ['ip-tcp', () => network.stop()],
    ];
    const living = steps.filter(([id]) => this.loader.threads.worker(id));
    return [
      () => this.services.stop(),
      ...living.map(([, step]) => step),
      () => this.files.close(),
      () => this.login.close(),
    ];
  }
}
