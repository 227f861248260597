/** The cable, as the time and boot services see it. */
import type { Counters } from '../routing/counters.js';
import { joinPieces, lengthOf, type Pieces } from '../routing/pieces.js';
import type {
  Closable,
  Datagram,
  DatagramPort,
  Destination,
  InterfaceAddress,
  RarpResolver,
  ServiceNetwork,
  ShortConnection,
  TransferPort,
} from '../routing/service-network.js';
import { HARDWARE_BYTES, hardwareBytes, readHardware } from './ethernet.js';
import { TRANSFER_PORTS } from './ports.js';
import type { Stack } from './stack.js';
import type { UdpBinding, UdpDatagram } from './udp.js';

const LINGER_MS = 5000;

export class CableServiceNetwork implements ServiceNetwork {
  readonly #stack: Stack;
  readonly #counters: Counters;
  readonly #local: InterfaceAddress;

  constructor(stack: Stack, counters: Counters) {
    const { name, address, mask } = stack.station.subnet;
    this.#stack = stack;
    this.#counters = counters;
    this.#local = { name, address, mask };
  }

  addresses(): readonly InterfaceAddress[] {
    return [this.#local];
  }

  async openUdp(port: number, receive: (datagram: Datagram) => void): Promise<DatagramPort> {
    const { udp } = this.#stack;
    const binding: UdpBinding = {
      receive: (datagram) => {
        const { peer, isBroadcast } = datagram;
        receive({ data: this.#received(datagram), peer, port: datagram.port, isBroadcast, local: this.#local });
      },
    };
    udp.bind(port, binding);
    return { send: (data, to) => this.#send(port, to, [data]), close: () => udp.unbind(port, binding) };
  }

  async openTransfer(
    _from: InterfaceAddress,
    peer: Destination,
    receive: (data: Buffer) => void,
  ): Promise<TransferPort> {
    const { udp } = this.#stack;
    const binding: UdpBinding = { peer, receive: (datagram) => receive(this.#received(datagram)) };
    const port = udp.bind(TRANSFER_PORTS, binding);
    return { send: (...pieces) => this.#send(port, peer, pieces), close: () => udp.unbind(port, binding) };
  }

  async listenTcp(port: number, accept: (connection: ShortConnection) => void): Promise<Closable> {
    const { tcp } = this.#stack;
    tcp.listen(port, (connection) => {
      this.#counters.packetsIn++;
      accept({
        peer: connection.path.peer,
        end: (data) => {
          this.#countSent([data]);
          connection.write(Buffer.from(data), () => undefined);
          connection.end(LINGER_MS);
        },
        reset: () => connection.reset(),
      });
    });
    return { close: () => tcp.unlisten(port) };
  }

  async answerRarp(resolve: RarpResolver): Promise<Closable> {
    const { rarp } = this.#stack;
    rarp.resolve = (hardware) => resolve(hardwareBytes(hardware), this.addresses())?.address;
    return {
      close: () => {
        rarp.resolve = undefined;
      },
    };
  }

  #received({ payload }: UdpDatagram): Buffer {
    this.#counters.packetsIn++;
    this.#counters.bytesIn += lengthOf(payload);
    return joinPieces(payload);
  }

  #send(localPort: number, { address, port, hardware }: Destination, data: Pieces): void {
    this.#countSent(data);
    const target = hardware?.length === HARDWARE_BYTES ? readHardware(Buffer.from(hardware), 0) : undefined;
    this.#stack.udp.send(localPort, address, port, data, target);
  }

  #countSent(data: Pieces): void {
    this.#counters.packetsOut++;
    this.#counters.bytesOut += lengthOf(data);
  }
}
