/** The RPC system's part in finding programs: the table that IP-TCP routes by, and the portmapper. */
import { ANY_ADDRESS } from '../../base/address.js';
import type { RpcThreadId } from '../../bus/bus.js';
import type { IpTcp } from '../../ip/system.js';
import type { Call } from '../call.js';
import type { PacketPortApi, ServedProgram } from '../packet-port.js';
import type { SystemContext } from '../system.js';
import { type Binding, type Mapping, PORTMAP, PROTOCOLS, parseUniversalAddress, universalAddress } from './protocol.js';
import { answers, Registrar } from './registrar.js';
import { type Forwarder, portmapServers } from './server.js';
import { BindingTable, SUPERUSER } from './table.js';

export interface RoutedProgram extends ServedProgram {
  readonly thread: RpcThreadId;
}

export interface OfferedProgram extends RoutedProgram {
  readonly port: number;
}

/** The node's address on its own Ethernet, and where its programs are there. */
export interface CableOffers {
  readonly address: string;
  readonly programs: readonly OfferedProgram[];
}

export class Portmapper {
  readonly #context: SystemContext;
  readonly #table = new BindingTable();
  /** A cable has ports of its own, and none of this machine's other programs. */
  readonly #cableTable = new BindingTable();
  #cableAddress: string | undefined;
  readonly #registrar: Registrar;
  #programs: readonly RoutedProgram[] = [];

  private constructor(context: SystemContext) {
    this.#context = context;
    this.#registrar = new Registrar(context);
  }

  static async start(context: SystemContext): Promise<Portmapper> {
    const portmapper = new Portmapper(context);
    const forward: Forwarder = async (request, caller) => {
      const thread = portmapper.#programs.find(({ number }) => number === request.program)?.thread;
      if (!thread) return undefined;
      return context
        .link<PacketPortApi>(thread)
        .forwardCall(request, caller)
        .catch(() => undefined);
    };
    context.admitOnly((peer) => context.link<PacketPortApi>('nfs-server').admitsHost(peer));
    const tableFor = ({ localAddress }: Call): BindingTable =>
      localAddress === portmapper.#cableAddress ? portmapper.#cableTable : portmapper.#table;
    await Promise.all(portmapServers(tableFor, forward, context.log).map((server) => context.serve(server)));
    return portmapper;
  }

  async routePrograms(programs: readonly RoutedProgram[]): Promise<void> {
    this.#programs = programs;
    await this.#context
      .link<IpTcp>('ip-tcp')
      .setRoutes(programs.map(({ number, thread }) => [number, thread] as const));
  }

  /** Sets what our own portmapper says. */
  listPrograms(programs: readonly OfferedProgram[], cable?: CableOffers): void {
    this.#table.own = bindingsOf(programs);
    this.#cableTable.own = bindingsOf(cable?.programs ?? []);
    this.#cableAddress = cable?.address;
  }

  /** The UDP port that another program here has registered with us, even one that stands behind our own. */
  guestPort(program: number, version: number): number | undefined {
    const guest = this.#table.guests.find(
      (each) => each.program === program && each.version === version && each.netid === 'udp',
    );
    return guest && parseUniversalAddress(guest.address)?.port;
  }

  async hasSystemPortmapper(): Promise<boolean> {
    return (await this.#registrar.mappings()) !== undefined;
  }

  /** Sets what the machine's portmapper says of us, and returns the programs that it would not take. */
  registerPrograms(programs: readonly OfferedProgram[]): Promise<number[]> {
    return this.#registrar.update(programs.filter(({ number }) => number !== PORTMAP.number));
  }

  /** Whether another server on this machine has registered a program, with us or the system, and answers. */
  async isServedByAnother(program: number, askSystem: boolean): Promise<boolean> {
    const guests = this.#table.guests.flatMap(({ netid, address, ...rest }): Mapping[] => {
      const port = parseUniversalAddress(address)?.port;
      return port && (netid === 'udp' || netid === 'tcp') ? [{ ...rest, protocol: PROTOCOLS[netid], port }] : [];
    });
    const ours = new Set(this.#table.own.map(({ address }) => parseUniversalAddress(address)?.port));
    const mappings = [...guests, ...((askSystem && (await this.#registrar.mappings())) || [])];
    const theirs = mappings.filter((mapping) => mapping.program === program && !ours.has(mapping.port));
    return (await Promise.all(theirs.map((mapping) => answers(this.#context, mapping)))).includes(true);
  }
}

function bindingsOf(programs: readonly OfferedProgram[]): Binding[] {
  const owner = process.getuid?.() ? String(process.getuid()) : SUPERUSER;
  return programs.flatMap(({ number: program, version, port }) =>
    ['tcp', 'udp'].map((netid) => ({ program, version, netid, address: universalAddress(ANY_ADDRESS, port), owner })),
  );
}
