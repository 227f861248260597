/** Calls that conflict on one file run in the order of their arrival. All others run together. */
import { hashOf } from '../../fs/listing.js';
import { BUSY, LEAST_BYTES, MAX_OVERDUE_BYTES, OVERDUE_MS } from '../../fs/queue.js';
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

interface Entry {
  readonly claim: Claim;
  readonly done: Promise<unknown>;
}

/** The calls on one file that are running or waiting. */
class FileCalls extends Set<Entry> {
  /** What the calls that have waited too long hold. */
  overdueBytes = 0;
}

function conflict(a: Claim, b: Claim): boolean {
  return (a.changes || b.changes) && a.start < b.end && b.start < a.end;
}

export class CallOrder {
  readonly #files = new Map<number, FileCalls>();

  get isEmpty(): boolean {
    return this.#files.size === 0;
  }

  /** Undefined if the call may run now. Behind a stuck call only so many wait, and the rest are refused. */
  turn(claims: readonly Claim[], bytes: number): Promise<unknown> | undefined {
    const earlier: Promise<unknown>[] = [];
    let blocked: FileCalls | undefined;
    for (const claim of claims) {
      const calls = this.#files.get(claim.file);
      for (const other of calls ?? []) {
        if (!conflict(claim, other.claim)) continue;
        earlier.push(other.done);
        blocked = calls;
      }
    }
    return blocked && waitFor(Promise.all(earlier), blocked, Math.max(bytes, LEAST_BYTES));
  }

  /** Later calls that conflict wait until `work` settles. */
  hold(claims: readonly Claim[], work: Promise<unknown>): void {
    const release = (): void => {
      for (const entry of entries) {
        const calls = this.#files.get(entry.claim.file);
        calls?.delete(entry);
        if (calls?.size === 0) this.#files.delete(entry.claim.file);
      }
    };
    const done = work.then(release, release);
    const entries = claims.map((claim) => ({ claim, done }));
    for (const entry of entries) {
      const { file } = entry.claim;
      this.#files.set(file, (this.#files.get(file) ?? new FileCalls()).add(entry));
    }
  }
}

function waitFor(earlier: Promise<unknown>, calls: FileCalls, bytes: number): Promise<unknown> {
  if (calls.overdueBytes >= MAX_OVERDUE_BYTES) return Promise.reject(BUSY);
  return new Promise((resolve, reject) => {
    let charged = 0;
    const timer = setTimeout(() => {
      if (calls.overdueBytes >= MAX_OVERDUE_BYTES) return reject(BUSY);
      charged = bytes;
      calls.overdueBytes += charged;
    }, OVERDUE_MS);
    void earlier.then(() => {
      clearTimeout(timer);
      calls.overdueBytes -= charged;
      resolve(undefined);
    });
  });
}
