import { setTimeout as sleep } from 'node:timers/promises';
import type { Request } from './volume.js';

/** Runs `work` for each index below `count`, `lanes` at a time. After a failure it lets those begun end, and throws. */
export async function inLanes(count: number, lanes: number, work: (index: number) => Promise<void>): Promise<void> {
  let next = 0;
  const failures: unknown[] = [];
  const lane = async (): Promise<void> => {
    try {
      while (next < count && failures.length === 0) await work(next++);
    } catch (error) {
      failures.push(error);
    }
  };
  await Promise.all(Array.from({ length: Math.min(lanes, count) }, lane));
  if (failures.length > 0) throw failures[0];
}

/** How many files or directories one operation works on at once. */
const FILES_AT_ONCE = 16;

export function forEachAtOnce<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  return inLanes(items.length, FILES_AT_ONCE, (index) => work(items[index] as T));
}

/** Runs the work for each key one piece at a time, in the order given. */
export class Queues {
  readonly #last = new Map<string, Promise<unknown>>();

  async run<T>(key: string, work: (hasWaited: boolean) => Promise<T>): Promise<T> {
    const before = this.#last.get(key);
    const result = before ? before.then(() => work(true)) : work(false);
    const settled = result.catch(() => undefined);
    this.#last.set(key, settled);
    await settled;
    if (this.#last.get(key) === settled) this.#last.delete(key);
    return result;
  }
}

const LONGEST_PAUSE_MS = 30;

/** A pause before another try. Its length is random, so that those who got in each other's way fall out of step. */
export function giveWay(): Promise<void> {
  return sleep(Math.random() * LONGEST_PAUSE_MS);
}

/** Stops waiting when the signal fires. The work itself goes on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Starts each attempt when the one before has failed, or has taken `patienceMs`. If all fail, throws the first's error. */
export async function firstToSucceed<T, R>(
  candidates: readonly T[],
  attempt: (candidate: T) => Promise<R>,
  patienceMs: number,
): Promise<R> {
  const attempts: Promise<R>[] = [];
  for (const candidate of candidates.slice(0, -1)) {
    attempts.push(attempt(candidate));
    const waited = sleep(patienceMs, [], { ref: false });
    const results = await Promise.race([
      firstOf(attempts).then(
        (result) => [result],
        () => [],
      ),
      waited,
    ]);
    if (results.length > 0) return results[0] as R;
  }
  return firstOf([...attempts, ...candidates.slice(-1).map(attempt)]);
}

/** As `Promise.any`, but if all fail it throws the first's error. */
export function firstOf<T>(attempts: readonly Promise<T>[]): Promise<T> {
  return Promise.any(attempts).catch(({ errors }: AggregateError) => Promise.reject(errors[0]));
}

/** A fact about a host that is fetched once for all who need it. A failure is not remembered. */
export class Shared<T> {
  readonly #fetch: (request: Request) => Promise<T>;
  readonly #lifetimeMs: number;
  #known: { value: T; until: number } | undefined;
  #pending: Promise<T> | undefined;

  constructor(fetch: (request: Request) => Promise<T>, lifetimeMs = Number.POSITIVE_INFINITY) {
    this.#fetch = fetch;
    this.#lifetimeMs = lifetimeMs;
  }

  async get(request: Request): Promise<T> {
    if (this.#known && performance.now() < this.#known.until) return this.#known.value;
    // The pending fetch may be waiting for a credential, and so for the name lookup that made this request.
    if (request.credential) return this.#fetchAndKeep(request);
    this.#pending ??= this.#fetchAndKeep({}).finally(() => {
      this.#pending = undefined;
    });
    return abortable(this.#pending, request.signal);
  }

  forget(): void {
    this.#known = undefined;
  }

  async #fetchAndKeep(request: Request): Promise<T> {
    const value = await this.#fetch(request);
    this.#known = { value, until: performance.now() + this.#lifetimeMs };
    return value;
  }
}
