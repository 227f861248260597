/** The host's sockets, as a network for the services that are not RPC. */
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { ANY_ADDRESS, addressNumber, formatAddress, isLoopback } from '../../base/address.js';
import { asBuffer } from '../../base/bytes.js';
import { errorCode, LispmError } from '../../base/errors.js';
import type { Router } from '../routing/router.js';
import {
  type Closable,
  type Datagram,
  type DatagramPort,
  type Destination,
  type InterfaceAddress,
  LIMITED_BROADCAST,
  MAX_TRANSFER_PORT,
  type RarpResolver,
  type ServiceNetwork,
  type ShortConnection,
  type TransferPort,
  UNKNOWN_INTERFACE,
} from '../routing/service-network.js';
import { FIRST_UNRESERVED_PORT } from './dial.js';
import { addressToBind, bindKept } from './kept-sockets.js';
import { listenError } from './listening-port.js';
import { broadcastAddresses, recentAddresses } from './local-addresses.js';
import type { Poller } from './poller.js';
import { openRarpSocket } from './rarp-socket.js';
import { NodeUdp, ownAddress, type ServiceSocket, type ServiceUdp } from './service-udp.js';
import { LinuxUdp } from './service-udp-linux.js';

const TRIES_FOR_A_PORT = 50;
/** Closing over unread input would reset the connection and lose the answer, so the caller gets time to close first. */
const LINGER_MS = 2000;

export class HostNetwork implements ServiceNetwork {
  readonly #router: Router;
  readonly #poller: Poller | undefined;
  readonly #udp: ServiceUdp;
  /** The one address that is served, or 0 for all. */
  readonly #only: number;

  constructor(router: Router, poller: Poller | undefined, address: string) {
    this.#router = router;
    this.#poller = poller;
    this.#udp = poller ? new LinuxUdp(poller, this.#countError) : new NodeUdp(this.#countError);
    this.#only = addressNumber(address);
  }

  /** Whether datagrams leave with the DF bit set, as those of Node.js do on Linux. */
  get setsDontFragment(): boolean {
    return !this.#poller && process.platform === 'linux';
  }

