/** Each file system of the host has its own share of the disk pool, and its own open files. */
import type { Log } from '../../base/log.js';
import type { DiskPool } from '../../bus/disk-pool.js';
import type { Queues, WorkQueue } from '../queue.js';
import type { Mark } from './examine.js';
import type { Mounts } from './mounts.js';
import type { DiskName } from './node.js';
import { OpenFiles, WriteVerifier } from './open-files.js';
import type * as tasks from './tasks/index.js';

const THREADS_FOR_EACH = 16;

export type DiskTasks = typeof tasks;
export type RunTask = DiskPool<DiskTasks>['run'];

export interface Disk {
  readonly queue: WorkQueue;
  readonly files: OpenFiles;
}

export class Disks {
  readonly verifier = new WriteVerifier();
  readonly #byName = new Map<string, Disk>();
  readonly #mounts: Mounts;
  readonly #queues: Queues;
  readonly #run: RunTask;
  readonly #log: Log;

  constructor(mounts: Mounts, queues: Queues, run: RunTask, log: Log) {
    this.#mounts = mounts;
    this.#queues = queues;
    this.#run = run;
    this.#log = log;
  }

  named({ device, point }: DiskName): Disk {
    const known = this.#byName.get(device);
    if (known) return known;
    const queue = this.#queues.create(point, THREADS_FOR_EACH);
    const disk = { queue, files: new OpenFiles(queue, this.#run, this.verifier, this.#log) };
    this.#byName.set(device, disk);
    return disk;
  }

  /** For a path that has not been looked at. Without a table of mounts, `likely` is all that is known. */
  holding(path: string, exportName: string, likely: DiskName = { device: path, point: path }): Disk {
    const mount = this.#mounts.holding(path) ?? likely;
    const disk = this.named(mount);
    disk.queue.exports.add(exportName);
    // The device number may have been another file system's.
    if (!disk.queue.stuck) disk.queue.name = mount.point;
    return disk;
  }

  /** For a volume that has just been met at a path. */
  nameOfNew(path: string, mark: Mark, exportName: string): DiskName {
    this.#mounts.doubt();
    const name = this.#mounts.holding(path) ?? { device: String(mark.device), point: path };
    this.holding(path, exportName, name);
    return name;
  }

  /** Syncs and closes every open file. */
  async closeFiles(): Promise<void> {
    await Promise.all([...this.#byName.values()].map(({ files }) => files.closeAll()));
  }
}
