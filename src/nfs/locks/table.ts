/** The byte ranges that are held, by the rules of fcntl(2): an owner's new lock replaces its old ones beneath it. */

/** A process on a client. */
export interface Owner {
  /** Equal for the same process. */
  readonly id: string;
  readonly address: string;
  /** What the client calls itself. Clients behind one address differ in this. */
  readonly name: string;
  readonly svid: number;
  readonly handle: Uint8Array;
  /** The client's state number when it asked, or 0. */
  readonly state: number;
}

/** Whatever an owner has on a file. */
export interface Claim {
  readonly owner: Owner;
  /** The same through every export and version. */
  readonly file: string;
  /** The handle that the owner named it by. */
  readonly handle: Uint8Array;
}

export interface Region extends Claim {
  readonly start: bigint;
  /** The first byte past the region. */
  readonly end: bigint;
}

export interface Lock extends Region {
  readonly exclusive: boolean;
}

export const END_OF_FILE = 1n << 64n;

export function overlap(a: Region, b: Region): boolean {
  return a.start < b.end && b.start < a.end;
}

/** For two locks on one file. */
export function conflict(a: Lock, b: Lock): boolean {
  return (a.exclusive || b.exclusive) && overlap(a, b) && a.owner.id !== b.owner.id;
}

/** A file's locks once the region's owner has none in it. */
export function without(locks: readonly Lock[], region: Region): Lock[] {
  const kept: Lock[] = [];
  for (const lock of locks) {
    if (overlap(lock, region) && lock.owner.id === region.owner.id) {
      if (lock.start < region.start) kept.push({ ...lock, end: region.start });
      if (lock.end > region.end) kept.push({ ...lock, start: region.end });
    } else {
      kept.push(lock);
    }
  }
  return kept;
}

/** A file's locks with one more, which takes in its owner's neighbours of the same kind. */
export function including(locks: readonly Lock[], added: Lock): Lock[] {
  let { start, end } = added;
  const kept = without(locks, added).filter((lock) => {
    const touches = lock.end === added.start || lock.start === added.end;
    if (!touches || lock.exclusive !== added.exclusive || lock.owner.id !== added.owner.id) return true;
    if (lock.start < start) start = lock.start;
    else end = lock.end;
    return false;
  });
  return [...kept, { ...added, start, end }];
}

export interface Limits {
  readonly eachHost: number;
  readonly allHosts: number;
}

/** Claims of one kind by file, counted by host. */
export class ClaimTable<Kind extends Claim> {
  readonly #limits: Limits;
  readonly #files = new Map<string, readonly Kind[]>();
  readonly #counts = new Map<string, number>();
  #total = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get all(): Kind[] {
    return [...this.#files.values()].flat();
  }

  get addresses(): Iterable<string> {
    return this.#counts.keys();
  }

  on(file: string): readonly Kind[] {
    return this.#files.get(file) ?? [];
  }

  hasRoom(address: string, more: number): boolean {
    const { eachHost, allHosts } = this.#limits;
    return more <= 0 || ((this.#counts.get(address) ?? 0) + more <= eachHost && this.#total + more <= allHosts);
  }

  /** Replaces a file's claims, of which only those of the host at `address` may differ. */
  put(file: string, claims: readonly Kind[], address: string): void {
    const growth = claims.length - this.on(file).length;
    const count = (this.#counts.get(address) ?? 0) + growth;
    this.#total += growth;
    if (count > 0) this.#counts.set(address, count);
    else this.#counts.delete(address);
    if (claims.length > 0) this.#files.set(file, claims);
    else this.#files.delete(file);
  }

  /** As `put`, unless that would pass a limit. */
  tryToPut(file: string, claims: readonly Kind[], address: string): boolean {
    if (!this.hasRoom(address, claims.length - this.on(file).length)) return false;
    this.put(file, claims, address);
    return true;
  }

  /** Removes those of a host's claims whose owner is gone, and returns them. */
  release(address: string, isGone: (owner: Owner) => boolean): Kind[] {
    if (!this.#counts.has(address)) return [];
    const goes = ({ owner }: Kind): boolean => owner.address === address && isGone(owner);
    const released = this.all.filter(goes);
    for (const file of new Set(released.map((claim) => claim.file))) {
      this.put(
        file,
        this.on(file).filter((claim) => !goes(claim)),
        address,
      );
    }
    return released;
  }
}
