/** One thread's UDP and TCP transport agents. */
import { lookup } from 'node:dns/promises';
import { LOOPBACK } from '../../base/address.js';
import { errorCode, LispmError } from '../../base/errors.js';
import type { Settings, Timeouts } from '../../namespace/settings.js';
import type { CallOptions, Future, RemoteHost, TransportAgent } from '../agent.js';
import type { Transport, UnixCredential } from '../call.js';
import { ProgramUnavailable } from '../errors.js';
import { type Authenticator, NULL_AUTHENTICATOR, unixAuthenticator } from '../message.js';
import type { ModuleDescription, RemoteEntry } from '../module.js';
import { PORTMAP, PORTMAP_PORT, PROTOCOLS } from '../portmap/protocol.js';
import { Connection, type Route } from './connection.js';
import { PendingCall } from './pending-call.js';
import type { Line, Wire } from './wire.js';

export type ProgramVersion = Pick<ModuleDescription, 'number' | 'version'>;

export interface AgentOptions {
  /** Without it, the agent asks the host's portmapper for each program's port. */
  readonly port?: number | undefined;
  /** The address of ours that calls leave from. Without it, the system chooses. */
  readonly from?: string | undefined;
}

export type PortQuery = CallOptions & Pick<AgentOptions, 'from'>;

export class Agents {
  readonly wire: Wire;
  settings: Settings;
  /** Why no call can be made any more. */
  closed: Error | undefined;
  /** The modules that calls have been made to. */
  readonly called = new Set<ModuleDescription>();
  readonly #credentialFor: (hostName: string) => Promise<UnixCredential>;
  readonly #agents = new Map<string, NetworkAgent>();
  readonly #identities = new Map<string, Promise<Authenticator>>();

  constructor(wire: Wire, settings: Settings, credentialFor: (hostName: string) => Promise<UnixCredential>) {
    this.wire = wire;
    this.settings = settings;
    this.#credentialFor = credentialFor;
  }

  agent(hostName: string, transport: Transport, { port, from }: AgentOptions): TransportAgent {
    const name = this.settings.host(hostName).name;
    const key = `${transport} ${port} ${from} ${name}`;
    const agent = this.#agents.get(key) ?? new NetworkAgent(this, name, transport, { port, from });
    this.#agents.set(key, agent);
    return agent;
  }

  /** Where the host's portmapper says that a program is, or 0. It may name the port of another version. */
  portOf(
    hostName: string,
    { number, version }: ProgramVersion,
    transport: Transport,
    options?: PortQuery,
  ): Promise<number> {
    const agent = this.agent(hostName, transport, { port: this.portmapPort(hostName), from: options?.from });
    const portmapper = PORTMAP.client(agent);
    return portmapper.getPort({ program: number, version, protocol: PROTOCOLS[transport], port: 0 }, options);
  }

  portmapPort(hostName: string): number {
    return this.settings.property(hostName, 'RPC-PORTMAP-PORT') ?? PORTMAP_PORT;
  }

