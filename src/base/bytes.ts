/**
 * Names on a UNIX host are bytes, and usually UTF-8. They are held as strings in which each byte that is not
 * part of a UTF-8 character is the lone surrogate U+DC00 + byte, so that every name comes back unchanged.
 */
import { isUtf8 } from 'node:buffer';

const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

export function bytesToText(bytes: Uint8Array): string {
  const buffer = asBuffer(bytes);
  if (isUtf8(buffer)) return buffer.toString();
  let text = '';
  for (let at = 0; at < buffer.length; ) {
    const lead = buffer.readUInt8(at);
    const character = buffer.subarray(at, at + (lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4));
    const valid = isUtf8(character);
    text += valid ? character.toString() : String.fromCharCode(ESCAPE_BASE + lead);
    at += valid ? character.length : 1;
  }
  return text;
}

export function textToBytes(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  const pieces = text.split(ESCAPED_BYTE);
  return Buffer.concat(pieces.map((piece, i) => (i % 2 ? Buffer.of(piece.charCodeAt(0) & 0xff) : Buffer.from(piece))));
}

export function textByteLength(text: string): number {
  return text.isWellFormed() ? Buffer.byteLength(text) : textToBytes(text).length;
}

/** A path as `node:fs` must be given it. */
export function hostPath(path: string): string | Buffer {
  return path.isWellFormed() ? path : textToBytes(path);
}

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
