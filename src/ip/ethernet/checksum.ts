/** The Internet checksum (RFC 1071). Over bytes that hold their own right checksum, it is 0. */
import { lengthOf, type Pieces } from '../routing/pieces.js';

export function checksum(pieces: Pieces, initial = 0): number {
  let sum = initial;
  let isOdd = false;
  for (const piece of pieces) {
    // A piece that starts at an odd offset has its bytes in the other halves of the words.
    sum += isOdd ? 256 * sumOfWords(piece) : sumOfWords(piece);
    if (piece.length & 1) isOdd = !isOdd;
  }
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return 0xffff - sum;
}

/** UDP and TCP sum a pseudo-header too (RFC 768). */
export function transportChecksum(source: number, destination: number, protocol: number, pieces: Pieces): number {
  return checksum(pieces, source + destination + protocol + lengthOf(pieces));
}

function sumOfWords(bytes: Uint8Array): number {
  const last = bytes.length - 1;
  let high = 0;
  let low = 0;
  let at = 0;
  for (; at < last; at += 2) {
    high += bytes[at] as number;
    low += bytes[at + 1] as number;
  }
  if (at === last) high += bytes[at] as number;
  return 256 * high + low;
}
