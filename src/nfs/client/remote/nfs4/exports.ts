/** NFS 4 has no list of exports. They are the directories where the server's pseudo file system ends. */
import type { ExportEntry } from '../../../protocol/index.js';
import { forEachAtOnce } from '../../volume/concurrency.js';
import { list } from '../../volume/directory.js';
import { FileError } from '../../volume/errors.js';
import { type Item, type Request, RIGHTS } from '../../volume/volume.js';

/** A read-only export that holds only directories looks like more of the pseudo file system. These end the search. */
const MOST_DIRECTORIES = 1000;
const MOST_LEVELS = 16;
/** NFS 4 does not tell whom an export admits, and an empty list would mean everyone. */
const UNKNOWN_HOSTS = '?';

export async function findExports(root: Item, request: Request): Promise<ExportEntry[]> {
  const directories: string[] = [];
  let level = [{ path: '', item: root }];
  for (let depth = 0, seen = 0; level.length > 0; depth++) {
    const next: typeof level = [];
    seen += level.length;
    const goesOn = depth < MOST_LEVELS && seen < MOST_DIRECTORIES;
    await forEachAtOnce(level, async ({ path, item }) => {
      const ways = goesOn && item.attributes.fsid === root.attributes.fsid ? await waysOn(item, request) : undefined;
      if (!ways || (ways.size === 0 && depth > 0)) directories.push(path || '/');
      for (const [name, child] of ways ?? []) {
        if (child) next.push({ path: `${path}/${name}`, item: child });
        else directories.push(`${path}/${name}`);
      }
    });
    level = next;
  }
  return directories.sort().map((directory) => ({ directory, groups: [UNKNOWN_HOSTS] }));
}

/**
 * The directories in a directory of the pseudo file system, with undefined for one that is closed to us. Undefined
 * for a real directory, which gives itself away by holding a file or by being writable.
 */
async function waysOn(directory: Item, request: Request): Promise<Map<string, Item | undefined> | undefined> {
  const { volume } = directory;
  try {
    if (await volume.allows?.(directory, RIGHTS.write, request)) return undefined;
    const { entries } = await list(directory, true, request);
    if (entries.some(({ found }) => found && found.attributes.type !== 'directory')) return undefined;
    return new Map(entries.map(({ name, found }) => [name, found && { volume, ...found }]));
  } catch (error) {
    if (error instanceof FileError && error.code === 'EACCES') return undefined;
    throw error;
  }
}
