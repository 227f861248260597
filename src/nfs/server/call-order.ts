/** Calls that conflict on one file run in the order of their arrival. All others run together. */
import { performance } from 'node:perf_hooks';
import type { Eventually } from '../../fs/eventually.js';
import { hashOf } from '../../fs/listing.js';
import { BUSY, MAX_OVERDUE_BYTES, OVERDUE_MS, slotBytes } from '../../fs/queue.js';
import { exportOf, inodeOf, volumeOf } from './handles/signer.js';

/** The part of a file that a call uses: some bytes, or a name in a directory. */
export interface Claim {
  readonly file: number;
  readonly start: number;
  readonly end: number;
  readonly changes: boolean;
}

export function claimOn(handle: Uint8Array, changes: boolean, start = 0, length = Number.POSITIVE_INFINITY): Claim {
  // Two files that get one key merely take turns.
  const file = (inodeOf(handle) % 2 ** 32) + ((exportOf(handle) ^ volumeOf(handle)) & 0x1fffff) * 2 ** 32;
  return { file, start, end: start + length, changes };
}

export function claimOnName({ directory, name }: { directory: Uint8Array; name: string }, changes: boolean): Claim {
  return claimOn(directory, changes, hashOf(name, 0), 1);
}

interface Work {
  readonly since: number;
  readonly done: Promise<unknown>;
}

/** One claim of a call that is running or waiting. */
class Entry implements Work {
  readonly claim: Claim;
  readonly since = performance.now();
  #done: Promise<void> | undefined;
  #resolve: (() => void) | undefined;

  constructor(claim: Claim) {
    this.claim = claim;
  }

  /** Made only if another call waits for it, which few do. */
  get done(): Promise<void> {
    this.#done ??= new Promise((resolve) => {
      this.#resolve = resolve;
    });
    return this.#done;
  }

  end(): void {
    this.#resolve?.();
  }
}

function conflict(a: Claim, b: Claim): boolean {
  return (a.changes || b.changes) && a.start < b.end && b.start < a.end;
}

export class CallOrder {
  /** The calls on each file that are running or waiting. */
  readonly #files = new Map<number, Set<Entry>>();
  readonly #findings = new Map<number, Set<Work>>();
  #overdueBytes = 0;

  get isEmpty(): boolean {
    return this.#files.size === 0;
  }

  /** Undefined if the call may run now. */
  turn(claims: readonly Claim[], payload: number): Promise<unknown> | undefined {
    const earlier: Entry[] = [];
    for (const claim of claims) {
      for (const other of this.#files.get(claim.file) ?? []) if (conflict(claim, other.claim)) earlier.push(other);
    }
    return earlier.length === 0 ? undefined : this.#waitFor(earlier, slotBytes(payload));
  }

  /** For a call whose file is being found, since the file system does not know yet of the payload that waits. */
  holding<T>(handle: Uint8Array, payload: number, finding: Eventually<T>): Eventually<T> {
    if (!(finding instanceof Promise)) return finding;
    const volume = exportOf(handle) ^ volumeOf(handle);
    const others = this.#findings.get(volume) ?? new Set();
    const done = Promise.allSettled([finding]).then(() => {
      others.delete(own);
      if (others.size === 0) this.#findings.delete(volume);
    });
    const own = { since: performance.now(), done };
    this.#findings.set(volume, others.add(own));
    const [oldest = own] = others;
    return this.#waitFor([{ since: oldest.since, done }], slotBytes(payload)).then(() => finding);
  }

  /** Behind calls that are overdue only so many wait, and the rest are refused. */
  #waitFor(earlier: Work[], bytes: number): Promise<unknown> {
    const overdueIn = Math.min(...earlier.map(({ since }) => since)) + OVERDUE_MS - performance.now();
    return new Promise((resolve, reject) => {
      let charged = 0;
      const charge = (): void => {
        if (this.#overdueBytes + bytes > MAX_OVERDUE_BYTES) reject(BUSY);
        else charged = bytes;
        this.#overdueBytes += charged;
      };
      const timer = overdueIn > 0 ? setTimeout(charge, overdueIn) : void charge();
      // A refused call must leave nothing behind, however long the others take.
      if (!timer && charged === 0) return;
      const wake = (): void => {
        clearTimeout(timer);
        this.#overdueBytes -= charged;
        resolve(undefined);
      };
      void Promise.all(earlier.map(({ done }) => done)).then(wake);
    });
  }

  /** Later calls that conflict wait until what this returns is called. */
  hold(claims: readonly Claim[]): () => void {
    const entries = claims.map((claim) => new Entry(claim));
    for (const entry of entries) {
      const calls = this.#files.get(entry.claim.file);
      if (calls) calls.add(entry);
      else this.#files.set(entry.claim.file, new Set<Entry>().add(entry));
    }
    return () => {
      for (const entry of entries) {
        const calls = this.#files.get(entry.claim.file);
        calls?.delete(entry);
        if (calls?.size === 0) this.#files.delete(entry.claim.file);
        entry.end();
      }
    };
  }
}
