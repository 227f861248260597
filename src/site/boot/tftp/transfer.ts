/** One file on its way to one client. */
import { systemErrorWords } from '../../../base/errors.js';
import type { TransferPort } from '../../../ip/routing/service-network.js';
import type { BootFile } from './folder.js';
import { dataHeader, errorPacket, OPCODE, type Terms, TFTP_ERROR } from './message.js';
import { ReadAhead } from './read-ahead.js';

export type Outcome =
  | { readonly is: 'sent'; readonly bytes: number }
  /** The client took the OACK and no data, as a PXE ROM does to learn a file's size. */
  | { readonly is: 'declined' }
  | { readonly is: 'failed'; readonly reason: string };

/** The waits for an acknowledgement, unless the client chose its own. After the last, the transfer is given up. */
const WAITS_SECONDS = [1, 1, 2, 4, 8, 8];
const MAX_ERROR_TEXT = 100;
const NOTHING = new Uint8Array(0);

export class Transfer {
  readonly #port: TransferPort;
  readonly #terms: Terms;
  readonly #data: ReadAhead;
  readonly #onEnd: (outcome: Outcome) => void;
  /** Blocks count from 1, and do not wrap here. An OACK is block 0. */
  #acknowledged: number;
  #sent: number;
  /** The short block that ends the file, once it has been sent. */
  #last: { block: number; bytes: number } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #timeouts = 0;
  #hasEnded = false;

  /** The caller closes the port and the file, when `onEnd` is called or after `stop`. */
  constructor(
    port: TransferPort,
    file: BootFile,
    terms: Terms,
    isNetascii: boolean,
    onEnd: (outcome: Outcome) => void,
  ) {
    this.#port = port;
    this.#terms = terms;
    this.#onEnd = onEnd;
    this.#acknowledged = this.#sent = terms.optionAck ? -1 : 0;
    this.#data = new ReadAhead(file, isNetascii, (error) => this.#dataCame(error));
    this.#wait();
    this.#sendWindow();
  }

  /** Whether the client has acknowledged anything. */
  get hasBegun(): boolean {
    return this.#acknowledged >= (this.#terms.optionAck ? 0 : 1);
  }

  receive(packet: Buffer): void {
    if (this.#hasEnded || packet.length < 4) return;
    const opcode = packet.readUInt16BE(0);
    if (opcode === OPCODE.ack) this.#acknowledge(packet.readUInt16BE(2));
    else if (opcode === OPCODE.error) this.#end(this.#outcomeOfError(packet));
  }

  stop(): void {
    this.#hasEnded = true;
    clearTimeout(this.#timer);
  }

  #acknowledge(number: number): void {
    const block = this.#acknowledged + ((number - this.#acknowledged) & 0xffff);
    // To resend on a duplicate would double every later block: the Sorcerer's Apprentice (RFC 1123 section 4.2.3.1).
    if (block === this.#acknowledged || block > this.#sent) return;
    if (block === this.#last?.block) return void this.#end({ is: 'sent', bytes: this.#last.bytes });
    // An acknowledgement from within a window says that the rest of it was lost (RFC 7440 section 4).
    this.#acknowledged = this.#sent = block;
    this.#sendWindow();
    this.#data.release(block * this.#terms.blockBytes);
    if (this.#timeouts === 0) return void this.#timer?.refresh();
    this.#timeouts = 0;
    this.#wait();
  }

  #sendWindow(): void {
    const { blockBytes, window, optionAck } = this.#terms;
    if (optionAck && this.#acknowledged < 0) {
      if (this.#sent < 0) this.#port.send(optionAck, NOTHING);
      this.#sent = 0;
      return;
    }
    while (this.#sent < this.#acknowledged + window && this.#sent !== this.#last?.block) {
      const offset = this.#sent * blockBytes;
      const payload = this.#data.slice(offset, blockBytes);
      if (!payload) return;
      this.#port.send(dataHeader(++this.#sent), payload);
      if (payload.length < blockBytes) this.#last = { block: this.#sent, bytes: offset + payload.length };
    }
  }

  #dataCame(error: unknown): void {
    if (this.#hasEnded) return;
    if (error === undefined) this.#sendWindow();
    else this.#abort(`the file could not be read: ${systemErrorWords(error)}`);
  }

  #wait(): void {
    clearTimeout(this.#timer);
    const seconds = this.#terms.timeoutSeconds ?? (WAITS_SECONDS[this.#timeouts] as number);
    this.#timer = setTimeout(() => this.#timedOut(), seconds * 1000);
  }

  #timedOut(): void {
    if (++this.#timeouts < WAITS_SECONDS.length) {
      this.#sent = this.#acknowledged;
      this.#sendWindow();
      this.#wait();
    } else if (this.#sent === this.#acknowledged) {
      this.#abort('the disk is not answering');
    } else {
      const reason = this.hasBegun
        ? `it stopped answering after block ${this.#acknowledged}`
        : 'it never answered. A firewall may be dropping the replies, which come from a new port';
      this.#end({ is: 'failed', reason });
    }
  }

  #outcomeOfError(packet: Buffer): Outcome {
    if (this.#acknowledged < 0) return { is: 'declined' };
    const [text] = packet.toString('latin1', 4, 4 + MAX_ERROR_TEXT).split('\0');
    const reason = `it gave up after block ${this.#acknowledged}, with error ${packet.readUInt16BE(2)} "${text}"`;
    return { is: 'failed', reason };
  }

  #abort(reason: string): void {
    this.#port.send(errorPacket(TFTP_ERROR.other, 'The server cannot read the file'), NOTHING);
    this.#end({ is: 'failed', reason });
  }

  #end(outcome: Outcome): void {
    this.stop();
    this.#onEnd(outcome);
  }
}
