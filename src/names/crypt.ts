/** The forms of crypt(3) that Login can check: DES, $1$ (MD5), $5$ (SHA-256) and $6$ (SHA-512). */
import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';

export const CRYPT_ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

/** The package has no types. */
const des: (password: number[], salt: string) => string = createRequire(import.meta.url)('unix-crypt-td-js');

const DES_HASH = /^[./0-9A-Za-z]{13}$/;
const MD5_HASH = /^\$1\$([^$]{0,8})\$[./0-9A-Za-z]{22}$/;
const SHA_HASH = /^\$([56])\$(?:rounds=(\d+)\$)?([^$]{0,16})\$[./0-9A-Za-z]{43,86}$/;

const MD5_ROUNDS = 1000;
const DEFAULT_SHA_ROUNDS = 5000;
/** Some seconds of work. The hash comes from another host, which must not be able to tie up a thread for an hour. */
const MOST_SHA_ROUNDS = 1_000_000;

/** The order in which each form spells out the bytes of its digest, three at a time. */
const MD5_ORDER = [0, 6, 12, 1, 7, 13, 2, 8, 14, 3, 9, 15, 4, 10, 5, 11];
const SHA256_ORDER = [...rotatedTriples(10, 2), 31, 30];
const SHA512_ORDER = [...rotatedTriples(21, 1), 63];

/** The function that hashes a password as `hash` was made, or undefined for a form that cannot be checked. */
export function hasherFor(hash: string): ((password: Buffer) => string) | undefined {
  if (DES_HASH.test(hash)) return (password) => desCrypt(password, hash.slice(0, 2));
  const setting = hash.slice(0, hash.lastIndexOf('$') + 1);
  const md5 = MD5_HASH.exec(hash);
  if (md5) return (password) => setting + spell(md5Crypt(password, Buffer.from(md5[1] ?? '')), MD5_ORDER);
  const [, form, rounds = DEFAULT_SHA_ROUNDS, salt = ''] = SHA_HASH.exec(hash) ?? [];
  if (!form || Number(rounds) > MOST_SHA_ROUNDS) return undefined;
  const [algorithm, order] = form === '5' ? ['sha256', SHA256_ORDER] : ['sha512', SHA512_ORDER];
  return (password) => setting + spell(shaCrypt(algorithm, password, Buffer.from(salt), Number(rounds)), order);
}

export function desCrypt(password: Buffer, salt: string): string {
  return des([...password], salt);
}

function md5Crypt(password: Buffer, salt: Buffer): Buffer {
  const alternate = digest('md5', [password, salt, password]);
  const marks = lengthBits(password).map((bit) => (bit ? Buffer.of(0) : password.subarray(0, 1)));
  const start = digest('md5', [password, Buffer.from('$1$'), salt, Buffer.alloc(password.length, alternate), ...marks]);
  return stretch('md5', start, password, salt, MD5_ROUNDS);
}

/** The unixcrypt package is not used, because it is wrong for passwords whose length is a multiple of the digest's. */
function shaCrypt(algorithm: string, password: Buffer, salt: Buffer, rounds: number): Buffer {
  const alternate = digest(algorithm, [password, salt, password]);
  const marks = lengthBits(password).map((bit) => (bit ? alternate : password));
  const start = digest(algorithm, [password, salt, Buffer.alloc(password.length, alternate), ...marks]);
  const disguise = (bytes: Buffer, copies: number): Buffer =>
    Buffer.alloc(bytes.length, digest(algorithm, Array(copies).fill(bytes)));
  const saltCopies = 16 + start.readUInt8(0);
  return stretch(algorithm, start, disguise(password, password.length), disguise(salt, saltCopies), rounds);
}

function stretch(algorithm: string, start: Buffer, password: Buffer, salt: Buffer, rounds: number): Buffer {
  let last = start;
  for (let round = 0; round < rounds; round++) {
    const middle = [...(round % 3 ? [salt] : []), ...(round % 7 ? [password] : [])];
    last = digest(algorithm, round % 2 ? [password, ...middle, last] : [last, ...middle, password]);
  }
  return last;
}

function digest(algorithm: string, pieces: readonly Buffer[]): Buffer {
  return createHash(algorithm).update(Buffer.concat(pieces)).digest();
}

/** The bits of the password's length, lowest first. */
function lengthBits(password: Buffer): number[] {
  const bits: number[] = [];
  for (let length = password.length; length > 0; length >>= 1) bits.push(length & 1);
  return bits;
}

/** The triples (i, i + count, i + 2 × count), each turned `turn` places further to the left than the one before. */
function rotatedTriples(count: number, turn: number): number[] {
  return Array.from({ length: count }, (_, i) => [0, 1, 2].map((place) => i + count * ((place + i * turn) % 3))).flat();
}

function spell(bytes: Buffer, order: readonly number[]): string {
  let text = '';
  for (let at = 0; at < order.length; at += 3) {
    const group = order.slice(at, at + 3);
    const value = group.reduce((sum, index) => (sum << 8) | bytes.readUInt8(index), 0);
    for (let digit = 0; digit <= group.length; digit++) text += CRYPT_ALPHABET[(value >> (6 * digit)) & 63];
  }
  return text;
}
