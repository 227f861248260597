/** Deleting, which never follows a symbolic link that is the last name of a pathname. */
import { childOf, formatPathname, type Pathname, splitNumber } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { directoryOf } from '../paths/walker.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { isDirectory, itemsOf, list, type Named, removeDirectory, removeFile } from '../volume/directory.js';
import { errorOf, explained, FileError, type Problem, problemOf, refusal } from '../volume/errors.js';
import { Batch } from './batch.js';
import { filesMatching, findNamed } from './named-files.js';

const MAX_DEPTH = 256;

/** The files that a pattern would delete, and the directories that could not be searched. */
export interface Deletion {
  readonly files: readonly Pathname[];
  readonly problems: readonly Problem[];
}

/** Returns the pathname of what was deleted, with its version if it has one. */
export function deleteFile(task: Task, pathname: Pathname): Promise<string> {
  return task.attempt('delete', pathname, async () => {
    if (isDirectory((await task.find(pathname, false)).item)) {
      throw refusal('EISDIR', task.backups === 'genera' ? 'it is a directory. Use Delete Directory' : undefined);
    }
    const file = await findNamed(task, pathname);
    await removeFile(file, task.request);
    return formatPathname({ ...pathname, file: file.name });
  });
}

export async function planDeletion(task: Task, pattern: Pathname, backupsOnly: boolean): Promise<Deletion> {
  const { matches, problems } = await filesMatching(task, 'delete', pattern, backupsOnly ? 'all' : 'newest');
  const matched = matches.map(({ pathname }) => pathname);
  const spared = new Set<Pathname>();
  if (backupsOnly) {
    await forEachAtOnce(matched, async (file) => {
      if (!(await task.attempt('examine', file, () => isBackup(task, file)))) spared.add(file);
    });
  }
  return { files: matched.filter((file) => !spared.has(file)), problems: problems.map(problemOf) };
}

/** Under `.sct` the highest number is the file itself, even if the directory was reached through a link. */
async function isBackup(task: Task, file: Pathname): Promise<boolean> {
  const { base, version } = splitNumber(file.file);
  if (version === undefined) return false;
  const entry = await task.locate({ ...file, file: '' }, true);
  if (!task.isVersioned(file.directory) && !task.isVersioned(entry.realPath)) return true;
  const numbers = await task.generations.numbersOf({ parent: directoryOf(entry), name: base }, task.request);
  return version < (numbers.at(-1) ?? 0);
}

export async function deleteFiles(task: Task, { files, problems }: Deletion): Promise<string[]> {
  const batch = new Batch(problems.map(errorOf));
  const deleted: string[] = [];
  await batch.each(files, async (pathname) => {
    deleted.push(await deleteFile(task, pathname));
  });
  batch.end('Deleted', deleted.length);
  return deleted.sort();
}

export function deleteEmptyDirectory(task: Task, pathname: Pathname): Promise<void> {
  return task.attempt('delete', pathname, async () =>
    removeDirectory(await findDirectory(task, pathname), task.request),
  );
}

/** Deletes a directory and all that it holds. It goes on past what it cannot delete, and returns those failures. */
export function deleteTree(task: Task, pathname: Pathname): Promise<Problem[]> {
  return task.attempt('delete', pathname, async () => {
    const problems: Problem[] = [];
    await removeTree(task, pathname, await findDirectory(task, pathname), 0, problems);
    return problems;
  });
}

async function findDirectory(task: Task, pathname: Pathname): Promise<Named> {
  const directory = await findNamed(task, pathname);
  if (!isDirectory(directory.item)) throw refusal('ENOTDIR');
  return directory;
}

/** Goes by handles, and so crosses no link and none of the host's remote file systems. */
async function removeTree(
  task: Task,
  pathname: Pathname,
  top: Named,
  depth: number,
  problems: Problem[],
): Promise<void> {
  if (depth > MAX_DEPTH) throw refusal('E2BIG', `directories nest more than ${MAX_DEPTH} deep`);
  const { request } = task;
  const parent = top.item;
  const earlierProblems = problems.length;
  const noting = (error: unknown, name: string): void => {
    if (!(error instanceof FileError) || ['ESTALE', 'EROFS', 'E2BIG'].includes(error.code)) throw error;
    if (error.code !== 'ENOENT')
      problems.push(problemOf(explained(error, 'delete', childOf(pathname, name)) as FileError));
  };
  const items = [...(await itemsOf(parent, (await list(parent, true, request)).entries, request, noting))];
  await forEachAtOnce(
    items.filter(([, item]) => !isDirectory(item)),
    ([name]) => removeFile({ parent, name }, request).catch((error) => noting(error, name)),
  );
  for (const [name, item] of items.filter(([, each]) => isDirectory(each))) {
    const below = removeTree(task, childOf(pathname, name), { parent, name, item }, depth + 1, problems);
    await below.catch((error) => noting(error, name));
  }
  if (problems.length === earlierProblems) await removeDirectory(top, request);
}
