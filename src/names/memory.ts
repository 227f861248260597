/** How long name lookup remembers what it has learnt, and that a source is down. */
import { LRUCache } from 'lru-cache';
import { errorCode } from '../base/errors.js';

const ANSWER_LIFETIME_MS = 10 * 60_000;
const FAILURE_LIFETIME_MS = 60_000;

/** A system that is not loaded may be loaded at any moment, and costs no time to ask. */
function lifetimeOf(failure: unknown): number {
  return errorCode(failure) === 'ENOTLOADED' ? 0 : FAILURE_LIFETIME_MS;
}

/** Calls `load` once for all who ask, and again only when its result, or its failure, has grown old. */
export function remembered<T>(load: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  let expires = 0;
  const keepFor = (lifetime: number): void => {
    expires = Date.now() + lifetime;
  };
  return () => {
    if (result && Date.now() < expires) return result;
    expires = Number.POSITIVE_INFINITY;
    result = load();
    result.then(
      () => keepFor(ANSWER_LIFETIME_MS),
      (failure) => keepFor(lifetimeOf(failure)),
    );
    return result;
  };
}

/** As `remembered`, for the `most` lists of arguments used most lately. */
export function rememberedEach<Keys extends string[], T>(
  most: number,
  load: (...keys: Keys) => Promise<T>,
): (...keys: Keys) => Promise<T> {
  const cache = new LRUCache<string, () => Promise<T>>({ maxSize: most, sizeCalculation: () => 1 });
  return (...keys) => {
    const id = JSON.stringify(keys);
    const recall = cache.get(id) ?? remembered(() => load(...keys));
    cache.set(id, recall);
    return recall();
  };
}

/** Remembers that a server is down, so that the next thousand names do not each wait to find that out. */
export class Outage {
  readonly #code: string;
  #error: unknown;
  #ends = 0;

  /** `code` is that of the errors that mean that the server is down. */
  constructor(code: string) {
    this.#code = code;
  }

  /** Runs `action`, unless an outage is on: then it throws the error that began it. */
  async guard<T>(action: () => Promise<T>): Promise<T> {
    if (Date.now() < this.#ends) throw this.#error;
    try {
      return await action();
    } catch (error) {
      if (errorCode(error) === this.#code) [this.#error, this.#ends] = [error, Date.now() + FAILURE_LIFETIME_MS];
      throw error;
    }
  }
}
