/** The node's own Ethernet interface: a cable and a stack, joined to the router. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { addressNumber } from '../../base/address.js';
import { errorMessage, LispmError } from '../../base/errors.js';
import { formatHardware } from '../../base/hardware-address.js';
import { isPerfect, ModelledNetwork, type NetworkConditions, PERFECT_NETWORK } from '../routing/conditions.js';
import type { Connections } from '../routing/connections.js';
import type { Dialler, Endpoint } from '../routing/endpoint.js';
import type { Router } from '../routing/router.js';
import type { TcpEndpoint } from '../routing/tcp-endpoint.js';
import type { ArpEntry } from './arp.js';
import type { Cable, CableEnd } from './cables/cable.js';
import { openUdpCable, UDP_CABLE_CAPACITY } from './cables/udp-cable.js';
import { UnixCable } from './cables/unix-cable.js';
import { systemClock } from './clock.js';
import { EthernetCounters } from './counters.js';
import { CableStream, CableUdpEndpoint } from './endpoints.js';
import { hardwareBytes } from './ethernet.js';
import { RESERVED_PORTS } from './ports.js';
import { CableServiceNetwork } from './service-network.js';
import { CABLE_PORTS, type CableEnds, type EthernetSettings, parseCable, parseSubnet } from './settings.js';
import { Stack } from './stack.js';

export interface EthernetStatistics {
  hardware: string;
  /** How many are connected to a `unix:` cable. */
  machines: number | undefined;
  arp: ArpEntry[];
  counters: EthernetCounters;
}

/** What the interface uses of its thread. */
export interface InterfaceContext {
  readonly router: Router;
  readonly connections: Connections;
  /** Sees each frame that the node sends or receives. */
  capture(frame: Buffer): void;
}

/** Frames that a modelled delay or bandwidth may hold back. More are lost, as in a switch whose buffer is full. */
const MAX_MODELLED_FRAMES = 2048;

export class EthernetInterface {
  readonly services: CableServiceNetwork;
  readonly #context: InterfaceContext;
  readonly #ends: CableEnds;
  readonly #counters = new EthernetCounters();
  readonly #stack: Stack;
  readonly #ports = new Map<number, Endpoint>();
  readonly #dialled = new Map<Endpoint, Dialler>();
  #cable: Cable | undefined;
  #model: ModelledNetwork | undefined;

