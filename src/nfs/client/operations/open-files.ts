/** The files that are open in this thread. */
import { randomUUID } from 'node:crypto';
import type { Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { refusal } from '../volume/errors.js';
import { type OpenMode, open } from './open.js';
import { OpenFile } from './open-file.js';

export class OpenFiles {
  readonly #files = new Map<string, OpenFile>();

  /** The id is random, so that one from before a restart of the thread names no other file. */
  async open(task: Task, pathname: Pathname, mode: OpenMode, permissions: number): Promise<string> {
    const opened = await task.attempt('open', pathname, () => open(task, pathname, mode, permissions));
    const id = randomUUID();
    this.#files.set(id, new OpenFile(pathname, mode, opened));
    return id;
  }

  get(id: string): OpenFile {
    const file = this.#files.get(id);
    if (!file) throw refusal('EBADF', 'The file is closed.');
    return file;
  }

  take(id: string): OpenFile {
    const file = this.get(id);
    this.#files.delete(id);
    return file;
  }

  async discardAll(): Promise<void> {
    await Promise.allSettled([...this.#files.keys()].map((id) => this.take(id).discard()));
  }
}
