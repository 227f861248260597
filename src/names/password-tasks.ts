/** Password hashing, which is slow on purpose and so runs in the disk pool. */
import { randomInt } from 'node:crypto';
import { textToBytes } from '../base/bytes.js';
import { CRYPT_ALPHABET, desCrypt, hasherFor } from './crypt.js';

/** crypt(3) refuses longer ones, and the work grows with the square of the length. */
const MOST_PASSWORD_BYTES = 512;

export function verifyPassword({ password, hash }: { password: string; hash: string }): boolean {
  const bytes = textToBytes(password);
  return bytes.length <= MOST_PASSWORD_BYTES && hasherFor(hash)?.(bytes) === hash;
}

/** A traditional hash with a random salt. Only the first 8 bytes of the password count. */
export function makeDesHash({ password }: { password: string }): string {
  const salt = Array.from({ length: 2 }, () => CRYPT_ALPHABET[randomInt(CRYPT_ALPHABET.length)]).join('');
  return desCrypt(textToBytes(password), salt);
}
