import type { Piscina } from 'piscina';
import { type PackedError, unpackError } from '../base/errors.js';
import { packageFile } from '../base/package.js';

export interface DiskRequest {
  task: string;
  argument: unknown;
}

/** piscina drops the fields of an error, so errors come back as values. */
export type DiskAnswer = { value: unknown } | { error: PackedError };

const IDLE_MS = 10_000;

/**
 * Threads for work that can block for long. `Tasks` is the type of a module whose one-argument functions
 * workers/disk.ts serves. No thread exists until the first task, and idle ones end.
 */
export class DiskPool<Tasks> {
  readonly #maxThreads: number;
  #piscina: Promise<Piscina<DiskRequest, DiskAnswer>> | undefined;

  constructor(maxThreads = 4) {
    this.#maxThreads = maxThreads;
  }

  async run<Name extends keyof Tasks & string>(
    task: Name,
    argument: Tasks[Name] extends (argument: infer A) => unknown ? A : never,
  ): Promise<Tasks[Name] extends (argument: never) => infer R ? Awaited<R> : never> {
    this.#piscina ??= start(this.#maxThreads).catch((error) => {
      this.#piscina = undefined;
      throw error;
    });
    const answer = await (await this.#piscina).run({ task, argument });
    if ('error' in answer) throw unpackError(answer.error);
    return answer.value as never;
  }

  /** Waits for the tasks in progress. */
  async close(): Promise<void> {
    const piscina = await this.#piscina;
    this.#piscina = undefined;
    await piscina?.close();
  }
}

async function start(maxThreads: number): Promise<Piscina<DiskRequest, DiskAnswer>> {
  const { Piscina } = await import('piscina');
  return new Piscina({
    filename: packageFile('dist/workers/disk.js').href,
    minThreads: 0,
    maxThreads,
    idleTimeout: IDLE_MS,
    recordTiming: false,
    // A task may be handed a descriptor that it does not own, or hand one back.
    trackUnmanagedFds: false,
    execArgv: [],
  });
}
