/** RARP (RFC 903): a machine that knows only its hardware address asks for its Internet address. */
import { arpFrame, decodeArp } from './arp.js';
import { ETHERTYPE, type Ethernet } from './ethernet.js';
import type { Station } from './station.js';

const REQUEST = 3;
const REPLY = 4;

export class Rarp {
  /** Gives a machine's address, or undefined for silence. */
  resolve: ((hardware: number) => number | undefined) | undefined;
  readonly #station: Station;
  readonly #ethernet: Ethernet;

  constructor(station: Station, ethernet: Ethernet) {
    this.#station = station;
    this.#ethernet = ethernet;
    ethernet.handle(ETHERTYPE.rarp, (payload, source) => this.#receive(payload, source));
  }

  #receive(payload: Buffer, source: number): void {
    const { subnet, counters } = this.#station;
    const request = decodeArp(payload);
    if (!request) return void counters.drop('malformed');
    const { operation, targetHardware } = request;
    const targetAddress = operation === REQUEST ? this.resolve?.(targetHardware) : undefined;
    if (targetAddress === undefined) {
      counters.ignored++;
      return;
    }
    // The machine takes the sender for its boot server.
    const sender = { senderHardware: this.#ethernet.hardware, senderAddress: subnet.address };
    const reply = arpFrame({ operation: REPLY, ...sender, targetHardware, targetAddress });
    this.#ethernet.send(reply, source, ETHERTYPE.rarp);
  }
}
