/** The stack's ports and connections, as the router's endpoints. */
import { formatAddress } from '../../base/address.js';
import type { RpcThreadId } from '../../bus/bus.js';
import { PEER, PORT } from '../../xdr/pool.js';
import type { ByteStream, StreamReader } from '../routing/byte-stream.js';
import { type Dialler, type Endpoint, type SocketAddress, socketAddress } from '../routing/endpoint.js';
import type { Router } from '../routing/router.js';
import type { PortRange } from './ports.js';
import type { Stack } from './stack.js';
import type { Connection } from './tcp/connection.js';
import type { UdpBinding, UdpDatagram } from './udp.js';

/** How long a peer has to take the last bytes of a connection that we have closed, and to close its own side. */
const LINGER_MS = 30_000;

export class CableUdpEndpoint implements Endpoint, UdpBinding {
  readonly id: number;
  readonly caller: RpcThreadId | undefined;
  readonly local: SocketAddress;
  readonly peer: UdpBinding['peer'];
  readonly isOnCable = true;
  readonly #router: Router;
  readonly #stack: Stack;
  readonly #dialler: Dialler | undefined;

  constructor(router: Router, stack: Stack, port: number | PortRange, dialled?: Dialler & Pick<UdpBinding, 'peer'>) {
    this.#router = router;
    this.#stack = stack;
    this.#dialler = dialled;
    this.caller = dialled?.thread;
    this.peer = dialled?.peer;
    this.local = socketAddress(formatAddress(stack.station.subnet.address), stack.udp.bind(port, this));
    this.id = router.add(this);
  }

  /** Above the router, 0.0.0.0 would pass for this machine. */
  receive({ peer, port, payload }: UdpDatagram): void {
    if (peer === 0) this.#stack.station.counters.drop('source');
    else this.#router.receiveDatagram(this, payload, peer | 0, port, this.local.number);
  }

  fail(code: string): void {
    this.#router.counters.errors++;
    this.#dialler?.onFault(code);
  }

  transmit(slot: number): void {
    const { pool } = this.#router;
    this.#stack.udp.send(this.local.port, pool.get(slot, PEER) >>> 0, pool.get(slot, PORT), [pool.packet(slot)]);
    this.#router.sent(slot);
  }

  close(): void {
    this.#router.remove(this);
    this.#stack.udp.unbind(this.local.port, this);
  }
}

export class CableStream implements ByteStream {
  readonly local: SocketAddress;
  readonly peer: SocketAddress;
  readonly isOnCable = true;
  readonly #connection: Connection;
  #isReading = true;

  constructor(connection: Connection) {
    const { station, localPort, peer, port } = connection.path;
    this.#connection = connection;
    this.local = socketAddress(formatAddress(station.subnet.address), localPort);
    this.peer = socketAddress(formatAddress(peer), port);
  }

  get bytesMoved(): number {
    return this.#connection.bytesMoved;
  }

  start(reader: StreamReader): void {
    this.#connection.reader = {
      data: (bytes) => this.#isReading && reader.receive(bytes, bytes.length),
      end: () => this.#isReading && reader.ended(),
      close: (code) => queueMicrotask(() => reader.closed(code ?? 'EOF')),
    };
  }

  write(bytes: Buffer, done: () => void): void {
    this.#connection.write(bytes, done);
  }

  flush(): void {
    this.#connection.flush();
  }

  pause(): void {
    this.#connection.pause();
  }

  resume(): void {
    this.#connection.resume();
  }

  close(): void {
    this.#isReading = false;
    this.#connection.end(LINGER_MS);
    // The peer's FIN may be behind bytes that no one will read. This may be inside a call from the connection.
    queueMicrotask(() => this.#connection.resume());
  }

  abort(): void {
    this.#connection.reset();
  }
}
