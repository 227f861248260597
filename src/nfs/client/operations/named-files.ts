/** Finding the files that are to be renamed or deleted. A symbolic link that is a last name stands for itself. */
import { asFile, type Pathname } from '../../../pathname/index.js';
import { glob, type Matches, type Versions } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { type Entry, existing, parentOf } from '../paths/walker.js';
import { isDirectory, type Named } from '../volume/directory.js';
import { refusal } from '../volume/errors.js';
import { noMatch } from './batch.js';

export async function findNamed(task: Task, pathname: Pathname): Promise<Named & Pick<Entry, 'realPath'>> {
  const entry = await task.find(asFile(pathname), false);
  const item = existing(entry);
  if (pathname.file === '' && !isDirectory(item)) throw refusal('ENOTDIR');
  if (asFile(pathname).file === '' || (pathname.file === '' && pathname.endsInDot))
    throw refusal('EINVAL', 'give the directory by its own name');
  return { parent: parentOf(entry), name: entry.name, item, realPath: entry.realPath };
}

/** The files, but not the directories, that a pattern matches. */
export async function filesMatching(
  task: Task,
  action: string,
  pattern: Pathname,
  versions: Versions = 'newest',
): Promise<Matches> {
  const { matches, problems } = await glob(task, pattern, versions);
  const files = matches.filter(({ item }) => !isDirectory(item));
  if (files.length === 0 && problems.length === 0) throw noMatch(action, pattern);
  return { matches: files, problems };
}
