/** Looks through an export for files that are not where they were last seen, nearest first. */
import { dirname } from 'node:path';
import { statusOf } from '../failure.js';
import { childPath } from './file-ref.js';
import { isKernelFileSystem } from './generations.js';
import { readNames } from './scan.js';
import { statusAt } from './status.js';

const MAX_SEARCH_MS = 10_000;

export interface Quest {
  /** The directory to start from. */
  readonly near: string;
  /** A file, and the directories above it that are missing too. Finding any one ends the quest. */
  readonly wanted: readonly { readonly device: number; readonly inode: number }[];
  /** How many names are worth looking at. */
  readonly effort: number;
}

export interface Search {
  readonly root: string;
  /** Paths that must not even be looked at. */
  readonly hidden: readonly string[];
  readonly quests: readonly Quest[];
}

/** A path for each quest that succeeded. It is only a lead: the server's thread checks it as it checks any other. */
export type Sightings = (string | undefined)[];

export function search({ root, hidden, quests }: Search): Sightings {
  const sightings: Sightings = quests.map(() => undefined);
  const inodes = new Set(quests.flatMap(({ wanted }) => wanted.map(({ inode }) => inode)));
  const effortLeft = (): number => Math.max(0, ...quests.map(({ effort }, i) => (sightings[i] ? 0 : effort)));
  const deadline = performance.now() + MAX_SEARCH_MS;
  // A set is walked in the order of insertion, and reaches what is added meanwhile.
  const directories = new Set(quests.map(({ near }) => near));
  let effort = effortLeft();
  let examined = 0;
  for (const directory of directories) {
    if (directory !== root) directories.add(dirname(directory));
    for (const name of orNothing(() => (isKernelFileSystem(directory) ? [] : readNames(directory))) ?? []) {
      if (examined++ >= effort || performance.now() > deadline) return sightings;
      const path = childPath(directory, name);
      const status = hidden.includes(path) ? undefined : orNothing(() => statusAt(path));
      if (status?.type === 'directory') directories.add(path);
      if (!status || !inodes.has(status.fileid)) continue;
      for (const [i, { wanted }] of quests.entries()) {
        if (wanted.some(({ device, inode }) => device === status.device && inode === status.fileid))
          sightings[i] ??= path;
      }
      effort = effortLeft();
    }
  }
  return sightings;
}

/** What cannot be read is passed over, unless descriptors have run out: then nothing can be said to be absent. */
function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (statusOf(error) === 'JUKEBOX') throw error;
    return undefined;
  }
}
