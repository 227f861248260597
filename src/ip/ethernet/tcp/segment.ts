/** A TCP segment's layout (RFC 9293 section 3.1), with the options of RFC 7323 section 2 and RFC 2018. */

export const FIN = 0x01;
export const SYN = 0x02;
export const RST = 0x04;
export const PSH = 0x08;
export const ACK = 0x10;

export const TCP_HEADER = 20;
const OPTION = { end: 0, padding: 1, maxSegment: 2, windowScale: 3, sackPermitted: 4, sack: 5 } as const;

/** From `start` up to, and without, `end`. */
export interface Range {
  start: number;
  end: number;
}

export interface TcpOptions {
  maxSegment?: number | undefined;
  windowScale?: number | undefined;
  sackPermitted?: boolean | undefined;
  sack?: Range[] | undefined;
}

export interface TcpHeader {
  readonly sequence: number;
  readonly acknowledgment: number;
  readonly flags: number;
  readonly window: number;
  readonly options: TcpOptions;
}

export interface Segment extends TcpHeader {
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly data: Buffer;
}

/** How many sequence numbers the segment takes. */
export function sequenceLength({ data, flags }: Segment): number {
  return data.length + (flags & SYN ? 1 : 0) + (flags & FIN ? 1 : 0);
}

/**
 * Sequence numbers wrap, so each direction works in positions: counts from its first byte of data, which do not.
 * `first` is that byte's number. Of the positions that `sequence` could mean, this is the one closest to `near`.
 */
export function positionOf(sequence: number, first: number, near: number): number {
  return near + ((sequence - first - near) | 0);
}

export function decodeSegment(bytes: Buffer): Segment | undefined {
  const headerLength = 4 * ((bytes[12] ?? 0) >> 4);
  if (headerLength < TCP_HEADER || headerLength > bytes.length) return undefined;
  const options = decodeOptions(bytes, headerLength);
  if (!options) return undefined;
  return {
    sourcePort: bytes.readUInt16BE(0),
    destinationPort: bytes.readUInt16BE(2),
    sequence: bytes.readUInt32BE(4),
    acknowledgment: bytes.readUInt32BE(8),
    flags: bytes[13] as number,
    window: bytes.readUInt16BE(14),
    options,
    data: bytes.subarray(headerLength),
  };
}

function decodeOptions(bytes: Buffer, end: number): TcpOptions | undefined {
  const options: TcpOptions = {};
  for (let at = TCP_HEADER; at < end && bytes[at] !== OPTION.end; ) {
    const kind = bytes[at];
    if (kind === OPTION.padding) {
      at++;
      continue;
    }
    const length = bytes[at + 1] ?? 0;
    if (length < 2 || at + length > end) return undefined;
    if (kind === OPTION.maxSegment && length === 4) options.maxSegment = bytes.readUInt16BE(at + 2);
    if (kind === OPTION.windowScale && length === 3) options.windowScale = bytes[at + 2];
    if (kind === OPTION.sackPermitted) options.sackPermitted = true;
    if (kind === OPTION.sack) options.sack = decodeRanges(bytes.subarray(at + 2, at + length));
    at += length;
  }
  return options;
}

function decodeRanges(bytes: Buffer): Range[] {
  const ranges: Range[] = [];
  for (let at = 0; at + 8 <= bytes.length; at += 8) {
    ranges.push({ start: bytes.readUInt32BE(at), end: bytes.readUInt32BE(at + 4) });
  }
  return ranges;
}

/** The checksum is left 0. Sequence numbers are wrapped here. */
export function encodeHeader(sourcePort: number, destinationPort: number, header: TcpHeader): Buffer {
  const options = encodeOptions(header.options);
  const bytes = Buffer.allocUnsafe(TCP_HEADER + 4 * options.length);
  bytes.writeUInt16BE(sourcePort, 0);
  bytes.writeUInt16BE(destinationPort, 2);
  bytes.writeUInt32BE(header.sequence >>> 0, 4);
  bytes.writeUInt32BE(header.acknowledgment >>> 0, 8);
  bytes[12] = (bytes.length / 4) << 4;
  bytes[13] = header.flags;
  bytes.writeUInt16BE(header.window, 14);
  bytes.writeUInt32BE(0, 16);
  for (const [index, word] of options.entries()) bytes.writeUInt32BE(word >>> 0, TCP_HEADER + 4 * index);
  return bytes;
}

/** As 32-bit words, each option padded in front. */
function encodeOptions({ maxSegment, windowScale, sackPermitted, sack }: TcpOptions): number[] {
  const { padding } = OPTION;
  const word = (a: number, b: number, c: number, d: number): number => (a << 24) | (b << 16) | (c << 8) | d;
  const words: number[] = [];
  if (maxSegment !== undefined) words.push(word(OPTION.maxSegment, 4, maxSegment >> 8, maxSegment & 0xff));
  if (windowScale !== undefined) words.push(word(padding, OPTION.windowScale, 3, windowScale));
  if (sackPermitted) words.push(word(padding, padding, OPTION.sackPermitted, 2));
  if (sack?.length) {
    words.push(word(padding, padding, OPTION.sack, 2 + 8 * sack.length));
    for (const { start, end } of sack) words.push(start, end);
  }
  return words;
}
