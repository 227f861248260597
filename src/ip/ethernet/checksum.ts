/** The Internet checksum (RFC 1071). Over bytes that hold their own right checksum, it is 0. */
import { lengthOf, type Pieces } from '../routing/pieces.js';

/** For fewer bytes, making a view takes longer than it saves. */
const LEAST_FOR_VIEW = 128;

export function checksum(pieces: Pieces, initial = 0): number {
  let sum = initial;
  let isOdd = false;
  for (const piece of pieces) {
    // A piece that starts at an odd offset has its bytes in the other halves of the words.
    const part = piece.length < LEAST_FOR_VIEW ? sumOfBytes(piece, 0) : sumOfWords(piece);
    sum += isOdd ? 256 * part : part;
    if (piece.length & 1) isOdd = !isOdd;
  }
  while (sum > 0xffff) sum = (sum & 0xffff) + Math.floor(sum / 0x10000);
  return 0xffff - sum;
}

/** UDP and TCP sum a pseudo-header too (RFC 768). */
export function transportChecksum(source: number, destination: number, protocol: number, pieces: Pieces): number {
  return checksum(pieces, source + destination + protocol + lengthOf(pieces));
}

function sumOfBytes(bytes: Uint8Array, start: number): number {
  let sum = 0;
  for (let at = start; at < bytes.length; at++) sum += (bytes[at] as number) << (at & 1 ? 0 : 8);
  return sum;
}

/** Reads 8 bytes a step, in the processor's likely order. That swaps the sum's two bytes, as multiplying by 256 does. */
function sumOfWords(bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const end = bytes.length & ~7;
  let low = 0;
  let high = 0;
  for (let at = 0; at < end; at += 8) {
    const first = view.getInt32(at, true);
    const second = view.getInt32(at + 4, true);
    low = (low + (first & 0xffff) + (second & 0xffff)) | 0;
    high = (high + (first >>> 16) + (second >>> 16)) | 0;
  }
  return 256 * (low + high) + sumOfBytes(bytes, end);
}
