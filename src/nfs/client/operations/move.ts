/** Renaming and deleting. Neither follows a symbolic link that is the last name of a pathname. */
import {
  asFile,
  childOf,
  formatPathname,
  isUnderSct,
  isWild,
  literalPathname,
  type Pathname,
  splitNumber,
  splitVersion,
} from '../../../pathname/index.js';
import { glob, type Match, type Matches } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { existing, parentOf } from '../paths/walker.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { itemsOf, list, removeDirectory, removeFile, rename, type Slot } from '../volume/directory.js';
import { explained, hasCode, refusal } from '../volume/errors.js';
import { install, type Named } from '../volume/supersede.js';
import type { Item } from '../volume/volume.js';
import { Batch, intoDirectory, noMatch, pairUp, sourceGuard } from './batch.js';
import { destinyOf } from './temporary-file.js';

const MAX_DEPTH = 256;

export interface Renamed {
  readonly from: string;
  readonly to: string;
}

const isDirectory = (item: Item | undefined): boolean => item?.attributes.type === 'directory';
const isRegular = (item: Item | undefined): boolean => item?.attributes.type === 'regular';

async function findNamed(task: Task, pathname: Pathname): Promise<Named> {
  const entry = await task.find(asFile(pathname), false);
  const item = existing(entry);
  if (pathname.file === '' && !isDirectory(item)) throw refusal('ENOTDIR');
  if (asFile(pathname).file === '') throw refusal('EINVAL', 'give the directory by its own name');
  return { parent: parentOf(entry), name: entry.name, item };
}

/** The files, but not the directories, that a pattern matches. */
async function filesMatching(task: Task, action: string, pattern: Pathname): Promise<Matches> {
  const { matches, problems } = await glob(task, pattern, 'newest');
  const files = matches.filter(({ item }) => !isDirectory(item));
  if (files.length === 0 && problems.length === 0) throw noMatch(action, pattern);
  return { matches: files, problems };
}

/** A file that is renamed over another supersedes it, as new contents would. */
export function renameFile(task: Task, from: Pathname, to: Pathname): Promise<Renamed> {
  return task.attempt('rename', [from, to], async () => {
    const file = await findNamed(task, from);
    const target = isDirectory(file.item) ? asFile(to) : to;
    if (target.file === '') throw refusal('EISDIR');
    const entry = await task.find(target, false);
    if (entry.item) sourceGuard([file])(entry.item);
    const destiny = destinyOf(task, target, entry);
    const supersedes = isRegular(file.item) ? entry.item || isUnderSct(target.directory) : isRegular(entry.item);
    try {
      if (isDirectory(file.item) && entry.item && !isDirectory(entry.item)) throw refusal('ENOTDIR');
      if (file.parent.volume.host !== destiny.parent.volume.host) throw refusal('EXDEV');
      if (!supersedes) await rename(file, destiny, task.request);
      const name = supersedes ? await install(file, destiny) : destiny.name;
      return {
        from: formatPathname({ ...asFile(from), file: file.name }),
        to: formatPathname({ ...target, file: name }),
      };
    } catch (error) {
      throw hasCode(error, 'EXDEV') ? refusal('EXDEV', `${error.message}. Use Copy File, then Delete File`) : error;
    }
  });
}

/** Both pathnames are patterns. */
export async function renameMatching(task: Task, from: Pathname, to: Pathname): Promise<Renamed[]> {
  const source = literalPathname(from);
  const one = async (): Promise<Matches> => {
    const { item } = await task.attempt('rename', source, () => findNamed(task, source));
    const match: Match = { pathname: source, matchedName: splitVersion(asFile(source)).base, item };
    return { matches: [match], problems: [] };
  };
  const { matches, problems } = await (isWild(from) ? filesMatching(task, 'rename', from) : one());
  const pairs = pairUp('rename', matches, from, await intoDirectory(task, 'rename to', to));
  const checkOld = sourceGuard(pairs);
  const batch = new Batch(problems);
  const renamed: Renamed[] = [];
  // Every target is checked before any source is touched.
  await forEachAtOnce(pairs, ({ pathname, target }) =>
    task.attempt('rename', [pathname, target], async () => {
      const { item } = await task.find(target, false);
      if (item) checkOld(item);
    }),
  );
  const isNumbered = ({ target }: { target: Pathname }): boolean => splitNumber(target.file).version !== undefined;
  for (const group of [pairs.filter(isNumbered), pairs.filter((pair) => !isNumbered(pair))]) {
    await batch.each(group, async ({ pathname, target }) => {
      renamed.push(await renameFile(task, pathname, target));
    });
    task.generations.forget();
  }
  batch.end('Renamed', renamed.length);
  return renamed.sort((a, b) => (a.from < b.from ? -1 : 1));
}

/** Returns the pathname of what was deleted, with its version if it has one. */
export function deleteFile(task: Task, pathname: Pathname): Promise<string> {
  return task.attempt('delete', pathname, async () => {
    if (isDirectory((await task.find(pathname, false)).item))
      throw refusal('EISDIR', 'it is a directory. Use Delete Directory');
    const file = await findNamed(task, pathname);
    await removeFile(file, task.request);
    return formatPathname({ ...pathname, file: file.name });
  });
}

export async function deleteMatching(task: Task, pattern: Pathname): Promise<string[]> {
  if (!isWild(pattern)) return [await deleteFile(task, literalPathname(pattern))];
  const { matches, problems } = await filesMatching(task, 'delete', pattern);
  const batch = new Batch(problems);
  const deleted: string[] = [];
  await batch.each(matches, async ({ pathname }) => {
    deleted.push(await deleteFile(task, pathname));
  });
  batch.end('Deleted', deleted.length);
  return deleted.sort();
}

export function deleteDirectory(task: Task, pathname: Pathname, recursive: boolean): Promise<void> {
  return task.attempt('delete', pathname, async () => {
    const directory = await findNamed(task, pathname);
    if (!isDirectory(directory.item)) throw refusal('ENOTDIR');
    if (recursive) await empty(task, pathname, directory.item, 0);
    await removeDirectory(directory, task.request);
  });
}

/** Goes by handles, and so crosses no link and none of the host's remote file systems. */
async function empty(task: Task, pathname: Pathname, parent: Item, depth: number): Promise<void> {
  if (depth > MAX_DEPTH) throw refusal('E2BIG', `directories nest more than ${MAX_DEPTH} deep`);
  const { entries } = await list(parent, true, task.request);
  const items = [...(await itemsOf(parent, entries, task.request))];
  const removing = (name: string, work: (slot: Slot) => Promise<void>): Promise<void> =>
    work({ parent, name }).catch((error) => {
      throw hasCode(error, 'ESTALE') ? error : explained(error, 'delete', childOf(pathname, name));
    });
  const files = items.filter(([, item]) => !isDirectory(item));
  await forEachAtOnce(files, ([name]) => removing(name, (slot) => removeFile(slot, task.request)));
  for (const [name, item] of items.filter(([, each]) => isDirectory(each))) {
    await removing(name, async (slot) => {
      await empty(task, childOf(pathname, name), item, depth + 1);
      await removeDirectory(slot, task.request);
    });
  }
}
