/** The Boot Server's part in the IP-TCP thread: BOOTP and DHCP, TFTP and RARP. */
import { errorMessage } from '../../base/errors.js';
import type { Closable, InterfaceAddress, ServiceNetwork } from '../../ip/routing/service-network.js';
import { HostNetwork } from '../../ip/sockets/host-network.js';
import { answerDatagrams, type Networks, ServicePorts } from '../service-ports.js';
import { rarpResolver } from './assignment.js';
import { BOOTP_PORT, BootpServer } from './bootp.js';
import type { BootPlan } from './hosts.js';
import { BootSite } from './site.js';
import { type BootStep, StepReporter } from './steps.js';
import { TFTP_PORT, TftpServer } from './tftp/server.js';

export interface BootOrders {
  /** That of the host's sockets. */
  readonly address: string;
  readonly plan: BootPlan;
}

export interface BootNetworkStatus {
  readonly addresses: readonly InterfaceAddress[];
  readonly isOwnEthernet: boolean;
  /** Why RARP is not served, if it is not. */
  readonly rarpFault: string | undefined;
  readonly setsDontFragment: boolean;
}

/** What the host thread asks of IP-TCP. */
export interface BootResponderApi {
  serveBoot(orders: BootOrders | undefined): Promise<void>;
  bootNetwork(): Promise<BootNetworkStatus>;
}

/** Steps that the host thread has not yet taken. A flood past this goes unreported. */
const MAX_STEPS_IN_FLIGHT = 1024;

export class BootResponders {
  readonly #networks: Networks;
  readonly #site: BootSite;
  readonly #ports: ServicePorts;
  #rarpFault: string | undefined;
  #stepsInFlight = 0;

  constructor(networks: Networks, deliver: (step: BootStep) => Promise<void>) {
    const steps = new StepReporter((step) => {
      if (this.#stepsInFlight >= MAX_STEPS_IN_FLIGHT) return;
      this.#stepsInFlight++;
      const done = (): void => void this.#stepsInFlight--;
      deliver(step).then(done, done);
    });
    this.#networks = networks;
    this.#site = new BootSite(steps);
    this.#ports = new ServicePorts(networks, (network, keep) => this.#open(network, keep));
  }

  /** Starts serving or follows a change. Undefined stops serving. */
  async serve(orders: BootOrders | undefined): Promise<void> {
    // TFTP's port is open only while there is a folder.
    if (!orders?.plan.folder !== !this.#site.folder) await this.#ports.moveTo(undefined);
    if (orders) this.#site.follow(orders.plan);
    await this.#ports.moveTo(orders?.address).catch((error: Error) => {
      const others = "For an emulator, --ethernet needs no port of this machine's.";
      error.message = `The Boot Server needs ports ${BOOTP_PORT} and ${TFTP_PORT}. ${errorMessage(error)} ${others}`;
      throw error;
    });
  }

  status(): BootNetworkStatus {
    const network = this.#ports.network;
    return {
      addresses: network?.addresses() ?? [],
      isOwnEthernet: this.#networks.router.ownEthernet.network !== undefined,
      rarpFault: this.#rarpFault,
      setsDontFragment: network instanceof HostNetwork && network.setsDontFragment,
    };
  }

  async #open(network: ServiceNetwork, keep: (port: Closable) => void): Promise<void> {
    const site = this.#site;
    const bootp = new BootpServer(network, site);
    keep(
      await answerDatagrams(network, BOOTP_PORT, (datagram, socket) =>
        bootp.receive(datagram, socket).catch(this.#fail),
      ),
    );
    if (site.folder) {
      const tftp = new TftpServer(network, site);
      keep(tftp);
      keep(
        await answerDatagrams(network, TFTP_PORT, (datagram, socket) =>
          tftp.receive(datagram, socket).catch(this.#fail),
        ),
      );
    }
    try {
      keep(await network.answerRarp(rarpResolver(() => site.hosts, site.steps)));
      this.#rarpFault = undefined;
    } catch (error) {
      this.#rarpFault = errorMessage(error);
    }
  }

  readonly #fail = (error: unknown): void => {
    const message = `The Boot Server could not answer a request: ${errorMessage(error)}`;
    this.#networks.router.log({ level: 'error', event: 'fault', message });
  };
}
