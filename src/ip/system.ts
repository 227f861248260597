/** The IP-TCP system: the control API of the thread that owns every socket. */
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { ANY_ADDRESS } from '../base/address.js';
import type { RpcThreadId } from '../bus/bus.js';
import type { Thread } from '../bus/thread.js';
import { Observers, type TraceSink } from './capture/observers.js';
import type { EthernetInterface, EthernetStatistics } from './ethernet/interface.js';
import type { EthernetSettings } from './ethernet/settings.js';
import { datagramAccount } from './routing/accounts.js';
import { type NetworkConditions, PERFECT_NETWORK } from './routing/conditions.js';
import { Connections } from './routing/connections.js';
import type { Counters } from './routing/counters.js';
import { type Dialler, type Endpoint, type EndpointFault, socketAddress } from './routing/endpoint.js';
import { PORTMAP_PORT } from './routing/limits.js';
import { type ClientActivity, Router } from './routing/router.js';
import type { TcpEndpoint } from './routing/tcp-endpoint.js';
import { BatchedUdpEndpoint } from './sockets/batched-udp.js';
import { dialTcp, dialUdp, FIRST_UNRESERVED_PORT } from './sockets/dial.js';
import { offerKeptSockets } from './sockets/kept-sockets.js';
import { ListeningPort, type PortService } from './sockets/listening-port.js';
import { localAddresses } from './sockets/local-addresses.js';
import { pingByTcp } from './sockets/ping.js';
import { PolledStream } from './sockets/polled-tcp.js';
import { Poller } from './sockets/poller.js';
import { SocketStream } from './sockets/tcp.js';
import { UdpEndpoint } from './sockets/udp.js';

/** An outgoing connection, as the thread that calls through it knows it. */
export interface Dialled {
  readonly endpoint: number;
  /** The account that packets sent through it are charged to. */
  readonly account: number;
  readonly reservedPort: boolean;
}

export interface InterfaceStatistics {
  counters: Counters;
  connections: number;
  clients: ClientActivity[];
  /** Milliseconds that the IP-TCP thread has been at work. */
  busy: number;
  ethernet?: EthernetStatistics | undefined;
}

export interface PingResult {
  by: 'icmp' | 'tcp';
  /** The round trip. Undefined if no answer came in time. */
  milliseconds: number | undefined;
}

/** What IP-TCP asks of a thread that has dialled. */
export interface CallerApi {
  endpointFault(endpoint: number, fault: EndpointFault): void;
}

const FLUSH_AT_HALT_MS = 3000;

export class IpTcp {
  readonly #thread: Thread;
  readonly #router: Router;
  readonly #connections: Connections;
  readonly #observers: Observers;
  readonly #ports = new Map<number, ListeningPort>();
  #poller: { opened: Poller | undefined } | undefined;
  readonly #rpcService: PortService;
  #ethernet: EthernetInterface | undefined;
  #conditions = PERFECT_NETWORK;

  constructor(thread: Thread, router: Router) {
    const host = thread.switchboard.link<{ tracePackets: TraceSink }>('host');
    this.#thread = thread;
    this.#router = router;
    this.#connections = new Connections(router);
    this.#observers = new Observers(router, host.tracePackets);
    this.#rpcService = {
      datagrams: (socket) => new UdpEndpoint(router, socket),
      addressedDatagrams: (address, port) =>
        this.poller && new BatchedUdpEndpoint(router, this.poller, socketAddress(address, port)),
      // One that was reset before it was accepted can still be read, but no longer says whose it is.
      connection: (socket) =>
        void (socket.remoteAddress ? this.#connections.add(this.#accepted(socket)) : socket.destroy()),
    };
    thread.switchboard.onHangUp((peer) => {
      for (const endpoint of router.endpoints) if (endpoint.caller === peer) endpoint.close();
    });
  }

