/** Looks through an export for files that are not where they were last seen, nearest first. */
import { dirname } from 'node:path';
import { errorCode } from '../../../base/errors.js';
import { childPath, OPENERS, type OpenerName, readNames } from '../file-ref.js';
import { type FileStatus, statusAt } from '../status.js';

export const MAX_SEARCH_MS = 10_000;

export interface Wanted {
  readonly inode: number;
  /** Undefined for a file system that has not been met in this run: then any but the `known` ones will do. */
  readonly device: number | undefined;
}

export interface Quest {
  /** The directory to start from. */
  readonly near: string;
  /** A file, and the directories above it that are missing too. Finding any one ends the quest. */
  readonly wanted: readonly Wanted[];
  /** How many names are worth looking at. */
  readonly effort: number;
}

export interface Search {
  readonly opener: OpenerName;
  readonly root: string;
  /** Paths that must not even be looked at. */
  readonly hidden: readonly string[];
  readonly known: readonly number[];
  readonly quests: readonly Quest[];
}

/** A path for each quest that succeeded. It is only a hint: the server checks what it finds there. */
export type Leads = (string | undefined)[];

export function searchExport({ opener, root, hidden, known, quests }: Search): Leads {
  const leads: Leads = quests.map(() => undefined);
  const inodes = new Set(quests.flatMap(({ wanted }) => wanted.map(({ inode }) => inode)));
  const effortLeft = (): number => Math.max(0, ...quests.map(({ effort }, i) => (leads[i] ? 0 : effort)));
  const matches = ({ inode, device }: Wanted, status: FileStatus): boolean =>
    inode === status.inode && (device === undefined ? !known.includes(status.device) : device === status.device);
  const deadline = performance.now() + MAX_SEARCH_MS;
  // A set is walked in the order of insertion, and reaches what is added meanwhile.
  const directories = new Set(quests.map(({ near }) => near));
  let effort = effortLeft();
  let examined = 0;
  for (const directory of directories) {
    if (directory !== root) directories.add(dirname(directory));
    const ref = orNothing(() => OPENERS[opener](directory));
    if (!ref) continue;
    try {
      for (const name of orNothing(() => readNames(ref.path)) ?? []) {
        if (examined++ >= effort || performance.now() > deadline) return leads;
        const path = childPath(directory, name);
        const status = hidden.includes(path) ? undefined : orNothing(() => statusAt(childPath(ref.path, name)));
        if (status?.type === 'directory') directories.add(path);
        if (!status || !inodes.has(status.inode)) continue;
        for (const [i, { wanted }] of quests.entries())
          if (wanted.some((one) => matches(one, status))) leads[i] ??= path;
        effort = effortLeft();
      }
    } finally {
      ref.close();
    }
  }
  return leads;
}

/** What cannot be read is passed over, unless descriptors have run out: then nothing can be said to be absent. */
function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (['EMFILE', 'ENFILE', 'ENOMEM'].includes(errorCode(error) ?? '')) throw error;
    return undefined;
  }
}