  constructor(context: InterfaceContext, { cable, address }: EthernetSettings) {
    this.#ends = parseCable(cable);
    const cableCapacity = this.#ends.kind === 'udp' ? UDP_CABLE_CAPACITY : undefined;
    const { log, counters } = context.router;
    const station = { subnet: parseSubnet(address), clock: systemClock, counters: this.#counters, log, cableCapacity };
    this.#context = context;
    this.#stack = new Stack(station, (frame) => this.#transmit(frame));
    this.services = new CableServiceNetwork(this.#stack, counters);
  }

  get statistics(): EthernetStatistics {
    const { ethernet, arp } = this.#stack;
    const hardware = formatHardware(hardwareBytes(ethernet.hardware));
    return { hardware, machines: this.#cable?.machines, arp: arp.entries, counters: this.#counters };
  }

  async open(): Promise<void> {
    const ends = this.#ends;
    const { hardware } = this.#stack.ethernet;
    const node: CableEnd = { hardware, counters: this.#counters, receive: (frame) => this.#carry(frame, this.#arrive) };
    this.#cable = await (ends.kind === 'udp'
      ? openUdpCable(ends, node)
      : UnixCable.open(ends.path, node, this.#context.router.log));
    this.#stack.arp.announce();
  }

  /**
   * Takes RPC calls at the standard ports and at `hostPorts`, which a reply such as ypbind's may name. With no host
   * ports the node is not serving, and a machine's calls are refused.
   */
  listenAt(hostPorts: readonly number[]): void {
    const { router, connections } = this.#context;
    const { tcp } = this.#stack;
    const wanted = new Set(hostPorts.length > 0 ? [...Object.values(CABLE_PORTS), ...hostPorts] : []);
    for (const [port, endpoint] of this.#ports) {
      if (wanted.delete(port)) continue;
      endpoint.close();
      tcp.unlisten(port);
      this.#ports.delete(port);
    }
    for (const port of wanted) {
      this.#ports.set(port, new CableUdpEndpoint(router, this.#stack, port));
      tcp.listen(port, (connection) => {
        if (router.takesCalls) connections.add(new CableStream(connection));
        else connection.reset();
      });
    }
  }

  reaches(address: string): boolean {
    return this.#stack.station.subnet.includes(addressNumber(address));
  }

  /** The ports at which a call to this address would come to this node. */
  portsAt(address: string): number[] {
    return addressNumber(address) === this.#stack.station.subnet.address ? [...this.#ports.keys()] : [];
  }

  dialUdp(address: string, port: number, dialler: Dialler): Endpoint {
    const { router } = this.#context;
    const peer = { address: this.#stationAt(address), port };
    const endpoint = new CableUdpEndpoint(router, this.#stack, RESERVED_PORTS, { ...dialler, peer });
    for (const old of this.#dialled.keys()) if (!router.find(old.id)) this.#dialled.delete(old);
    this.#dialled.set(endpoint, dialler);
    return endpoint;
  }

  dialTcp(address: string, port: number, dialler: Dialler): Promise<TcpEndpoint> {
    return new Promise((resolve, reject) => {
      this.#stack.tcp.connect(this.#stationAt(address), port, {
        opened: (connection) => resolve(this.#context.connections.add(new CableStream(connection), dialler)),
        // A system error, as from a socket: the caller words it, and may try again.
        failed: (code) => reject(Object.assign(new Error(`connect ${code} ${address}:${port}`), { code })),
      });
    });
  }

  ping(address: string, timeout: number): Promise<number | undefined> {
    return this.#stack.icmp.ping(this.#stationAt(address), timeout);
  }

  setConditions(conditions: NetworkConditions): void {
    const old = this.#model;
    this.#model = isPerfect(conditions) ? undefined : new ModelledNetwork(conditions);
    old?.flush();
  }

  /** Resets every connection, so that the machines know at once. */
  async close(): Promise<void> {
    this.setConditions(PERFECT_NETWORK);
    // The frames that were being delayed go first.
    await nextTurn();
    const cable = this.#cable;
    this.listenAt([]);
    for (const [endpoint, dialler] of this.#dialled) {
      endpoint.close();
      dialler.onFault('ENETDOWN');
    }
    this.#stack.close();
    this.#cable = undefined;
    await cable?.close();
  }

  #stationAt(address: string): number {
    const number = addressNumber(address);
    if (this.#stack.station.subnet.isStation(number)) return number;
    throw new LispmError('EINVAL', `${address} is a broadcast address of the cable, and not one machine's.`);
  }

  #transmit(frame: Buffer): void {
    if (this.#context.router.isUp) this.#context.capture(frame);
    this.#carry(frame, this.#depart);
  }

  #carry(frame: Buffer, arrive: (frame: Buffer) => void): void {
    const model = this.#model;
    const copies = this.#context.router.isUp ? (model?.copies() ?? 1) : 0;
    if (copies === 0 || (model?.packetsInFlight ?? 0) >= MAX_MODELLED_FRAMES)
      return void this.#counters.drop('conditions');
    if (!model) return void arrive(frame);
    // The model may deliver a waiting frame while the stack is sending, and the stack cannot take one then.
    for (let copy = 0; copy < copies; copy++) model.carryFrame(frame.length, () => queueMicrotask(() => arrive(frame)));
  }

  readonly #depart = (frame: Buffer): void => this.#cable?.send(frame);

  /** A fault in a service costs the one frame, and not the thread with all its connections. */
  readonly #arrive = (frame: Buffer): void => {
    if (!this.#cable) return;
    this.#context.capture(frame);
    try {
      this.#stack.receive(frame);
    } catch (error) {
      const message = `A frame from the cable could not be handled: ${errorMessage(error)}`;
      this.#context.router.log({ level: 'error', event: 'fault', message });
    }
  };
}
