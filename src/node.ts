/** The library's face of a machine. */
import type { LogEntry } from './base/log.js';
import type { Files } from './files/files.js';
import type { FileSystemObject } from './fs/virtual/object.js';
import type { ControlSocket } from './listener/control/server.js';
import type { CommandOptions, CommandOutput, CommandProcessor } from './listener/processor.js';
import type { LoginOptions } from './machine/login.js';
import { Machine } from './machine/machine.js';
import type { FileSystemExportOptions } from './machine/object-exports.js';
import type { MachineOptions } from './machine/options.js';
import type { SystemName } from './machine/systems.js';
import type { UnixNameLookupAccessPath } from './names/access-path.js';
import type { VariableValue } from './namespace/variables.js';
import type { TransportAgent } from './rpc/agent.js';
import type { Transport } from './rpc/call.js';
import { EmbeddedAgent } from './rpc/client/embedded-agent.js';
import type { RemoteServer } from './rpc/module.js';

export interface BootOptions extends MachineOptions {
  /** Systems to load beside the world's, with whatever they need. */
  readonly systems?: readonly string[] | undefined;
  /** Lets `lispm status`, `attach` and `stop` reach the node, through a socket in its state folder. */
  readonly controlSocket?: boolean | undefined;
  /** Hears of mounts, refusals and faults. */
  readonly onLog?: ((entry: LogEntry) => void) | undefined;
}

export interface AgentOptions {
  /** The server's port, in place of asking the host's portmapper. */
  readonly port?: number | undefined;
}

export interface NodePorts {
  /** Where this node's portmapper answers, and every other program too. */
  readonly portmap: number | undefined;
  readonly nfs: number | undefined;
}

export class LispmNode {
  readonly #machine: Machine;
  #processor: Promise<CommandProcessor> | undefined;

  /** @internal */
  constructor(machine: Machine) {
    this.#machine = machine;
  }

  /** @internal */
  get machine(): Machine {
    return this.#machine;
  }

  /** The loaded systems, in the order of loading. */
  get systems(): SystemName[] {
    return this.#machine.systems;
  }

  /** Each is undefined until the systems that open it are loaded. */
  get ports(): NodePorts {
    const { status } = this.#machine.ports;
    return { portmap: status?.portmapPort, nfs: status?.nfsPort };
  }

  /** Returns the systems that it loaded: none, if this one was loaded already. */
  loadSystem(name: string, options?: { loadDependencies?: boolean }): Promise<SystemName[]> {
    return this.#machine.loadSystem(name, options);
  }

  /** Files by pathname, on any host. It needs the NFS Client. */
  get files(): Files {
    return this.#machine.files;
  }

  /** Runs one line as the Listener would. A failing command throws. */
  async command(line: string, options?: CommandOptions): Promise<CommandOutput> {
    this.#processor ??= import('./listener/processor.js').then(
      ({ CommandProcessor }) => new CommandProcessor(this.#machine),
    );
    return (await this.#processor).capture(line, options);
  }

  /** Serves a module on this node's ports, until a halt or a call of what this returns. */
  async serve(server: RemoteServer): Promise<() => Promise<void>> {
    this.#machine.require('rpc', 'ip-tcp');
    return this.#machine.packetPort.serve(server);
  }

  /** Serves an object shaped like `node:fs/promises` under a name, until a halt or a call of what this returns. */
  exportFileSystem(
    name: string,
    fs: FileSystemObject,
    options?: FileSystemExportOptions,
  ): Promise<() => Promise<void>> {
    return this.#machine.objects.add(name, fs, options);
  }

  hostUdpTransportAgent(host: string, options?: AgentOptions): TransportAgent {
    return this.#agent(host, 'udp', options);
  }

  hostTcpTransportAgent(host: string, options?: AgentOptions): TransportAgent {
    return this.#agent(host, 'tcp', options);
  }

  /** An agent for the modules given to `serve`, which calls them without the network. */
  embeddedTransportAgent(): TransportAgent {
    return new EmbeddedAgent(this.#machine.packetPort.programs);
  }

  hostUnixNameLookupAccessPath(host: string): UnixNameLookupAccessPath {
    return this.#machine.login.accessPath(host);
  }

  /** Empties the caches of name lookup. `forget` also drops the access paths, and the passwords accepted. */
  resetAllUnixNameLookupAccessPaths(forget = false): Promise<void> {
    return this.#machine.login.resetAccessPaths(forget);
  }

  /** The password is checked at the first use of each host. */
  login(user: string, options?: LoginOptions): Promise<void> {
    return this.#machine.login.login(user, options);
  }

  logout(): Promise<void> {
    return this.#machine.login.logout();
  }

  /** `name` is the Lisp name, such as `rpc:*udp-call-timeout*`. */
  getVariable(name: string): VariableValue {
    return this.#machine.variables.get(name);
  }

  async setVariable(name: string, value: VariableValue): Promise<void> {
    this.#machine.variables.set(name, value);
    await this.#machine.publish();
  }

  /** Finishes the calls in progress and frees everything. It rejects if the node failed or could not flush. */
  async halt(): Promise<void> {
    const failure = await this.#machine.halt();
    if (failure) throw failure;
  }

  #agent(host: string, transport: Transport, options: AgentOptions = {}): TransportAgent {
    const { port } = options;
    if (port !== undefined && !(Number.isInteger(port) && port > 0 && port <= 0xffff)) {
      throw new RangeError(`A port must be a whole number from 1 to 65535, not ${port}.`);
    }
    this.#machine.require('rpc', 'ip-tcp');
    return this.#machine.packetPort.agent(host, transport, options);
  }
}

/** Boots a node. It keeps the process alive until it is halted. */
export async function boot({ systems, onLog, controlSocket, ...options }: BootOptions = {}): Promise<LispmNode> {
  let control: ControlSocket | undefined;
  const machine = await Machine.boot(options, systems, async (booting) => {
    if (onLog) booting.events.on('log', (entry) => onLog(entry));
    if (controlSocket) control = new (await import('./listener/control/server.js')).ControlSocket(booting);
  });
  await control?.open().catch(async (error) => {
    await machine.halt();
    throw error;
  });
  return new LispmNode(machine);
}
