import { fileURLToPath } from 'node:url';
import type { MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { type PackedError, unpackError } from '../base/errors.js';
import { packageFile } from '../base/package.js';

export interface DiskRequest {
  task: string;
  argument: unknown;
}

/** piscina drops the fields of an error, so errors come back as values. */
export type DiskAnswer = { value: unknown } | { error: PackedError };

export interface PoolOptions {
  readonly maxThreads: number;
  readonly idleMs: number;
}

/**
 * Threads for work that can block for long. `Tasks` is the type of a module whose one-argument functions
 * workers/disk.ts serves. No thread exists until the first task, and idle ones end.
 */
export class DiskPool<Tasks> {
  readonly #options: PoolOptions;
  #piscina: Promise<Piscina<DiskRequest, DiskAnswer>> | undefined;

  constructor(options: PoolOptions = { maxThreads: 4, idleMs: 10_000 }) {
    this.#options = options;
  }

  async run<Name extends keyof Tasks & string>(
    task: Name,
    argument: Tasks[Name] extends (argument: infer A) => unknown ? A : never,
    transferList: MessagePort[] = [],
  ): Promise<Tasks[Name] extends (argument: never) => infer R ? Awaited<R> : never> {
    this.#piscina ??= start(this.#options).catch((error) => {
      this.#piscina = undefined;
      throw error;
    });
    const answer = await (await this.#piscina).run({ task, argument }, { transferList });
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

async function start({ maxThreads, idleMs }: PoolOptions): Promise<Piscina<DiskRequest, DiskAnswer>> {
  const { Piscina } = await import('piscina');
  return new Piscina({
    filename: fileURLToPath(packageFile('dist/workers/disk.cjs')),
    minThreads: 0,
    maxThreads,
    idleTimeout: idleMs,
    // There may be many of them, and they run little code.
    resourceLimits: { maxYoungGenerationSizeMb: 3, codeRangeSizeMb: 16, stackSizeMb: 1 },
    recordTiming: false,
    // A task may be handed a descriptor that it does not own, or hand one back.
    trackUnmanagedFds: false,
    execArgv: [],
  });
}
