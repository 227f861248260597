/** Runs operations for another thread. An AbortSignal cannot cross threads, so each has an id to cancel it by. */
import { setMaxListeners } from 'node:events';
import { LispmError } from '../../base/errors.js';
import { OpenFiles } from './operations/open-files.js';
import { type OperationName, operationsOn } from './operations/operations.js';
import type { Layout } from './paths/layout.js';
import { Task, type TaskOptions } from './paths/task.js';

export interface Job extends TaskOptions {
  readonly id: number;
  readonly name: OperationName;
  readonly args: readonly unknown[];
}

export class FileService {
  readonly #layout: () => Layout;
  readonly #files = new OpenFiles();
  readonly #operations = operationsOn(this.#files);
  readonly #running = new Map<number, { controller: AbortController; result: Promise<unknown> }>();

  /** `layout` throws where only `local:` can be reached. */
  constructor(layout: () => Layout) {
    this.#layout = layout;
  }

  async perform({ id, name, args, ...options }: Job): Promise<unknown> {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    const operation = this.#operations[name] as (task: Task, ...args: unknown[]) => Promise<unknown>;
    const result = operation(new Task(this.#layout, { signal: controller.signal }, options), ...args);
    this.#running.set(id, { controller, result });
    try {
      return await result;
    } finally {
      this.#running.delete(id);
    }
  }

  cancel(id: number): void {
    this.#running.get(id)?.controller.abort();
  }

  /** Gives up what is in progress, and removes the temporary files of what was never finished. */
  async abandonAll(): Promise<void> {
    const running = [...this.#running.values()];
    for (const { controller } of running) controller.abort(new LispmError('EHALTED', 'the machine is halting'));
    await Promise.allSettled(running.map(({ result }) => result));
    await this.#files.discardAll();
  }
}
