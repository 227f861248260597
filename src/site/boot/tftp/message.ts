/** TFTP's messages (RFC 1350), and its options (RFC 2347, 2348, 2349 and 7440). */
import { bytesToText } from '../../../base/bytes.js';

export const OPCODE = { read: 1, write: 2, data: 3, ack: 4, error: 5, optionAck: 6 } as const;
export const TFTP_ERROR = { other: 0, notFound: 1, access: 2, illegal: 4 } as const;

const USUAL_BLOCK_BYTES = 512;
/** What fits one Ethernet frame. Some clients ask for more, and cannot reassemble fragments. */
export const MAX_BLOCK_BYTES = 1468;
export const MAX_WINDOW = 64;
/** RFC 2347 keeps a request within 512 bytes. */
const MAX_NAME_BYTES = 512;

export interface TftpRequest {
  readonly isWrite: boolean;
  readonly name: string;
  /** In lower case. */
  readonly mode: string;
  /** By name in lower case. Only those whose value is a number. */
  readonly options: ReadonlyMap<string, number>;
}

export interface Terms {
  readonly blockBytes: number;
  readonly window: number;
  readonly timeoutSeconds: number | undefined;
  /** The OACK to send first, if any option was accepted. */
  readonly optionAck: Buffer | undefined;
}

/** Old servers never read past the mode, so whatever follows it and is not an option is ignored. */
export function decodeRequest(data: Buffer): TftpRequest | undefined {
  const opcode = data.length >= 2 ? data.readUInt16BE() : 0;
  const nameEnd = data.indexOf(0, 2);
  if ((opcode !== OPCODE.read && opcode !== OPCODE.write) || nameEnd < 0 || nameEnd > MAX_NAME_BYTES) return undefined;
  const [mode = '', ...words] = data
    .toString('latin1', nameEnd + 1)
    .toLowerCase()
    .split('\0');
  const options = new Map<string, number>();
  // The last word has no zero after it, and so is no value.
  for (let i = 0; i + 2 < words.length; i += 2) {
    const [name, value] = [words[i] as string, words[i + 1] as string];
    if (/^\d{1,15}$/.test(value) && !options.has(name)) options.set(name, Number(value));
  }
  return { isWrite: opcode === OPCODE.write, name: bytesToText(data.subarray(2, nameEnd)), mode, options };
}

/** `size` is undefined where the bytes sent will not be those of the file. */
export function negotiate({ options }: TftpRequest, size: number | undefined): Terms {
  const accepted = new Map<string, number>();
  for (const [name, asked] of options) {
    if (name === 'blksize' && asked >= 8) accepted.set(name, Math.min(asked, MAX_BLOCK_BYTES));
    if (name === 'windowsize' && asked >= 1) accepted.set(name, Math.min(asked, MAX_WINDOW));
    if (name === 'timeout' && asked >= 1 && asked <= 255) accepted.set(name, asked);
    if (name === 'tsize' && size !== undefined) accepted.set(name, size);
  }
  const words = [...accepted].map(([name, value]) => `${name}\0${value}\0`).join('');
  return {
    blockBytes: accepted.get('blksize') ?? USUAL_BLOCK_BYTES,
    window: accepted.get('windowsize') ?? 1,
    timeoutSeconds: accepted.get('timeout'),
    optionAck: words ? Buffer.concat([Buffer.of(0, OPCODE.optionAck), Buffer.from(words)]) : undefined,
  };
}

/** After block 65,535 comes block 0. */
export function dataHeader(block: number): Buffer {
  const header = Buffer.allocUnsafe(4);
  header.writeUInt16BE(OPCODE.data);
  header.writeUInt16BE(block & 0xffff, 2);
  return header;
}

export function errorPacket(code: number, text: string): Buffer {
  return Buffer.concat([Buffer.of(0, OPCODE.error, 0, code), Buffer.from(`${text}\0`)]);
}

/** RFC 764: a line ends with CR LF, and a bare CR is followed by a zero. */
export function toNetascii(bytes: Buffer): Buffer {
  const text = bytes.toString('latin1').replace(/[\r\n]/g, (end) => (end === '\n' ? '\r\n' : '\r\0'));
  return Buffer.from(text, 'latin1');
}
