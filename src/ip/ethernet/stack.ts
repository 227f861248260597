/** The layers of one station, joined. Frames go in through `receive`, and come out through `transmit`. */
import { Arp } from './arp.js';
import { Ethernet, hardwareFor } from './ethernet.js';
import { Icmp, UNREACHABLE } from './icmp.js';
import { type IpPacket, Ipv4, PROTOCOL } from './ipv4.js';
import { Rarp } from './rarp.js';
import type { Station } from './station.js';
import { Tcp } from './tcp/tcp.js';
import { Udp } from './udp.js';

export class Stack {
  readonly station: Station;
  readonly ethernet: Ethernet;
  readonly arp: Arp;
  readonly rarp: Rarp;
  readonly ip: Ipv4;
  readonly icmp: Icmp;
  readonly udp: Udp;
  readonly tcp: Tcp;

  /** `transmit` takes over each frame, and must not call back into the stack before it returns. */
  constructor(station: Station, transmit: (frame: Buffer) => void) {
    this.station = station;
    this.ethernet = new Ethernet(hardwareFor(station.subnet.address), transmit, station.counters);
    this.arp = new Arp(station, this.ethernet);
    this.rarp = new Rarp(station, this.ethernet);
    this.ip = new Ipv4(station, this.ethernet, this.arp);
    this.icmp = new Icmp(station, this.ip);
    this.udp = new Udp(station, this.ip, this.icmp);
    this.tcp = new Tcp(station, this.ip);
    this.ip.deliver = (packet) => this.#deliver(packet);
    this.icmp.onRefusal = (refusal) => {
      if (refusal.protocol === PROTOCOL.udp) this.udp.refused(refusal);
      if (refusal.protocol === PROTOCOL.tcp) this.tcp.refused(refusal);
    };
    this.arp.onUnreachable = (address) => {
      this.udp.unreachable(address);
      this.tcp.unreachable(address);
    };
  }

  receive(frame: Buffer): void {
    this.ethernet.receive(frame);
  }

  /** Resets every connection, and stops every timer. */
  close(): void {
    this.tcp.close();
    this.icmp.close();
    this.ip.reassembly.close();
    this.arp.close();
  }

  #deliver(packet: IpPacket): void {
    if (packet.protocol === PROTOCOL.tcp) this.tcp.receive(packet);
    else if (packet.protocol === PROTOCOL.udp) this.udp.receive(packet);
    else if (packet.protocol === PROTOCOL.icmp) this.icmp.receive(packet);
    else this.#refuse(packet);
  }

  #refuse(packet: IpPacket): void {
    this.station.counters.ignored++;
    this.icmp.refuse(packet, UNREACHABLE.protocol);
  }
}
