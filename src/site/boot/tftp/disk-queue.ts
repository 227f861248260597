import { LispmError } from '../../../base/errors.js';
import { Serial } from '../../../base/serial.js';

const MAX_WAITING = 1024;

/**
 * Runs TFTP's disk calls one at a time. libuv has four threads for the whole process, and a stuck disk then holds
 * only one of them.
 */
export class DiskQueue {
  readonly #serial = new Serial();
  #waiting = 0;

  /** For new work, which is refused once too much is waiting. */
  async admit<T>(task: () => Promise<T>): Promise<T> {
    if (this.#waiting >= MAX_WAITING) throw new LispmError('EBUSY', 'the disk is not answering');
    return this.run(task);
  }

  run<T>(task: () => Promise<T>): Promise<T> {
    this.#waiting++;
    return this.#serial.run(task).finally(() => this.#waiting--);
  }
}
