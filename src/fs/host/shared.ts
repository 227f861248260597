import type { StateFolder } from '../state/folder.js';
import type { KnownFiles } from './catalog.js';
import type { Disks, RunTask } from './disks.js';
import type { OpenerName } from './file-ref.js';
import type { KernelCache } from './kernel-cache.js';
import type { Mounts } from './mounts.js';
import type { Records } from './records.js';
import type { StateGuard } from './state-guard.js';

/** What all the exported directories of the host have in common. */
export interface Shared {
  readonly opener: OpenerName;
  readonly run: RunTask;
  readonly disks: Disks;
  readonly mounts: Mounts;
  readonly cache: KernelCache;
  readonly knownFiles: KnownFiles;
  readonly records: Records;
  readonly state: StateFolder;
  readonly guard: StateGuard;
}
