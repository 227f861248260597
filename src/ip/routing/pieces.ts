/** A packet's bytes stay in the pieces that they came in until their one copy, to a frame or to a slot. */
import { copyBytes } from '../../xdr/cursor.js';

export type Pieces = readonly Uint8Array[];

export function lengthOf(pieces: Pieces): number {
  let length = 0;
  for (const piece of pieces) length += piece.length;
  return length;
}

/** Views of the bytes from `start` up to `end`. */
export function slicePieces<T extends Uint8Array>(pieces: readonly T[], start: number, end: number): T[] {
  const slices: T[] = [];
  let at = 0;
  for (const piece of pieces) {
    if (at >= end) break;
    if (at + piece.length > start) slices.push(piece.subarray(Math.max(start - at, 0), end - at) as T);
    at += piece.length;
  }
  return slices;
}

export function copyPieces(pieces: Pieces, target: Buffer, start: number): void {
  let at = start;
  for (const piece of pieces) {
    copyBytes(piece, target, at);
    at += piece.length;
  }
}

/** Copies only if there are several pieces. */
export function joinPieces(pieces: readonly Buffer[]): Buffer {
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
}