  /** The logged-in user's credential for a host. A failure is not remembered. */
  identity(hostName: string): Promise<Authenticator> {
    const known = this.#identities.get(hostName);
    if (known) return known;
    const identity = this.#credentialFor(hostName).then(unixAuthenticator);
    this.#identities.set(hostName, identity);
    identity.catch(() => this.#identities.get(hostName) === identity && this.#identities.delete(hostName));
    return identity;
  }

  configure(settings: Settings): void {
    const whereabouts = (name: string): string => `${this.settings.host(name).address} ${this.portmapPort(name)}`;
    const before = [...this.#agents.values()].map((agent) => ({ agent, where: whereabouts(agent.hostName) }));
    this.settings = settings;
    this.#identities.clear();
    for (const { agent, where } of before) agent.reconfigure(where !== whereabouts(agent.hostName));
  }

  close(): void {
    this.closed = new LispmError('EHALTED', 'The machine has halted.');
    for (const agent of this.#agents.values()) agent.failAll(this.closed);
  }
}

const encodedCredentials = new WeakMap<UnixCredential, Authenticator>();

/** A credential that is frozen is encoded only once. */
function authenticatorOf(credential: UnixCredential): Authenticator {
  const authenticator = encodedCredentials.get(credential) ?? unixAuthenticator(credential);
  if (Object.isFrozen(credential)) encodedCredentials.set(credential, authenticator);
  return authenticator;
}

class NetworkAgent implements TransportAgent, Route {
  readonly transport: Transport;
  readonly hostName: string;
  readonly from: string | undefined;
  reservedPort: boolean | undefined;
  readonly #agents: Agents;
  readonly #port: number | undefined;
  readonly #connections = new Map<string, Connection>();
  #timeouts: Timeouts | undefined;

  constructor(agents: Agents, hostName: string, transport: Transport, { port, from }: AgentOptions) {
    this.from = from;
    this.#agents = agents;
    this.hostName = hostName;
    this.transport = transport;
    this.#port = port;
  }

  get host(): RemoteHost {
    const { name, systemType } = this.#agents.settings.host(this.hostName);
    return { name, systemType };
  }

  get timeouts(): Timeouts {
    this.#timeouts ??= this.#agents.settings.timeouts(this.hostName);
    return this.#timeouts;
  }

  start<A, V>(module: ModuleDescription, entry: RemoteEntry<A, V>, args: A, options: CallOptions = {}): Future<V> {
    const call = new PendingCall(entry as RemoteEntry, args, options);
    if (!call.isOver) this.#submit(module, call).catch((error) => call.fail(error));
    return call as Future<V>;
  }

  async locate(module: ModuleDescription, signal: AbortSignal): Promise<{ address: string; port: number }> {
    const { hostName, transport } = this;
    const address = await this.#address();
    const known = this.#port ?? (module.number === PORTMAP.number ? this.#agents.portmapPort(hostName) : undefined);
    const port = known ?? (await this.#agents.portOf(hostName, module, transport, { signal, from: this.from }));
    if (port > 0 && port <= 0xffff) return { address, port };
    const program = `${module.name} (program ${module.number}) over ${transport.toUpperCase()}`;
    throw new ProgramUnavailable(
      'EPROGUNAVAIL',
      hostName,
      `${hostName} does not serve ${program}: its portmapper has no port for it.`,
    );
  }

  connected(line: Line): void {
    this.reservedPort = line.reservedPort;
  }

  reconfigure(hasMoved: boolean): void {
    this.#timeouts = undefined;
    if (hasMoved) for (const connection of this.#connections.values()) connection.retire();
  }

  failAll(error: Error): void {
    for (const connection of this.#connections.values()) connection.failAll(error);
  }

  async #submit(module: ModuleDescription, call: PendingCall): Promise<void> {
    // Every call waits here once, with or without a credential to find, so that calls keep their order.
    const credential = await this.#authenticator(module, call);
    if (this.#agents.closed) throw this.#agents.closed;
    if (call.isOver) return;
    this.#connectionFor(module).submit(call, credential);
  }

  #connectionFor(module: ModuleDescription): Connection {
    const key = `${module.number} ${module.version}`;
    const known = this.#connections.get(key);
    if (known) return known;
    const connection = new Connection(this.#agents.wire, this, module);
    this.#connections.set(key, connection);
    this.#agents.called.add(module);
    return connection;
  }

  /** UNIX authentication is the strictest that we have, so it also stands in for DES. */
  #authenticator(module: ModuleDescription, { entry, options }: PendingCall): Authenticator | Promise<Authenticator> {
    if (this.#agents.closed) throw this.#agents.closed;
    if (options.credential) return authenticatorOf(options.credential);
    const forms = entry.authentication ?? module.authentication ?? [];
    return forms.some((form) => form !== 'null') ? this.#agents.identity(this.hostName) : NULL_AUTHENTICATOR;
  }

  async #address(): Promise<string> {
    const { name, address, object } = this.#agents.settings.host(this.hostName);
    if (address) return address === '0.0.0.0' ? LOOPBACK : address;
    try {
      return (await lookup(name, { family: 4 })).address;
    } catch (cause) {
      const namespace = object ? 'Its namespace object has no ADDRESS INTERNET line' : 'It is not in the namespace';
      const resolver = errorCode(cause) === 'ENOTFOUND' ? 'does not know it' : `failed (${errorCode(cause)})`;
      throw new LispmError(
        'ENOTFOUND',
        `Cannot find the host ${name}. ${namespace}, and the system's resolver ${resolver}.`,
      );
    }
  }
}