  /** Only a node that listens needs it, so a shell command never loads koffi for it. */
  get poller(): Poller | undefined {
    if (this.#poller) return this.#poller.opened;
    const { pollLoop } = this.#router;
    const opened = Poller.open(pollLoop);
    this.#poller = { opened };
    if (!opened) return undefined;
    this.#router.sockets = pollLoop.add(opened);
    pollLoop.allowParking(opened);
    return opened;
  }

  /** Takes RPC calls at a port, or at any port for 0, and returns its number. */
  async listen(address: string, port: number): Promise<number> {
    const listening = await ListeningPort.open(address, port, this.#rpcService);
    this.#ports.set(listening.port, listening);
    this.#ethernet?.listenAt([...this.#ports.keys()]);
    // Without rpcbind's UNIX-domain socket, a server built on libtirpc registers there and nowhere else.
    if (port === PORTMAP_PORT) await listening.addIpv6Loopback();
    return listening.port;
  }

  unlisten(port: number): void {
    this.#router.drain();
    this.#ports.get(port)?.close();
    this.#ports.delete(port);
    this.#ethernet?.listenAt([...this.#ports.keys()]);
  }

  /** The ports at which a call to this address would come to this node. */
  portsAt(address: string): number[] {
    if (this.#ethernet?.reaches(address)) return this.#ethernet.portsAt(address);
    const isLocal = address.startsWith('127.') || localAddresses().includes(address);
    const isReached = (port: ListeningPort): boolean =>
      port.address === address || (port.address === ANY_ADDRESS && isLocal);
    return [...this.#ports.values()].filter(isReached).map(({ port }) => port);
  }

  setRoutes(routes: readonly (readonly [program: number, thread: RpcThreadId])[]): void {
    this.#router.setRoutes(routes);
  }

  /** `from` is the address of ours to call from. The default is the one that the route to `address` gives. */
  async dial(
    thread: RpcThreadId,
    transport: 'udp' | 'tcp',
    address: string,
    port: number,
    from?: string,
  ): Promise<Dialled> {
    const link = this.#thread.switchboard.link<CallerApi>(thread);
    const onFault = (fault: EndpointFault): void => void link.endpointFault(endpoint.id, fault).catch(() => undefined);
    let endpoint: Endpoint;
    let account: number;
    if (transport === 'tcp') {
      const connection = await this.#dialTcp(address, port, from, { thread, onFault });
      [endpoint, account] = [connection, connection.account];
    } else {
      endpoint = await this.#dialUdp(address, port, from, { thread, onFault });
      account = datagramAccount(endpoint.id, 0);
    }
    return { endpoint: endpoint.id, account: account + 1, reservedPort: endpoint.local.port < FIRST_UNRESERVED_PORT };
  }

  /** Packets that the thread has queued already are sent first. */
  hangUp(endpoint: number): void {
    this.#drain();
    this.#router.find(endpoint)?.close();
  }

  /** Whether a TCP connection is open, and its peer has not closed its side. */
  isConnected(endpoint: number): boolean {
    return this.#router.find(endpoint)?.isConnected ?? false;
  }

  /** Closes the old cable first, since the new one may need its port. If the new one fails, there is none. */
  async setEthernet(settings: EthernetSettings | undefined): Promise<void> {
    await this.#ethernet?.close();
    this.#ethernet = undefined;
    if (!settings) return this.#router.ownEthernet.set(undefined);
    const { EthernetInterface } = await import('./ethernet/interface.js');
    const capture = (frame: Buffer): void => this.#observers.frame(frame);
    const context = { router: this.#router, connections: this.#connections, capture };
    const ethernet = new EthernetInterface(context, settings);
    await ethernet.open();
    this.#ethernet = ethernet;
    ethernet.setConditions(this.#conditions);
    ethernet.listenAt([...this.#ports.keys()]);
    this.#connections.closeFromOutside();
    await this.#router.ownEthernet.set(ethernet.services);
  }

  async ping(address: string, timeout: number): Promise<PingResult> {
    if (this.#ethernet?.reaches(address))
      return { by: 'icmp', milliseconds: await this.#ethernet.ping(address, timeout) };
    return { by: 'tcp', milliseconds: this.#router.isUp ? await pingByTcp(address, timeout) : undefined };
  }

  setUp(up: boolean): void {
    this.#router.setUp(up);
  }

  setConditions(conditions: NetworkConditions): void {
    this.#conditions = conditions;
    this.#router.setConditions(conditions);
    this.#ethernet?.setConditions(conditions);
  }

  setTracing(on: boolean): void {
    this.#observers.trace(on);
  }

  /** Settles when the host has been given every packet traced so far. */
  flushTrace(): Promise<void> {
    return this.#observers.traced();
  }

  setCapture(path: string | undefined, append = false): void {
    this.#observers.capture(path, append);
  }

  interfaceStatistics(): InterfaceStatistics {
    return {
      counters: this.#router.counters,
      connections: this.#connections.count,
      clients: this.#router.clients,
      busy: performance.eventLoopUtilization().active - (this.#poller?.opened?.asleep ?? 0),
      ethernet: this.#ethernet?.statistics,
    };
  }

  /** The first step of a halt. */
  stopTakingCalls(): void {
    this.#router.takesCalls = false;
    for (const port of this.#ports.values()) port.refuseConnections();
  }

  /** Sends the last replies, and closes everything. */
  async stop(): Promise<void> {
    this.#drain();
    this.setConditions(PERFECT_NETWORK);
    for (let waited = 0; this.#connections.areSending && waited < FLUSH_AT_HALT_MS; waited += 5) await sleep(5);
    for (const port of this.#ports.values()) port.close();
    for (const endpoint of this.#router.endpoints) endpoint.close();
    await this.#ethernet?.close();
    this.#observers.capture(undefined);
    await this.#observers.traced();
  }

  #accepted(socket: Socket): SocketStream {
    const { poller } = this;
    return poller ? new PolledStream(socket, poller) : new SocketStream(socket);
  }

  async #dialTcp(address: string, port: number, from: string | undefined, dialler: Dialler): Promise<TcpEndpoint> {
    if (this.#ethernet?.reaches(address)) return this.#ethernet.dialTcp(address, port, dialler);
    return this.#connections.add(new SocketStream(await dialTcp(address, port, from)), dialler);
  }

  async #dialUdp(address: string, port: number, from: string | undefined, dialler: Dialler): Promise<Endpoint> {
    if (this.#ethernet?.reaches(address)) return this.#ethernet.dialUdp(address, port, dialler);
    return new UdpEndpoint(this.#router, await dialUdp(address, port, from), dialler);
  }

  #drain(): void {
    for (let rounds = 0; rounds < 32 && this.#router.drain() > 0; rounds++);
  }
}

export function startIpTcp(thread: Thread): { router: Router; readonly poller: Poller | undefined } {
  // A restarted thread must not take a late reply for one of its own connections.
  const router = new Router(thread.bus, thread.log, Math.floor(Math.random() * 2 ** 29));
  offerKeptSockets(thread.switchboard);
  const system = new IpTcp(thread, router);
  thread.switchboard.offer(system);
  return {
    router,
    get poller() {
      return system.poller;
    },
  };
}
