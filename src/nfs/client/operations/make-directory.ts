import { asFile, type Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { directoryOf, parentOf } from '../paths/walker.js';
import { createDirectory, isDirectory } from '../volume/directory.js';
import { hasCode, ignoring, refusal } from '../volume/errors.js';

export async function makeDirectory(task: Task, pathname: Pathname, mode: number): Promise<void> {
  const entry = await task.locate(asFile(pathname), false);
  if (entry.item) throw refusal('EEXIST');
  await createDirectory({ parent: parentOf(entry), name: entry.name }, mode, task.request);
}

/** Makes the directory and those above it, as far as they are missing. Returns how many it made. */
export async function makeDirectories(
  task: Task,
  pathname: Pathname,
  mode: number,
  aboveMode = mode | 0o700,
): Promise<number> {
  const named = asFile(pathname);
  let above = 0;
  const entry = await task.locate(named, true).catch(async (error) => {
    if (!hasCode(error, 'ENOENT') || named.file === '') throw error;
    const parent = { ...named, file: '' };
    above = await makeDirectories(task, parent, aboveMode).catch(async (failure) => {
      if (!hasCode(failure, 'ENOENT')) throw failure;
      const link = await task.locate(asFile(parent), false).catch(ignoring('ENOENT'));
      throw link?.item ? refusal('ENOTDIR', 'a symbolic link on the way leads nowhere') : error;
    });
    return task.locate(named, true);
  });
  if (entry.item) {
    if (!isDirectory(entry.item)) throw refusal('EEXIST', 'a file has that name');
    return above;
  }
  await makeDirectory(task, named, mode).catch(ignoring('EEXIST'));
  directoryOf(await task.locate(named, true));
  return above + 1;
}
