/** Keeps clients away from the state folder, and from all that leads to it. */
import type { StateFolder } from '../state/folder.js';
import { type FileStatus, statusAt } from './status.js';
import { lineageOf } from './tasks/inquiries.js';

function isSame(a: FileStatus, b: FileStatus | undefined): boolean {
  return a.inode === b?.inode && a.device === b.device;
}

export class StateGuard {
  readonly path: string;
  readonly #status: FileStatus | undefined;
  /** The directories and links on the way to the folder. */
  readonly #approach: FileStatus[];

  constructor({ path, givenPath }: StateFolder) {
    this.path = path;
    this.#status = statusAt(path);
    this.#approach = [...lineageOf(givenPath), ...lineageOf(path)].flatMap((step) => statusAt(step) ?? []);
  }

  /** By identity as well as by path, since a bind mount gives a folder a second path. */
  isFolder(path: string, status: FileStatus): boolean {
    return status.type === 'directory' && (path === this.path || isSame(status, this.#status));
  }

  /** A client that could move one of these could put a key of its own in the folder's place. */
  isApproach(status: FileStatus): boolean {
    return this.#approach.some((step) => isSame(status, step));
  }
}
