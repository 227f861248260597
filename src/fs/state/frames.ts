/** Every state file is a series of frames: a marker, a length, a CRC-32, then `[format, value]` in MessagePack. */
import { crc32 } from 'node:zlib';
import { Packr } from 'msgpackr';

export const STATE_FORMAT = 1;

/** The byte C1 occurs in neither MessagePack's tags nor UTF-8. */
const MARKER = Buffer.from([0xc1, 0x4c, 0x4d, 0xc1]);
const HEADER_BYTES = 12;

const packr = new Packr({ useRecords: false, copyBuffers: true });

export function frame(value: unknown): Buffer {
  const body = packr.pack([STATE_FORMAT, value]);
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + body.length);
  MARKER.copy(bytes);
  bytes.writeUInt32BE(body.length, 4);
  bytes.writeUInt32BE(crc32(body), 8);
  body.copy(bytes, HEADER_BYTES);
  return bytes;
}

export interface Frames {
  /** Those of the frames that are whole and in our format. */
  readonly values: unknown[];
  readonly damaged: boolean;
  /** A format other than ours, if a frame has one. */
  readonly otherFormat: unknown;
}

/** Damage costs only the frames that it touches: reading goes on at the next marker. */
export function readFrames(bytes: Buffer): Frames {
  const values: unknown[] = [];
  let damaged = false;
  let otherFormat: unknown;
  for (let at = 0; at >= 0 && at < bytes.length; ) {
    const body = bodyAt(bytes, at);
    if (body) {
      const [format, value] = packr.unpack(body) as unknown[];
      if (format === STATE_FORMAT) values.push(value);
      else otherFormat = format;
      at += HEADER_BYTES + body.length;
    } else {
      damaged = true;
      at = bytes.indexOf(MARKER, at + 1);
    }
  }
  return { values, damaged, otherFormat };
}

function bodyAt(bytes: Buffer, at: number): Buffer | undefined {
  const start = at + HEADER_BYTES;
  if (start > bytes.length || bytes.readUInt32BE(at) !== MARKER.readUInt32BE(0)) return undefined;
  const length = bytes.readUInt32BE(at + 4);
  if (length === 0 || length > bytes.length - start) return undefined;
  const body = bytes.subarray(start, start + length);
  return crc32(body) === bytes.readUInt32BE(at + 8) ? body : undefined;
}
