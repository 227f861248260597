/**
 * A directory in the order of its cookies. A cookie is a hash of the name, so it is the same whatever else comes
 * and goes, and after a restart. It has 31 bits, for the C libraries that take it for a signed offset.
 */

export interface Listing {
  /** With `.` and `..` first. */
  readonly names: readonly string[];
  readonly cookies: ArrayLike<number>;
}

/** The low bits of a cookie tell apart the names that have one hash. */
const RANKS = 4;
/** Hash 0 is left for the dots, and the greatest cookie, which some clients take for the end, is not used. */
const HASHES = 2 ** 31 / RANKS - 2;
const INDEXES = 2 ** 24;

export function shareHash(cookie: number, other: number): boolean {
  return cookie >= RANKS && Math.floor(cookie / RANKS) === Math.floor(other / RANKS);
}

export function hashOf(name: string, seed: number): number {
  let hash = seed;
  for (let i = 0; i < name.length; i++) {
    hash = Math.imul(hash ^ name.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0x85ebca6b);
  return 1 + (((hash ^ (hash >>> 13)) >>> 0) % HASHES);
}

export function orderNames(found: readonly string[], seed: number): Listing {
  // A typed array sorts natively, so each key carries its name's index.
  const keys = Float64Array.from(found, (name, index) => hashOf(name, seed) * INDEXES + index).sort();
  const hashAt = (at: number): number => Math.floor((keys[at] ?? 0) / INDEXES);
  const names = ['.', '..'];
  const cookies = new Uint32Array(found.length + 2);
  cookies.set([1, 2]);
  for (let start = 0, end = 0; start < keys.length; start = end) {
    const alike: string[] = [];
    for (; hashAt(end) === hashAt(start); end++) alike.push(found[(keys[end] ?? 0) % INDEXES] ?? '');
    // Ranks count down from the last name, whose cookie thus holds when a client deletes those that it has listed.
    for (const [index, name] of alike.sort().entries()) {
      cookies[names.length] = hashAt(start) * RANKS + Math.max(0, RANKS - alike.length + index);
      names.push(name);
    }
  }
  return { names, cookies };
}
