/** The time (RFC 868) and daytime (RFC 867) services. They run in the IP-TCP thread, which owns every socket. */
import { formatAddress } from '../base/address.js';
import { errorMessage } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Counters } from '../ip/routing/counters.js';
import type {
  Closable,
  Datagram,
  DatagramPort,
  ServiceNetwork,
  ShortConnection,
} from '../ip/routing/service-network.js';
import { Settings, type SettingsSnapshot } from '../namespace/settings.js';
import type { NetgroupSource } from '../nfs/server/exports/host-names.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';
import { Admission } from './admission.js';
import { answerDatagrams, type Networks, type Responder, ServicePorts } from './service-ports.js';

export interface TimeOrders {
  readonly address: string;
  readonly rules: readonly ExportRule[];
  readonly settings: SettingsSnapshot;
}

export interface TimeApi {
  serveTime(orders: TimeOrders): Promise<void>;
  /** For rules that are added to the last orders. */
  tellTimeAlso(added: readonly ExportRule[]): Promise<void>;
}

interface Clock {
  readonly name: string;
  readonly port: number;
  read(now: Date): Buffer;
}

const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;

/** Seconds since 1900, which wrap in 2036. */
export function timeOf(now: Date): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE((Math.floor(now.getTime() / 1000) + SECONDS_FROM_1900_TO_1970) >>> 0);
  return bytes;
}

/** RFC 867 leaves the form open. This is local time as ctime(3) has it, which is what inetd sends. */
export function daytimeOf(now: Date): Buffer {
  const [weekday, month, day, year, time] = now.toString().split(' ');
  return Buffer.from(`${weekday} ${month} ${String(Number(day)).padStart(2)} ${time} ${year}\r\n`);
}

const CLOCKS: readonly Clock[] = [
  { name: 'time', port: 37, read: timeOf },
  { name: 'daytime', port: 13, read: daytimeOf },
];

/**
 * Echo, discard, systat, daytime, qotd, chargen, time, DNS and NTP. One forged datagram from such a port could
 * set two services answering each other for ever. Port 0 cannot be answered.
 */
const UNANSWERED_PORTS = new Set([0, 7, 9, 11, 13, 17, 19, 37, 53, 123]);

/** The first request of each host is logged, up to this many. */
const MAX_HOSTS_LOGGED = 1024;

export class TimeService {
  readonly #log: Log;
  readonly #counters: Counters;
  readonly #admission: Admission;
  readonly #ports: ServicePorts;
  readonly #logged = new Set<number>();

  constructor(networks: Networks, netgroups?: NetgroupSource) {
    this.#log = networks.router.log;
    this.#counters = networks.router.counters;
    this.#admission = new Admission('the time', this.#log, netgroups);
    this.#ports = new ServicePorts(networks, (network, keep) => this.#open(network, keep), { triesHostToo: true });
  }

  /** Starts serving, or follows a change. If a new address cannot be had, nothing changes. */
  async serve({ address, rules, settings }: TimeOrders): Promise<void> {
    await this.#ports.moveTo(address).catch((error: Error) => {
      error.message = `The time service needs ports 37 and 13. ${errorMessage(error)}`;
      throw error;
    });
    this.#admission.follow(rules, new Settings(settings));
  }

  admitMore(added: readonly ExportRule[]): void {
    this.#admission.add(added);
  }

  async #open(network: ServiceNetwork, keep: (port: Closable) => void): Promise<void> {
    const countError = (): void => void this.#counters.errors++;
    for (const clock of CLOCKS) {
      keep(await network.listenTcp(clock.port, (caller) => this.#answerConnection(caller, clock).catch(countError)));
      const answer: Responder = (datagram, socket) => this.#answerDatagram(datagram, socket, clock).catch(countError);
      keep(await answerDatagrams(network, clock.port, answer));
    }
  }

  async #answerDatagram({ peer, port, local }: Datagram, socket: DatagramPort, clock: Clock): Promise<void> {
    if (UNANSWERED_PORTS.has(port)) {
      this.#counters.drops++;
      return;
    }
    const answer = await this.#answerFor(peer, clock);
    if (answer) socket.send(answer, { address: peer, port }, local);
  }

  async #answerConnection(connection: ShortConnection, clock: Clock): Promise<void> {
    const answer = await this.#answerFor(connection.peer, clock);
    if (answer) connection.end(answer);
    else connection.reset();
  }

  async #answerFor(peer: number, clock: Clock): Promise<Buffer | undefined> {
    if (!(await this.#admission.admits(peer))) return undefined;
    if (!this.#logged.has(peer) && this.#logged.size < MAX_HOSTS_LOGGED) {
      this.#logged.add(peer);
      const host = formatAddress(peer);
      this.#log({ level: 'info', event: 'time', message: `${host} asked for the ${clock.name}`, fields: { host } });
    }
    return clock.read(new Date());
  }
}
