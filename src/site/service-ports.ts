/** Keeps a service's ports open on the right networks, as the node's address and its own Ethernet change. */
import { Serial } from '../base/serial.js';
import type { Router } from '../ip/routing/router.js';
import type { Closable, Datagram, DatagramPort, OwnEthernet, ServiceNetwork } from '../ip/routing/service-network.js';
import { HostNetwork } from '../ip/sockets/host-network.js';
import type { Poller } from '../ip/sockets/poller.js';

/** What a service in the IP-TCP thread is given. */
export interface Networks {
  readonly router: Router;
  readonly poller: Poller | undefined;
  readonly ethernet: OwnEthernet;
}

/** Opens a service's ports on one network, and gives each to `keep` as soon as it is open. */
export type OpenPorts = (network: ServiceNetwork, keep: (port: Closable) => void) => Promise<void>;

export type Responder = (datagram: Datagram, socket: DatagramPort) => unknown;

/** Opens a UDP port, and gives `respond` each datagram with the socket through which to answer it. */
export async function answerDatagrams(network: ServiceNetwork, port: number, respond: Responder): Promise<Closable> {
  let socket: DatagramPort | undefined;
  socket = await network.openUdp(port, (datagram) => socket && respond(datagram, socket));
  return socket;
}

export class ServicePorts {
  readonly #networks: Networks;
  readonly #openPorts: OpenPorts;
  readonly #triesHostToo: boolean;
  readonly #serial = new Serial();
  readonly #ports: Closable[] = [];
  #address: string | undefined;
  #main: ServiceNetwork | undefined;

  /** While the node has its own Ethernet, the host's sockets are used only with `triesHostToo`, and may fail. */
  constructor(networks: Networks, openPorts: OpenPorts, { triesHostToo = false } = {}) {
    this.#networks = networks;
    this.#openPorts = openPorts;
    this.#triesHostToo = triesHostToo;
    networks.ethernet.onChange(() => this.#serial.run(() => this.#reopen(this.#address)));
  }

  /** The node's own Ethernet if it has one, or else the host's sockets. Undefined while the ports are closed. */
  get network(): ServiceNetwork | undefined {
    return this.#main;
  }

  /** `address` is that of the host's sockets, and undefined closes all. If it cannot be had, nothing changes. */
  moveTo(address: string | undefined): Promise<void> {
    return this.#serial.run(async () => {
      if (address === this.#address && this.#main) return;
      try {
        await this.#reopen(address);
      } catch (error) {
        await this.#reopen(this.#address);
        throw error;
      }
      this.#address = address;
    });
  }

  async #reopen(address: string | undefined): Promise<void> {
    for (const port of this.#ports.splice(0)) port.close();
    this.#main = undefined;
    if (address === undefined) return;
    const { router, poller, ethernet } = this.#networks;
    const main = ethernet.network ?? new HostNetwork(router, poller, address);
    await this.#open(main);
    this.#main = main;
    if (!ethernet.network || !this.#triesHostToo) return;
    await this.#open(new HostNetwork(router, poller, address)).catch(() => undefined);
  }

  async #open(network: ServiceNetwork): Promise<void> {
    const opened: Closable[] = [];
    try {
      await this.#openPorts(network, (port) => opened.push(port));
    } catch (error) {
      for (const port of opened) port.close();
      throw error;
    }
    this.#ports.push(...opened);
  }
}