  addresses(): readonly InterfaceAddress[] {
    if (isLoopback(this.#only)) return [ownAddress(this.#only)];
    return recentAddresses().filter(({ address }) => this.#serves(address));
  }

  async openUdp(port: number, receive: (datagram: Datagram) => void): Promise<DatagramPort> {
    const arrive = (datagram: Datagram): void => {
      const local = this.#answeringAddress(datagram);
      // Port 0 cannot be answered.
      if (!local || datagram.port === 0 || !this.#passes('In', datagram.data.length)) return;
      const called = { number: datagram.isBroadcast ? LIMITED_BROADCAST : local.address, port };
      this.#router.serviceTap?.({ number: datagram.peer, port: datagram.port }, called, datagram.data);
      receive({ ...datagram, local });
    };
    const bound = addressToBind(formatAddress(this.#only), port);
    const own = await this.#udp.bind({ address: bound, isBroadcast: false }, port, arrive).catch((cause) => {
      throw listenError(cause, bound, port);
    });
    const sockets: ServiceSocket[] = [own];
    for (const address of broadcastAddresses(bound)) {
      // The system refuses a form of broadcast that it does not deliver.
      const socket = await this.#udp.bind({ address, isBroadcast: true }, port, arrive).catch(() => undefined);
      if (socket) sockets.push(socket);
    }
    return {
      send: (data, to, from) => {
        if (sockets.length === 0 || !this.#passes('Out', data.length)) return;
        const number = to.hardware ? LIMITED_BROADCAST : to.address;
        this.#router.serviceTap?.({ number: from.address, port }, { number, port: to.port }, asBuffer(data));
        own.send(data, number, to.port, from.address);
      },
      close() {
        for (const socket of sockets.splice(0)) socket.close();
      },
    };
  }

  async openTransfer(
    from: InterfaceAddress,
    peer: Destination,
    receive: (data: Buffer) => void,
  ): Promise<TransferPort> {
    const near = { number: from.address, port: 0 };
    const far = { number: peer.address, port: peer.port };
    const arrive = (data: Buffer): void => {
      if (!this.#passes('In', data.length)) return;
      this.#router.serviceTap?.(far, near, data);
      receive(data);
    };
    let socket: TransferPort | undefined;
    for (let tries = 1; !socket; tries++) {
      near.port = randomInt(FIRST_UNRESERVED_PORT, MAX_TRANSFER_PORT + 1);
      socket = await this.#udp.connect(from.address, near.port, peer, arrive).catch((error) => {
        if (errorCode(error) !== 'EADDRINUSE' || tries === TRIES_FOR_A_PORT) throw error;
        return undefined;
      });
    }
    return {
      send: (header, payload) => {
        if (!socket || !this.#passes('Out', header.length + payload.length)) return;
        this.#router.serviceTap?.(near, far, Buffer.concat([header, payload]));
        socket.send(header, payload);
      },
      close() {
        socket?.close();
        socket = undefined;
      },
    };
  }

  async listenTcp(port: number, accept: (connection: ShortConnection) => void): Promise<Closable> {
    const server = createServer({ pauseOnConnect: true, allowHalfOpen: true }, (socket) => {
      const { remoteAddress, localAddress = ANY_ADDRESS } = socket.on('error', this.#countError);
      if (!remoteAddress || !this.#serves(addressNumber(localAddress)) || !this.#passes('In', 0)) socket.destroy();
      else accept(this.#shortConnection(socket, addressNumber(remoteAddress)));
    });
    const host = addressToBind(formatAddress(this.#only), port);
    await bindKept(server, ['tcp', host, port], (handle) =>
      once(server.listen(handle ?? { host, port }), 'listening'),
    ).catch((cause) => {
      throw listenError(cause, host, port);
    });
    return server.on('error', this.#countError);
  }

  async answerRarp(resolve: RarpResolver): Promise<Closable> {
    if (!this.#poller) throw new LispmError('ENOTSUP', 'it needs Linux and the optional package koffi');
    const addressesOn = (name: string): InterfaceAddress[] =>
      this.#router.isUp ? this.addresses().filter((own) => own.name === name) : [];
    try {
      return openRarpSocket(this.#poller, addressesOn, resolve);
    } catch (cause) {
      if (errorCode(cause) !== 'EPERM') throw cause;
      throw new LispmError('EPERM', 'it needs root, or the capability CAP_NET_RAW', { cause });
    }
  }

  #serves(address: number): boolean {
    return this.#only === 0 || this.#only === address;
  }

  /** Undefined for a datagram that was meant for another address or network than the one that is served. */
  #answeringAddress({ local, isBroadcast, peer }: Datagram): InterfaceAddress | undefined {
    if (this.#serves(local.address)) return local;
    const [own] = this.addresses();
    const mayBeOurNetwork = local === UNKNOWN_INTERFACE ? peer === 0 : local.name === own?.name;
    return isBroadcast && mayBeOurNetwork ? own : undefined;
  }

  #shortConnection(socket: Socket, peer: number): ShortConnection {
    return {
      peer,
      end: (data) => {
        if (!this.#passes('Out', data.length)) return void socket.destroy();
        const linger = setTimeout(() => socket.destroy(), LINGER_MS);
        socket.once('close', () => clearTimeout(linger));
        socket.resume().end(data);
      },
      reset: () => void socket.destroy(),
    };
  }

  /** Counts a packet, or drops it while the interface is disabled. */
  #passes(direction: 'In' | 'Out', bytes: number): boolean {
    const { counters, isUp } = this.#router;
    if (!isUp) {
      counters.drops++;
    } else if (direction === 'In') {
      counters.packetsIn++;
      counters.bytesIn += bytes;
    } else {
      counters.packetsOut++;
      counters.bytesOut += bytes;
    }
    return isUp;
  }

  readonly #countError = (): void => {
    this.#router.counters.errors++;
  };
}
