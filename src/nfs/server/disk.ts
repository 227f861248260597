import type { DiskPool } from '../../bus/disk-pool.js';
import type * as tasks from './disk-tasks.js';

export type DiskTasks = typeof tasks;

/** The disk pool, as the volume uses it. */
export type Disk = Pick<DiskPool<DiskTasks>, 'run'>;
