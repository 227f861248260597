import { asFile, type Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { directoryOf, parentOf } from '../paths/walker.js';
import { createDirectory } from '../volume/directory.js';
import { hasCode, ignoring, refusal } from '../volume/errors.js';

export async function makeDirectory(task: Task, pathname: Pathname, mode: number): Promise<void> {
  const entry = await task.locate(asFile(pathname), false);
  if (entry.item) throw refusal('EEXIST');
  await createDirectory({ parent: parentOf(entry), name: entry.name }, mode, task.request);
}

/** Makes the directory and those above it, as far as they are missing. Returns whether it was. */
export async function makeDirectories(task: Task, pathname: Pathname, mode: number): Promise<boolean> {
  const named = asFile(pathname);
  const entry = await task.locate(named, true).catch(async (error) => {
    if (!hasCode(error, 'ENOENT') || named.file === '') throw error;
    await makeDirectories(task, { ...named, file: '' }, mode | 0o700).catch((above) => {
      throw hasCode(above, 'ENOENT') ? error : above;
    });
    return task.locate(named, true);
  });
  if (entry.item) {
    directoryOf(entry);
    return false;
  }
  await makeDirectory(task, named, mode).catch(ignoring('EEXIST'));
  directoryOf(await task.locate(named, true));
  return true;
}
