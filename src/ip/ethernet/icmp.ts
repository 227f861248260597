/** ICMP (RFC 792): echo, destination unreachable, and the address mask of RFC 950. */
import { joinPieces, type Pieces, slicePieces } from '../routing/pieces.js';
import { LIMITED_BROADCAST } from '../routing/service-network.js';
import { checksum } from './checksum.js';
import { type IpPacket, type Ipv4, ipHeaderOf, PROTOCOL } from './ipv4.js';
import type { Station } from './station.js';

const TYPE = { echoReply: 0, unreachable: 3, echo: 8, maskRequest: 17, maskReply: 18 } as const;
export const UNREACHABLE = { protocol: 2, port: 3 } as const;
const ICMP_HEADER = 8;
/** An error quotes a packet's header and this much more, which holds the ports. */
const QUOTED_BYTES = 8;
const ECHO_DATA = Buffer.alloc(56, 'lispm ');

/** A packet of ours that a peer has refused. */
export interface Refusal {
  readonly protocol: number;
  readonly peer: number;
  /** The first 8 bytes of its UDP or TCP header. */
  readonly quoted: Buffer;
}

export class Icmp {
  onRefusal: (refusal: Refusal) => void = () => undefined;
  readonly #station: Station;
  readonly #ip: Ipv4;
  /** By identifier and sequence number, read as one word. */
  readonly #echoes = new Map<number, { peer: number; settle(isAnswered: boolean): void }>();
  #lastEcho = Math.floor(Math.random() * 0x8000) * 0x10000;

  constructor(station: Station, ip: Ipv4) {
    this.#station = station;
    this.#ip = ip;
  }

  /** Gives the round trip in milliseconds, or undefined if no answer came in time. */
  ping(peer: number, timeout: number): Promise<number | undefined> {
    const { clock } = this.#station;
    const word = ++this.#lastEcho;
    const sentAt = clock.now();
    return new Promise((resolve) => {
      const settle = (isAnswered: boolean): void => {
        cancel();
        this.#echoes.delete(word);
        resolve(isAnswered ? clock.now() - sentAt : undefined);
      };
      const cancel = clock.after(timeout, () => settle(false));
      this.#echoes.set(word, { peer, settle });
      this.#send(peer, TYPE.echo, 0, word, [ECHO_DATA]);
    });
  }

  /** RFC 1122 section 3.2.2 forbids an error about a broadcast, or to a machine with no address. */
  refuse({ source, isBroadcast, header, payload }: IpPacket, code: number): void {
    if (isBroadcast || source === 0) return;
    this.#send(source, TYPE.unreachable, code, 0, [header, ...slicePieces(payload, 0, QUOTED_BYTES)]);
  }

  receive({ source, payload }: IpPacket): void {
    const { counters, subnet } = this.#station;
    const message = joinPieces(payload);
    if (message.length < ICMP_HEADER) return void counters.drop('malformed');
    if (checksum([message]) !== 0) return void counters.drop('checksum');
    const type = message[0];
    const word = message.readUInt32BE(4);
    const data = message.subarray(ICMP_HEADER);
    if (type === TYPE.maskRequest) {
      const mask = Buffer.alloc(4);
      mask.writeUInt32BE(subnet.mask);
      this.#send(source || LIMITED_BROADCAST, TYPE.maskReply, 0, word, [mask]);
    } else if (source === 0) {
      counters.drop('source');
    } else if (type === TYPE.echo) {
      this.#send(source, TYPE.echoReply, 0, word, [data]);
    } else if (type === TYPE.echoReply && this.#echoes.get(word)?.peer === source) {
      this.#echoes.get(word)?.settle(true);
    } else if (type === TYPE.unreachable) {
      this.#receiveUnreachable(source, data);
    } else {
      counters.ignored++;
    }
  }

  close(): void {
    for (const echo of this.#echoes.values()) echo.settle(false);
  }

  /** With no router between us, only the peer itself can refuse a packet. */
  #receiveUnreachable(peer: number, data: Buffer): void {
    const { counters, subnet } = this.#station;
    const header = ipHeaderOf(data);
    if (!header || data.length < header.length + QUOTED_BYTES) return void counters.drop('malformed');
    if (header.readUInt32BE(12) !== subnet.address || header.readUInt32BE(16) !== peer)
      return void counters.drop('source');
    this.onRefusal({ protocol: header[9] as number, peer, quoted: data.subarray(header.length) });
  }

  #send(destination: number, type: number, code: number, word: number, data: Pieces): void {
    const header = Buffer.of(type, code, 0, 0, 0, 0, 0, 0);
    header.writeUInt32BE(word, 4);
    header.writeUInt16BE(checksum([header, ...data]), 2);
    this.#ip.send(destination, PROTOCOL.icmp, [header, ...data]);
  }
}
