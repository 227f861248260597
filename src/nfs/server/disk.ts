/** Work on the disk that is done off the server's thread. */
import { fsync } from 'node:fs';
import { promisify } from 'node:util';
import type { DiskPool } from '../../bus/disk-pool.js';
import type * as tasks from './disk-tasks.js';

export type DiskTasks = typeof tasks;

export interface Disk extends Pick<DiskPool<DiskTasks>, 'run'> {
  /** `bytes` is about how much of the file is not yet on the disk. */
  sync(fd: number, bytes: number): Promise<void>;
}

const LONG_SYNC_BYTES = 4 << 20;
const syncInLibuv = promisify(fsync);

/**
 * The trip to the disk pool can take longer than a short sync does, and every change of a directory waits for one.
 * So those go to libuv's threads. A long one does not, since the whole process shares those few.
 */
export function diskWith(pool: DiskPool<DiskTasks>): Disk {
  return {
    run: (task, argument) => pool.run(task, argument),
    sync: (fd, bytes) => (bytes < LONG_SYNC_BYTES ? syncInLibuv(fd) : pool.run('syncFile', fd)),
  };
}
