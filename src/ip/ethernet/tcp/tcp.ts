/** TCP (RFC 9293): finds each segment's connection, opens new ones, and keeps their number within bounds. */
import { randomInt } from 'node:crypto';
import { joinPieces } from '../../routing/pieces.js';
import { transportChecksum } from '../checksum.js';
import type { Refusal } from '../icmp.js';
import { type IpPacket, type Ipv4, PROTOCOL } from '../ipv4.js';
import { freePort, portInUse, RESERVED_PORTS } from '../ports.js';
import type { Station } from '../station.js';
import type { Connection } from './connection.js';
import { Handshake, type HandshakeOutcome } from './handshake.js';
import { type Path, resetFor } from './path.js';
import type { Budget } from './receiver.js';
import { ACK, decodeSegment, encodeHeader, FIN, RST, type Segment, SYN } from './segment.js';

/** Past this, each new SYN displaces the oldest, so that a flood cannot keep a real machine out. */
export const MAX_HALF_OPEN = 1024;
/** With those that are closing. The router has a lower limit for those that carry RPC. */
const MAX_OPEN = 4096;
/** For bytes that came out of order, or that wait for a slot. */
export const MAX_HELD_BYTES = 16 << 20;

/** It must give the connection its reader before it returns. */
export type Acceptor = (connection: Connection) => void;

const keyOf = (localPort: number, peer: number, port: number): string => `${localPort} ${peer} ${port}`;

export class Tcp {
  /** Gives each initial sequence number (RFC 6528). */
  initialSequence = (): number => randomInt(2 ** 32);
  readonly #station: Station;
  readonly #ip: Ipv4;
  readonly #budget: Budget = { left: MAX_HELD_BYTES };
  readonly #listeners = new Map<number, Acceptor>();
  readonly #incoming = new Map<string, Handshake>();
  readonly #outgoing = new Map<string, Handshake>();
  readonly #open = new Map<string, Connection>();

  constructor(station: Station, ip: Ipv4) {
    this.#station = station;
    this.#ip = ip;
  }

  get usage(): { halfOpen: number; open: number; bytesHeld: number } {
    return { halfOpen: this.#incoming.size, open: this.#open.size, bytesHeld: MAX_HELD_BYTES - this.#budget.left };
  }

  listen(port: number, accept: Acceptor): void {
    if (this.#listeners.has(port)) throw portInUse(port);
    this.#listeners.set(port, accept);
  }

  unlisten(port: number): void {
    this.#listeners.delete(port);
  }

  connect(peer: number, port: number, outcome: HandshakeOutcome, localPort = this.#freePort(peer, port)): void {
    this.#shakeHands(this.#outgoing, this.#pathTo(localPort, peer, port), outcome);
  }

  receive({ source, destination, isBroadcast, payload }: IpPacket): void {
    const { counters } = this.#station;
    if (isBroadcast || source === 0) return void counters.drop('source');
    const segment = decodeSegment(joinPieces(payload));
    if (!segment) return void counters.drop('malformed');
    if (transportChecksum(source, destination, PROTOCOL.tcp, payload) !== 0) return void counters.drop('checksum');
    const key = keyOf(segment.destinationPort, source, segment.sourcePort);
    const isOpening = (segment.flags & (SYN | ACK | RST | FIN)) === SYN;
    const connection = this.#open.get(key);
    // RFC 1122 section 4.2.2.13. The random sequence numbers keep old segments out of the new connection.
    if (isOpening && connection?.isInTimeWait) connection.reset();
    const known = this.#open.get(key) ?? this.#incoming.get(key) ?? this.#outgoing.get(key);
    if (known) return void known.receive(segment);
    const path = this.#pathTo(segment.destinationPort, source, segment.sourcePort);
    if (isOpening && this.#listeners.has(path.localPort)) return void this.#answerSyn(path, segment);
    counters.drop('closedPort');
    if (!(segment.flags & RST)) path.send(resetFor(segment), []);
  }

  /** An ICMP error ends only an attempt to connect (RFC 5927 section 5.2). */
  refused({ peer, quoted }: Refusal): void {
    const handshake = this.#outgoing.get(keyOf(quoted.readUInt16BE(0), peer, quoted.readUInt16BE(2)));
    if (handshake?.hasSent(quoted.readUInt32BE(4))) handshake.fail('ECONNREFUSED');
  }

  unreachable(address: number): void {
    for (const handshake of this.#outgoing.values()) {
      if (handshake.path.peer === address) handshake.fail('EHOSTUNREACH');
    }
  }

  close(): void {
    this.#listeners.clear();
    for (const handshake of [...this.#incoming.values(), ...this.#outgoing.values()]) handshake.fail('ENETDOWN');
    for (const connection of this.#open.values()) connection.reset('ENETDOWN');
  }

  #freePort(peer: number, port: number): number {
    const isTaken = (localPort: number): boolean => {
      const key = keyOf(localPort, peer, port);
      return this.#listeners.has(localPort) || this.#outgoing.has(key) || this.#open.get(key)?.isInTimeWait === false;
    };
    const localPort = freePort(RESERVED_PORTS, isTaken);
    // Reserved ports are few, so one that is only waiting out its time is used again.
    this.#open.get(keyOf(localPort, peer, port))?.reset();
    return localPort;
  }

  #answerSyn(path: Path, syn: Segment): void {
    const { counters } = this.#station;
    if (this.#incoming.size >= MAX_HALF_OPEN) this.#incoming.values().next().value?.fail('ENOBUFS');
    const opened = (connection: Connection): void => {
      const accept = this.#listeners.get(path.localPort);
      if (accept && this.#makeRoom()) return void accept(connection);
      counters.drop(accept ? 'overflow' : 'closedPort');
      connection.reset();
    };
    this.#shakeHands(this.#incoming, path, { opened, failed: () => counters.drop('halfOpen') }, syn);
  }

  #makeRoom(): boolean {
    for (const connection of this.#open.values()) {
      if (this.#open.size <= MAX_OPEN) break;
      if (connection.isInTimeWait) connection.reset();
    }
    return this.#open.size <= MAX_OPEN;
  }

  #shakeHands(table: Map<string, Handshake>, path: Path, outcome: HandshakeOutcome, syn?: Segment): void {
    const key = keyOf(path.localPort, path.peer, path.port);
    const opened = (connection: Connection): void => {
      table.delete(key);
      this.#open.set(key, connection);
      outcome.opened(connection);
    };
    const failed = (code: string): void => {
      table.delete(key);
      outcome.failed(code);
    };
    table.set(key, new Handshake(path, this.initialSequence(), { opened, failed }, syn));
  }

  #pathTo(localPort: number, peer: number, port: number): Path {
    const station = this.#station;
    return {
      station,
      budget: this.#budget,
      localPort,
      peer,
      port,
      send: (header, data) => {
        const bytes = encodeHeader(localPort, port, header);
        const segment = [bytes, ...data];
        bytes.writeUInt16BE(transportChecksum(station.subnet.address, peer, PROTOCOL.tcp, segment), 16);
        this.#ip.send(peer, PROTOCOL.tcp, segment);
      },
      forget: () => void this.#open.delete(keyOf(localPort, peer, port)),
    };
  }
}
