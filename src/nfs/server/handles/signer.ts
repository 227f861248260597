/**
 * A file handle, the same 32 bytes in both versions of NFS. It says which file, not where the file is.
 *
 *     0 format   1 export (4)   5 volume (4)   9 inode (7)   16 generation (4)   20 signature (12)
 */
import { createHmac, hash } from 'node:crypto';
import { textToBytes } from '../../../base/bytes.js';
import type { FileId } from '../../../fs/file-system.js';

export const HANDLE_BYTES = 32;
const FORMAT = 1;
const SIGNED_BYTES = 20;
const KEY_BYTES = 32;
const TWO_32 = 2 ** 32;

function wordAt(handle: Uint8Array, at: number): number {
  return (
    ((handle[at] ?? 0) << 24) | ((handle[at + 1] ?? 0) << 16) | ((handle[at + 2] ?? 0) << 8) | (handle[at + 3] ?? 0)
  );
}

export function isWellFormed(handle: Uint8Array): boolean {
  return handle.length === HANDLE_BYTES && handle[0] === FORMAT;
}

export function exportOf(handle: Uint8Array): number {
  return wordAt(handle, 1);
}

export function volumeOf(handle: Uint8Array): number {
  return wordAt(handle, 5) >>> 0;
}

/** Of the seven bytes, 53 bits are used. */
export function inodeOf(handle: Uint8Array): number {
  return (wordAt(handle, 8) & 0x1fffff) * TWO_32 + (wordAt(handle, 12) >>> 0);
}

export function idOf(handle: Uint8Array): FileId {
  return { volume: volumeOf(handle), inode: inodeOf(handle), generation: wordAt(handle, 16) };
}

/** Compares a handle with the one that starts at `at` in `bytes`. It takes the same time wherever the two differ. */
export function sameHandle(handle: Uint8Array, bytes: Uint8Array, at = 0): boolean {
  let difference = 0;
  for (let i = 0; i < HANDLE_BYTES; i++) difference |= (handle[i] ?? 0) ^ (bytes[at + i] ?? 0);
  return difference === 0;
}

/** Makes the handles of one export, which are good in no other. */
export class HandleSigner {
  readonly exportId: number;
  /** The export's key, then the handle being signed. At a fixed length, a keyed hash is as good as an HMAC. */
  readonly #message = Buffer.alloc(KEY_BYTES + SIGNED_BYTES);

  constructor(serverKey: Uint8Array, directory: string) {
    const secret = createHmac('sha512', serverKey).update(textToBytes(directory)).digest();
    secret.copy(this.#message, 0, 0, KEY_BYTES);
    this.exportId = secret.readInt32BE(KEY_BYTES);
  }

  sign({ volume, inode, generation }: FileId): Uint8Array {
    const body = this.#message.subarray(KEY_BYTES);
    body.writeUInt8(FORMAT, 0);
    body.writeInt32BE(this.exportId, 1);
    body.writeUInt32BE(volume, 5);
    body.writeUIntBE(Math.floor(inode / TWO_32), 9, 3);
    body.writeUInt32BE(inode % TWO_32, 12);
    body.writeInt32BE(generation, 16);
    const signature = hash('sha256', this.#message, 'binary');
    const handle = new Uint8Array(HANDLE_BYTES);
    handle.set(body);
    for (let i = SIGNED_BYTES; i < HANDLE_BYTES; i++) handle[i] = signature.charCodeAt(i - SIGNED_BYTES);
    return handle;
  }

  isGenuine(handle: Uint8Array): boolean {
    return sameHandle(handle, this.sign(idOf(handle)));
  }
}
