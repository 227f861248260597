/** Keeps a service's ports open on the right networks, as the node's address and its own Ethernet change. */
import { Serial } from '../base/serial.js';
import type { Router } from '../ip/routing/router.js';
import type { Closable, Datagram, DatagramPort, ServiceNetwork } from '../ip/routing/service-network.js';
import { HostNetwork } from '../ip/sockets/host-network.js';
import type { Poller } from '../ip/sockets/poller.js';

/** What a service in the IP-TCP thread is given. */
export interface Networks {
  readonly router: Router;
  readonly poller: Poller | undefined;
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
  #hasHadCable = false;
  #main: ServiceNetwork | undefined;

  /** Beside a cable, the host's sockets are used only with `triesHostToo`. Once there has been one, they may fail. */
  constructor(networks: Networks, openPorts: OpenPorts, { triesHostToo = false } = {}) {
    this.#networks = networks;
    this.#openPorts = openPorts;
    this.#triesHostToo = triesHostToo;
    networks.router.ownEthernet.onChange(() => this.#serial.run(() => this.#reopen(this.#address)));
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
    const { router, poller } = this.#networks;
    const cable = router.ownEthernet.network;
    if (cable) {
      this.#hasHadCable = true;
      await this.#open(cable);
    }
    if (cable && !this.#triesHostToo) return;
    await this.#open(new HostNetwork(router, poller, address)).catch((error) => {
      if (!this.#hasHadCable) throw error;
    });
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
    this.#main ??= network;
  }
}
