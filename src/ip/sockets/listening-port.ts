import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { ANY_ADDRESS, addressNumber, LOOPBACK } from '../../base/address.js';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import { addressToBind, bindKept, isKept, isTurnedAway } from './kept-sockets.js';
import { broadcastAddresses, localAddresses, OWN_NAME_ADDRESS } from './local-addresses.js';
import { bindUdp, checkUdpPortFree } from './udp.js';

/** Who takes a port's traffic. */
export interface PortService {
  /** Called for each UDP socket of the port. What it returns must close the socket. */
  datagrams(socket: UdpSocket): { close(): void };
  /** A socket that knows which address each datagram called, where the service can open one. */
  addressedDatagrams?(address: string, port: number): { close(): void } | undefined;
  /** The socket arrives paused, and stays half open when the peer ends. */
  connection(socket: Socket): void;
}

const BACKLOG = 1024;
const RESCAN_MS = 1000;
const TRIES_FOR_ANY_PORT = 20;

/**
 * One port number, on both UDP and TCP. A UDP reply has to come from the address that was called, and Node.js
 * does not say which that was. So without a socket that does, a port open to all addresses has a socket for each
 * one, and a wildcard socket beside them takes broadcasts and notices an address that is new.
 */
export class ListeningPort {
  port: number;
  readonly address: string;
  readonly #service: PortService;
  readonly #sockets = new Map<string, { close(): void }>();
  readonly #servers: Server[] = [];
  #scannedAt = 0;

  private constructor(address: string, port: number, service: PortService) {
    this.address = address;
    this.port = port;
    this.#service = service;
  }

  /** Port 0 is any that is free on both transports. Fails with the system's error. */
  static async open(address: string, port: number, service: PortService): Promise<ListeningPort> {
    for (let tries = 1; ; tries++) {
      const listening = new ListeningPort(address, port, service);
      try {
        await listening.#bind();
        return listening;
      } catch (error) {
        listening.close();
        if (port !== 0 || errorCode(error) !== 'EADDRINUSE' || tries === TRIES_FOR_ANY_PORT) throw error;
      }
    }
  }

  /** Takes TCP connections at IPv6's loopback address too, if there is one. */
  async addIpv6Loopback(): Promise<void> {
    await this.#listen('::1').catch(() => undefined);
  }

  /** Takes no more connections. Those that are open stay, and so do the UDP sockets. */
  refuseConnections(): void {
    for (const server of this.#servers.splice(0)) server.close();
  }

  close(): void {
    this.refuseConnections();
    for (const socket of this.#sockets.values()) socket.close();
    this.#sockets.clear();
  }

  async #listen(host: string): Promise<Server> {
    const server = createServer({ pauseOnConnect: true, allowHalfOpen: true }, (socket) => {
      const isWanted = host === '::1' || !isTurnedAway(addressNumber(socket.remoteAddress ?? LOOPBACK), this.port);
      if (isWanted) this.#service.connection(socket);
      else socket.resetAndDestroy();
    });
    await bindKept(server, ['tcp', host, this.port], (handle) =>
      once(server.listen(handle ?? { host, port: this.port }, BACKLOG), 'listening'),
    );
    this.#servers.push(server);
    // A failed accept, as when descriptors run out, costs only that connection.
    return server.on('error', () => undefined);
  }

  async #bind(): Promise<void> {
    const address = addressToBind(this.address, this.port);
    this.port = ((await this.#listen(address)).address() as AddressInfo).port;
    const addressed = this.#service.addressedDatagrams?.(address, this.port);
    if (addressed || address !== ANY_ADDRESS) {
      this.#sockets.set(address, addressed ?? this.#service.datagrams(await bindUdp(address, this.port)));
      for (const broadcast of broadcastAddresses(address)) await this.#add(broadcast).catch(() => undefined);
    } else {
      if (!isKept('udp', ANY_ADDRESS, this.port)) await checkUdpPortFree(ANY_ADDRESS, this.port);
      (await this.#add(ANY_ADDRESS)).on('message', () => void this.#scan());
      await this.#scan();
    }
  }

  async #add(address: string): Promise<UdpSocket> {
    const socket = await bindUdp(address, this.port, true);
    this.#sockets.set(address, this.#service.datagrams(socket));
    return socket;
  }

  async #scan(): Promise<void> {
    if (Date.now() - this.#scannedAt < RESCAN_MS) return;
    this.#scannedAt = Date.now();
    for (const address of [...localAddresses(), OWN_NAME_ADDRESS]) {
      if (this.#servers.length > 0 && !this.#sockets.has(address)) await this.#add(address).catch(() => undefined);
    }
  }
}

const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'another program has that port (it is in use)',
  EACCES:
    'permission denied. A port below 1024 needs root, or the capability CAP_NET_BIND_SERVICE, or a lower net.ipv4.ip_unprivileged_port_start',
  EADDRNOTAVAIL: 'that is not an address of this machine',
};

/** A failure to open a port, in words. */
export function listenError(cause: unknown, address: string, port: number): Error {
  if (cause instanceof LispmError) return cause;
  const code = errorCode(cause) ?? 'EIO';
  return new LispmError(
    code,
    `Cannot listen on ${address} port ${port}: ${LISTEN_FAULTS[code] ?? errorMessage(cause)}.`,
    { cause },
  );
}
