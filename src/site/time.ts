/** The time (RFC 868) and daytime (RFC 867) services. They run in the IP-TCP thread, which owns every socket. */
import type { RemoteInfo, Socket as UdpSocket } from 'node:dgram';
import type { Socket } from 'node:net';
import { addressNumber } from '../base/address.js';
import { Serial } from '../base/serial.js';
import type { Router } from '../ip/routing/router.js';
import { ListeningPort, listenError, type PortService } from '../ip/sockets/listening-port.js';
import { Settings, type SettingsSnapshot } from '../namespace/settings.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';
import { Admission } from './admission.js';

export interface TimeOrders {
  readonly address: string;
  readonly rules: readonly ExportRule[];
  readonly settings: SettingsSnapshot;
}

type Clock = (now: Date) => Buffer;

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

const CLOCKS: readonly [port: number, clock: Clock][] = [
  [37, timeOf],
  [13, daytimeOf],
];

/**
 * Echo, discard, systat, daytime, qotd, chargen, time, DNS and NTP. One forged datagram from such a port could
 * set two services answering each other for ever. Port 0 cannot be answered.
 */
const UNANSWERED_PORTS = new Set([0, 7, 9, 11, 13, 17, 19, 37, 53, 123]);

/** Closing over unread input would reset the connection and lose the answer, so the caller gets time to close first. */
const LINGER_MS = 2000;

export class TimeService {
  readonly #router: Router;
  readonly #admission: Admission;
  readonly #serial = new Serial();
  #ports: ListeningPort[] = [];

  constructor(router: Router) {
    this.#router = router;
    this.#admission = new Admission('the time', router.log);
  }

  /** Starts serving, or follows a change. If a new address cannot be had, nothing changes. */
  serve({ address, rules, settings }: TimeOrders): Promise<void> {
    return this.#serial.run(async () => {
      const old = this.#ports[0]?.address;
      try {
        if (address !== old) await this.#listenAt(address);
      } catch (error) {
        if (old) await this.#listenAt(old);
        throw error;
      }
      this.#admission.follow(rules, new Settings(settings));
    });
  }

  async #listenAt(address: string): Promise<void> {
    this.#close();
    for (const [port, clock] of CLOCKS) {
      try {
        this.#ports.push(await ListeningPort.open(address, port, this.#serviceFor(clock)));
      } catch (cause) {
        this.#close();
        const error = listenError(cause, address, port);
        error.message = `The time service needs ports 37 and 13. ${error.message}`;
        throw error;
      }
    }
  }

  #close(): void {
    for (const port of this.#ports.splice(0)) port.close();
  }

  #serviceFor(clock: Clock): PortService {
    return {
      datagrams: (socket) =>
        socket
          .on('error', this.#countError)
          .on('message', (datagram, from) =>
            this.#answerDatagram(socket, datagram, from, clock).catch(this.#countError),
          ),
      connection: (socket) => void this.#answerConnection(socket, clock).catch(this.#countError),
    };
  }

  async #answerDatagram(socket: UdpSocket, datagram: Buffer, from: RemoteInfo, clock: Clock): Promise<void> {
    if (UNANSWERED_PORTS.has(from.port)) {
      this.#router.counters.drops++;
      return;
    }
    const answer = await this.#answerFor(from.address, datagram.length, clock);
    if (answer) socket.send(answer, from.port, from.address);
  }

  async #answerConnection(socket: Socket, clock: Clock): Promise<void> {
    socket.on('error', this.#countError);
    const answer = socket.remoteAddress && (await this.#answerFor(socket.remoteAddress, 0, clock));
    if (!answer) return void socket.destroy();
    const linger = setTimeout(() => socket.destroy(), LINGER_MS);
    socket.once('close', () => clearTimeout(linger));
    socket.resume().end(answer);
  }

  async #answerFor(address: string, bytesIn: number, clock: Clock): Promise<Buffer | undefined> {
    const { counters, isUp } = this.#router;
    if (!isUp) {
      counters.drops++;
      return undefined;
    }
    counters.packetsIn++;
    counters.bytesIn += bytesIn;
    if (!(await this.#admission.admits(addressNumber(address)))) return undefined;
    const answer = clock(new Date());
    counters.packetsOut++;
    counters.bytesOut += answer.length;
    return answer;
  }

  readonly #countError = (): void => {
    this.#router.counters.errors++;
  };
}
