import type { FileNode } from '../file-system.js';
import type { KnownFile } from './catalog.js';
import type { Mark } from './examine.js';
import type { OpenerName } from './file-ref.js';
import type { Kind } from './kinds.js';
import type { FileStatus } from './status.js';
import type { Location } from './tasks/location.js';

/** A mount in an export, or a subvolume of one: the files among which an inode number means one file. */
export interface Volume {
  /** What stands for it in ids. It is the same after a remount and a reboot. */
  readonly tag: number;
  /** The tag of the volume at the top of its mount. */
  readonly mountTag: number;
  /** Mixed into generations, for a root that is not the file system that the export first had. */
  readonly salt: number;
  readonly mark: Mark;
  readonly kind: Kind;
  readonly opener: OpenerName;
  /** Names its file system among the host's disks. */
  readonly disk: DiskName;
  readonly mountPoints: readonly string[];
  /** Whether the server's thread may ask the kernel for what it has cached. */
  readonly answersAtOnce: boolean;
  /** False once the kernel has said that it cannot read from it without waiting. */
  readsAtOnce: boolean;
}

export interface DiskName {
  readonly device: string;
  readonly point: string;
}

export interface HostNode extends FileNode {
  readonly known: KnownFile;
  readonly volume: Volume;
  readonly path: string;
  /** As the host has it, without what is recorded. */
  readonly status: FileStatus;
}

export function locationOf({ volume, path, status }: HostNode): Location {
  const { opener, mark, kind } = volume;
  return { opener, path, mark, inode: status.inode, birth: kind.hasTrueTimes ? status.birth : undefined };
}

/** The same for a file in every export. */
export function generationOf({ id, volume }: HostNode): number {
  return id.generation ^ volume.salt;
}
