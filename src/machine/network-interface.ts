/** The host's model of its network interface. The settings live here, and IP-TCP applies them while it is loaded. */
import { resolve } from 'node:path';
import { ANY_ADDRESS } from '../base/address.js';
import type { Link } from '../bus/links.js';
import { checkEthernet, type EthernetSettings } from '../ip/ethernet/settings.js';
import { checkConditions, MTU, type NetworkConditions, PERFECT_NETWORK } from '../ip/routing/conditions.js';
import { Counters } from '../ip/routing/counters.js';
import { localAddresses } from '../ip/sockets/local-addresses.js';
import type { InterfaceStatistics, IpTcp } from '../ip/system.js';

export interface InterfaceStatus extends InterfaceStatistics {
  name: string;
  addresses: string[];
  mtu: number;
  up: boolean;
  conditions: NetworkConditions;
  tracing: boolean;
  captureFile: string | undefined;
  /** The node's own Ethernet. `ethernet` has its figures while IP-TCP is loaded. */
  cable: EthernetSettings | undefined;
}

/** What the interface needs of the machine. */
export interface InterfaceHost {
  readonly name: string;
  readonly network: Link<IpTcp>;
  /** The cable that the machine boots with. */
  readonly ethernet: EthernetSettings | undefined;
  isLoaded(): boolean;
  address(): string;
}

export class NetworkInterface {
  readonly #host: InterfaceHost;
  #up = true;
  #conditions = PERFECT_NETWORK;
  #tracing = false;
  #capture: { file: string; isBegun: boolean } | undefined;
  #ethernet: EthernetSettings | undefined;
  #hasHadCable: boolean;

  constructor(host: InterfaceHost) {
    this.#host = host;
    this.#ethernet = host.ethernet;
    this.#hasHadCable = host.ethernet !== undefined;
  }

  get ethernet(): EthernetSettings | undefined {
    return this.#ethernet;
  }

  get hasHadCable(): boolean {
    return this.#hasHadCable;
  }

  async status(): Promise<InterfaceStatus> {
    const address = this.#host.address();
    return {
      name: this.#host.name,
      addresses: address === ANY_ADDRESS ? localAddresses() : [address],
      mtu: MTU,
      up: this.#up,
      conditions: this.#conditions,
      tracing: this.#tracing,
      captureFile: this.#capture?.file,
      cable: this.#ethernet,
      ...((await this.#network?.interfaceStatistics()) ?? {
        counters: new Counters(),
        connections: 0,
        clients: [],
        busy: 0,
      }),
    };
  }

  /** If the new cable cannot be had, the old one is connected again. */
  async setEthernet(given: EthernetSettings | undefined): Promise<void> {
    const ethernet = given && checkEthernet(given);
    try {
      await this.#network?.setEthernet(ethernet);
    } catch (error) {
      await this.#network?.setEthernet(this.#ethernet);
      throw error;
    }
    this.#ethernet = ethernet;
    this.#hasHadCable ||= ethernet !== undefined;
  }

  async setUp(up: boolean): Promise<void> {
    this.#up = up;
    await this.#network?.setUp(up);
  }

  /** Changes the conditions that are given, and returns them all. The random sequence starts again from the seed. */
  async setConditions(changes: { [K in keyof NetworkConditions]?: number | undefined }): Promise<NetworkConditions> {
    const given = Object.entries(changes).filter(([, value]) => value !== undefined);
    const conditions = { ...this.#conditions, ...Object.fromEntries(given) };
    checkConditions(conditions);
    this.#conditions = conditions;
    await this.#network?.setConditions(conditions);
    return conditions;
  }

  /** While it is on, the machine emits a `trace` event for each packet. */
  async setTracing(on: boolean): Promise<void> {
    this.#tracing = on;
    await this.#network?.setTracing(on);
    await this.#network?.flushTrace();
  }

  /** Settles when every packet so far has had its `trace` event. */
  async flushTrace(): Promise<void> {
    if (this.#tracing) await this.#network?.flushTrace();
  }

  /** Writes every packet to a pcap file, or stops. */
  async setCapture(path: string | undefined): Promise<void> {
    const file = path === undefined ? undefined : resolve(path);
    await this.#network?.setCapture(file);
    this.#capture = file === undefined ? undefined : { file, isBegun: this.#host.isLoaded() };
  }

  /** Gives a new IP-TCP thread the settings. */
  async apply(): Promise<void> {
    const { network } = this.#host;
    await Promise.all([
      network.setUp(this.#up),
      network.setConditions(this.#conditions),
      network.setTracing(this.#tracing),
      network.setCapture(this.#capture?.file, this.#capture?.isBegun),
    ]);
    if (this.#capture) this.#capture.isBegun = true;
    if (this.#ethernet) await network.setEthernet(this.#ethernet);
  }

  get #network(): Link<IpTcp> | undefined {
    return this.#host.isLoaded() ? this.#host.network : undefined;
  }
}
