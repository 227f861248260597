/**
 * UDP for the services that are not RPC, through the C library. Unlike a socket of Node.js, one of these tells on
 * which interface and to which address a datagram came, and sends without the DF bit.
 */
import { closeSync } from 'node:fs';
import { addressNumber } from '../../base/address.js';
import type { Foreign } from '../../base/ffi.js';
import { MAX_DATAGRAM } from '../routing/limits.js';
import {
  type Datagram,
  type Destination,
  type InterfaceAddress,
  isOnSubnet,
  type TransferPort,
} from '../routing/service-network.js';
import { AnswerWait } from './answer-wait.js';
import { interfaceNamer, openForeignSocket, type SocketOption } from './foreign-socket.js';
import { keptDescriptor } from './kept-sockets.js';
import { recentAddresses } from './local-addresses.js';
import { AF_INET, IP_PKTINFO, MessageBatch, socketAddressBytes } from './message-batch.js';
import type { Poller } from './poller.js';
import { type BindAddress, ownAddress, type ServiceSocket, type ServiceUdp } from './service-udp.js';

const IPPROTO_IP = 0;
const SOL_SOCKET = 1;
/** IP_MTU_DISCOVER set to IP_PMTUDISC_DONT. */
const NO_DF: SocketOption = [IPPROTO_IP, 10, 0];
const PACKET_INFO: SocketOption = [IPPROTO_IP, IP_PKTINFO, 1];
const SO_BROADCAST: SocketOption = [SOL_SOCKET, 6, 1];
const SO_REUSEADDR: SocketOption = [SOL_SOCKET, 2, 1];

/** Datagrams taken from a listening socket before the thread's other work gets a turn. */
const BATCH = 16;

export class LinuxUdp implements ServiceUdp {
  readonly #poller: Poller;
  readonly #onError: () => void;
  readonly #calls: Record<'recvmmsg' | 'sendmmsg' | 'recv' | 'send' | 'yield', Foreign>;
  readonly #interfaceName: (index: number) => string;
  readonly #incoming: MessageBatch;
  readonly #outgoing: MessageBatch;
  /** Buffers of this size stay at one address. */
  readonly #received = Buffer.alloc(MAX_DATAGRAM);
  readonly #toSend = Buffer.alloc(MAX_DATAGRAM);
  readonly #receivedAt: number;
  readonly #toSendAt: number;

  constructor(poller: Poller, onError: () => void) {
    const c = poller.ffi;
    this.#poller = poller;
    this.#onError = onError;
    this.#calls = {
      recvmmsg: c.func('recvmmsg', 'int', ['int', 'void *', 'int', 'int', 'void *']),
      sendmmsg: c.func('sendmmsg', 'int', ['int', 'void *', 'int', 'int']),
      recv: c.func('recv', 'int', ['int', 'long', 'long', 'int']),
      send: c.func('send', 'int', ['int', 'long', 'long', 'int']),
      yield: c.func('sched_yield', 'int', []),
    };
    this.#interfaceName = interfaceNamer(c);
    this.#receivedAt = c.address(this.#received);
    this.#toSendAt = c.address(this.#toSend);
    this.#incoming = new MessageBatch(c, 1);
    this.#incoming.setData(0, this.#receivedAt, MAX_DATAGRAM);
    this.#outgoing = new MessageBatch(c, 1);
  }

  async bind(at: BindAddress, port: number, receive: (datagram: Datagram) => void): Promise<ServiceSocket> {
    const c = this.#poller.ffi;
    const options = [PACKET_INFO, NO_DF, SO_BROADCAST, ...(at.isBroadcast ? [SO_REUSEADDR] : [])];
    const bind = socketAddressBytes(addressNumber(at.address), port);
    const fd = keptDescriptor(`service ${at.address}:${port}`, () =>
      openForeignSocket(c, { family: AF_INET, options, bind }),
    );
    this.#poller.watch(fd, () => {
      for (let taken = 0; taken < BATCH && this.#calls.recvmmsg(fd, this.#incoming.headers, 1, 0, null) > 0; taken++) {
        receive(this.#datagram());
      }
    });
    return {
      send: (data, address, port, from) => {
        this.#toSend.set(data);
        this.#outgoing.setData(0, this.#toSendAt, data.length);
        // Linux sends a limited broadcast on the interface that has the source address.
        this.#outgoing.setAddresses(0, address, port, from);
        if (this.#calls.sendmmsg(fd, this.#outgoing.headers, 1, 0) < 0) this.#onError();
      },
      close: () => this.#close(fd),
    };
  }

  async connect(from: number, port: number, peer: Destination, receive: (data: Buffer) => void): Promise<TransferPort> {
    const ends = { bind: socketAddressBytes(from, port), connect: socketAddressBytes(peer.address, peer.port) };
    const fd = openForeignSocket(this.#poller.ffi, { family: AF_INET, options: [NO_DF], ...ends });
    const read = (): number => this.#calls.recv(fd, this.#receivedAt, MAX_DATAGRAM, 0);
    const wait = new AnswerWait(this.#poller, fd, this.#calls.yield, read);
    let expectsAnswer = false;
    this.#poller.watch(fd, () => {
      for (let length = wait.first(); length >= 0; length = expectsAnswer ? wait.next() : -1) {
        expectsAnswer = false;
        receive(this.#received.subarray(0, length));
      }
    });
    return {
      send: (header, payload) => {
        this.#toSend.set(header);
        this.#toSend.set(payload, header.length);
        if (this.#calls.send(fd, this.#toSendAt, header.length + payload.length, 0) < 0) this.#onError();
        expectsAnswer = true;
      },
      close: () => {
        expectsAnswer = false;
        this.#close(fd);
      },
    };
  }

  #datagram(): Datagram {
    const message = this.#incoming;
    const peer = message.peer(0) >>> 0;
    const called = message.local(0) >>> 0;
    const isBroadcast = message.destination(0) >>> 0 !== called;
    const local = isBroadcast ? this.#addressOn(message.interfaceIndex(0), peer, called) : ownAddress(called);
    return { data: this.#received.subarray(0, message.length(0)), peer, port: message.port(0), isBroadcast, local };
  }

  /** Our address on an interface, in the peer's subnet if there are several. `chosen` is the system's choice. */
  #addressOn(index: number, peer: number, chosen: number): InterfaceAddress {
    const name = this.#interfaceName(index);
    const addresses = recentAddresses().filter((own) => own.name === name);
    return addresses.find((own) => isOnSubnet(own, peer)) ?? addresses[0] ?? { ...ownAddress(chosen), name };
  }

  #close(fd: number): void {
    this.#poller.forget(fd);
    closeSync(fd);
  }
}
