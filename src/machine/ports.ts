/** Which ports the node takes, and how its programs come to be found at them. */
import { errorCode, LispmError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { Serial } from '../base/serial.js';
import type { RpcThreadId } from '../bus/bus.js';
import { type Link, unlessDead } from '../bus/links.js';
import { addressOnCable, CABLE_PORTS, type EthernetSettings } from '../ip/ethernet/settings.js';
import { isPrivileged } from '../ip/sockets/kept-sockets.js';
import { listenError } from '../ip/sockets/listening-port.js';
import type { IpTcp } from '../ip/system.js';
import type { ServedProgram } from '../rpc/packet-port.js';
import { PORTMAP_PORT } from '../rpc/portmap/protocol.js';
import type { CableOffers, OfferedProgram, Portmapper, RoutedProgram } from '../rpc/portmap/system.js';

export const NFS_PORT = 2049;

/** A port that is given must be had; 0 is any free port. One that is not given is the standard one if possible. */
export interface PortOptions {
  readonly portmapPort?: number | undefined;
  readonly nfsPort?: number | undefined;
}

export interface PortStatus {
  readonly address: string;
  /** Where our own portmapper answers. */
  readonly portmapPort: number;
  /** Undefined until the NFS Server is loaded. */
  readonly nfsPort: number | undefined;
  /** Who has port 111: we, the system's portmapper, with which we register, or neither. */
  readonly situation: 'own' | 'system' | 'private';
  /** Programs that the system's portmapper does not lead to, because another server has them there. */
  readonly unregistered: readonly number[];
}

export class Ports {
  readonly #options: PortOptions;
  readonly #network: Link<IpTcp>;
  readonly #portmapper: Link<Portmapper>;
  readonly #log: Log;
  readonly #ethernet: () => EthernetSettings | undefined;
  readonly #programs = new Map<RpcThreadId, ServedProgram[]>();
  readonly #servedByAnother = new Map<number, boolean>();
  readonly #serial = new Serial();
  #status: PortStatus | undefined;

  constructor(
    options: PortOptions,
    network: Link<IpTcp>,
    portmapper: Link<Portmapper>,
    log: Log,
    ethernet: () => EthernetSettings | undefined,
  ) {
    this.#options = options;
    this.#network = network;
    this.#portmapper = portmapper;
    this.#log = log;
    this.#ethernet = ethernet;
  }

  /** Undefined until RPC and IP-TCP are both loaded. */
  get status(): PortStatus | undefined {
    return this.#status;
  }

  get programs(): RoutedProgram[] {
    return [...this.#programs].flatMap(([thread, programs]) => programs.map((program) => ({ ...program, thread })));
  }

  /** Replaces what a thread serves. Packets are routed by program number, so only one thread can have each. */
  async setPrograms(thread: RpcThreadId, programs: ServedProgram[]): Promise<void> {
    const taken = this.programs.find(
      (old) => old.thread !== thread && programs.some(({ number }) => number === old.number),
    );
    if (taken)
      throw new LispmError('EEXIST', `Program ${taken.number} is ${taken.name}, which this node serves already.`);
    this.#programs.set(thread, programs);
    // The RPC thread does this as it starts, when it cannot be told anything yet. `open` follows.
    if (thread !== 'rpc') await this.announce();
  }

  /** The first answer stands, so that a restarted thread serves what it served before. */
  async isServedByAnother(program: number): Promise<boolean> {
    // Machines on a cable cannot reach the host's own servers.
    if (this.#ethernet()) return false;
    const askSystem = this.#options.portmapPort === undefined;
    const answer = this.#servedByAnother.get(program) ?? (await this.#portmapper.isServedByAnother(program, askSystem));
    this.#servedByAnother.set(program, answer);
    return answer;
  }

  /** Binds the privileged ports for a moment, so that IP-TCP keeps them. One that cannot be had is left to `open`. */
  async reserve(address: string): Promise<void> {
    const { portmapPort = PORTMAP_PORT, nfsPort = NFS_PORT } = this.#options;
    for (const port of [...new Set([portmapPort, nfsPort])].filter(isPrivileged)) {
      await this.#network.listen(address, port).then(this.#network.unlisten, () => undefined);
    }
  }

  /** Opens what is not yet open. The routes are set first, so that no early call is refused. */
  async open(address: string, servesNfs: boolean): Promise<void> {
    await this.#serial.run(async () => {
      await this.#portmapper.routePrograms(this.programs);
      this.#status ??= { address, nfsPort: undefined, unregistered: [], ...(await this.#openPortmapper(address)) };
      if (!servesNfs || this.#status.nfsPort !== undefined) return;
      const { portmapPort } = this.#status;
      const { nfsPort: given } = this.#options;
      const nfsPort = given === portmapPort ? portmapPort : await this.#listen(this.#status.address, given, NFS_PORT);
      this.#status = { ...this.#status, nfsPort };
    });
    await this.announce();
  }

  /** Listens at another address, on the same ports. If that fails, the old address stays. */
  moveTo(address: string): Promise<void> {
    return this.#serial.run(async () => {
      const status = this.#status;
      if (!status || status.address === address) return;
      try {
        await this.#listenAgain({ ...status, address });
      } catch (error) {
        await this.#listenAgain(status);
        throw error;
      }
    });
  }

  /** Gives a restarted IP-TCP thread its ports. */
  reopen(): Promise<void> {
    return this.#serial.run(async () => {
      if (!this.#status) return;
      await this.#portmapper.routePrograms(this.programs);
      await this.#listenAgain(this.#status);
    });
  }

  /** Brings the routes, our portmapper and the system's up to date. */
  announce(): Promise<void> {
    return this.#serial.run(async () => {
      const status = this.#status;
      if (!status) return;
      const offers = this.#offers(status);
      try {
        await this.#portmapper.routePrograms(this.programs);
        await this.#portmapper.listPrograms(offers, this.#cableOffers(status));
        if (status.situation === 'system') await this.#register(status, offers);
      } catch (error) {
        unlessDead(error);
      }
    });
  }

  /** Takes our programs out of the system's portmapper, for good. */
  withdraw(): Promise<void> {
    return this.#serial.run(async () => {
      const status = this.#status;
      this.#status = undefined;
      if (status?.situation === 'system') await this.#portmapper.registerPrograms([]);
    });
  }

  /** Gives the ports up, when RPC or IP-TCP has failed to load. */
  close(): Promise<void> {
    return this.#serial.run(async () => {
      const status = this.#status;
      this.#status = undefined;
      for (const port of status ? portsOf(status) : []) await this.#network.unlisten(port).catch(() => undefined);
    });
  }

  #offers({ portmapPort, nfsPort }: PortStatus): OfferedProgram[] {
    const offers = this.programs.flatMap((program) => {
      const port = program.thread === 'nfs-server' ? nfsPort : portmapPort;
      return port === undefined ? [] : [{ ...program, port }];
    });
    return offers.sort((a, b) => a.number - b.number || a.version - b.version);
  }

  #cableOffers(status: PortStatus): CableOffers | undefined {
    const ethernet = this.#ethernet();
    const nfsPort = status.nfsPort && CABLE_PORTS.nfsPort;
    return (
      ethernet && { address: addressOnCable(ethernet), programs: this.#offers({ ...status, ...CABLE_PORTS, nfsPort }) }
    );
  }

  async #register(status: PortStatus, offers: OfferedProgram[]): Promise<void> {
    const unregistered = await this.#portmapper.registerPrograms(offers);
    this.#status = { ...status, unregistered };
    for (const number of unregistered.filter((program) => !status.unregistered.includes(program))) {
      const { name, port } = offers.find((offer) => offer.number === number) as OfferedProgram;
      const message = `The system's portmapper has another server for ${name}, or refused ours. Clients must name our port, ${port}.`;
      this.#log({ level: 'warn', event: 'portmap', message });
    }
  }

  async #openPortmapper(address: string): Promise<Pick<PortStatus, 'portmapPort' | 'situation'>> {
    const { portmapPort: given } = this.#options;
    const portmapPort = await this.#listen(address, given, PORTMAP_PORT);
    if (portmapPort === PORTMAP_PORT) return { portmapPort, situation: 'own' };
    const hasSystem = given === undefined && (await this.#portmapper.hasSystemPortmapper());
    return { portmapPort, situation: hasSystem ? 'system' : 'private' };
  }

  async #listenAgain(status: PortStatus): Promise<void> {
    const ports = portsOf(status);
    for (const port of ports) await this.#network.unlisten(port);
    for (const port of ports) await this.#listen(status.address, port, port);
    this.#status = status;
  }

  async #listen(address: string, given: number | undefined, standard: number): Promise<number> {
    try {
      return await this.#network.listen(address, given ?? standard);
    } catch (error) {
      const isTaken = errorCode(error) === 'EADDRINUSE' || errorCode(error) === 'EACCES';
      if (isTaken && given === undefined) return this.#listen(address, 0, standard);
      throw listenError(error, address, given ?? standard);
    }
  }
}

function portsOf({ portmapPort, nfsPort = portmapPort }: PortStatus): Set<number> {
  return new Set([portmapPort, nfsPort]);
}
