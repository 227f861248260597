import { padded, type Reader } from '../../xdr/cursor.js';
import type { UnixCredential } from '../call.js';
import { AUTH_NULL, AUTH_UNIX, type AuthenticationFault, MAX_AUTH_BYTES, unixCredential } from '../message.js';

/** The stamp, which a client may change at will, is the first word of a UNIX credential. */
const STAMP_BYTES = 4;

/** Reads the credential and verifier of calls. A run of calls from one user shares one decoded credential. */
export class CredentialReader {
  /** The credential just read. Undefined for null authentication. */
  credential: UnixCredential | undefined;
  readonly #lastWords = new Int32Array(MAX_AUTH_BYTES / 4);
  #lastLength = -1;
  #last: UnixCredential | undefined;

  /** Leaves the reader at the arguments, or returns what is wrong. */
  read(reader: Reader): AuthenticationFault | undefined {
    if (reader.remaining < 8) return 'badCredential';
    const flavor = reader.uint();
    const length = bodyLength(reader);
    if (length < 0) return 'badCredential';
    const start = reader.advance(length);
    if (reader.remaining < 8) return 'badVerifier';
    reader.uint();
    const verifierLength = bodyLength(reader);
    if (verifierLength < 0) return 'badVerifier';
    reader.advance(verifierLength);

    this.credential = flavor === AUTH_UNIX ? this.#unix(reader, start, length) : undefined;
    if (flavor === AUTH_UNIX) return this.credential ? undefined : 'badCredential';
    return flavor === AUTH_NULL ? undefined : 'rejectedCredential';
  }

  #unix(reader: Reader, start: number, length: number): UnixCredential | undefined {
    const words = this.#lastWords;
    let same = length === this.#lastLength;
    for (let at = STAMP_BYTES; at < length; at += 4) {
      const word = reader.view.getInt32(start + at);
      if (words[at >> 2] === word) continue;
      words[at >> 2] = word;
      same = false;
    }
    if (!same) {
      this.#lastLength = length;
      this.#last = decode(reader, start, length);
    }
    return this.#last;
  }
}

/** The padded length of an authenticator's body, or -1 where it is too long or not all there. */
function bodyLength(reader: Reader): number {
  const length = reader.uint();
  return length <= MAX_AUTH_BYTES && padded(length) <= reader.remaining ? padded(length) : -1;
}

function decode(reader: Reader, start: number, length: number): UnixCredential | undefined {
  const { at, end } = reader;
  try {
    const { machineName, uid, gid, gids } = unixCredential.read(reader.moveTo(start, start + length));
    return { machineName, uid, gid, gids };
  } catch {
    return undefined;
  } finally {
    reader.moveTo(at, end);
  }
}
