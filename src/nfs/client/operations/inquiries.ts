/** The operations that change nothing. */
import { childOf, isWild, literalPathname, type Pathname, quotedPathname } from '../../../pathname/index.js';
import { glob, type Versions } from '../paths/glob.js';
import { isPseudoDirectory } from '../paths/pseudo-directory.js';
import type { Task } from '../paths/task.js';
import { directoryOf, existing } from '../paths/walker.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { isDirectory, itemsOf, list } from '../volume/directory.js';
import { FileError, ignoring, type Problem, problemOf, refusal } from '../volume/errors.js';
import { allows } from '../volume/rights.js';
import type { Attributes, Item } from '../volume/volume.js';

export interface Description {
  /** Under `.sct`, with the version. */
  readonly pathname: Pathname;
  readonly attributes: Attributes;
  /** What a symbolic link says. */
  readonly target: string | undefined;
  /** The host that really holds it. */
  readonly server: string;
  /** False for a directory that only leads to exports, whose attributes are made up. */
  readonly isExported: boolean;
}

export interface Descriptions {
  readonly entries: Description[];
  readonly problems: Problem[];
}

async function describeItem(task: Task, pathname: Pathname, item: Item): Promise<Description> {
  const { volume, handle, attributes } = item;
  const link = attributes.type === 'symlink' ? volume.readlink(handle, task.request) : undefined;
  const target = await link?.catch(ignoring('ENOENT', 'ESTALE', 'EACCES'));
  return { pathname, attributes, target, server: volume.host, isExported: !isPseudoDirectory(item) };
}

export function describe(task: Task, pathname: Pathname, follow: boolean): Promise<Description> {
  return task.attempt('find', pathname, async () => {
    const { parent, name, item } = await task.find(pathname, false);
    const found = item && pathname.file !== '' ? { ...pathname, file: name } : pathname;
    const isSettled = item && parent && !(follow && item.attributes.type === 'symlink');
    return describeItem(task, found, isSettled ? item : await task.item(found, follow));
  });
}

export async function describeMatches(task: Task, pattern: Pathname, versions: Versions): Promise<Descriptions> {
  const { matches, problems } = await glob(task, pattern, versions);
  const entries: Description[] = new Array(matches.length);
  await forEachAtOnce([...matches.entries()], async ([i, { pathname, item }]) => {
    entries[i] = await describeItem(task, pathname, item);
  });
  return { entries, problems: problems.map(problemOf) };
}

/** What Show Directory shows: the matches of a pattern, what a directory holds, or a file in all its versions. */
export async function describeDirectory(task: Task, pattern: Pathname): Promise<Descriptions & { pattern: Pathname }> {
  const named = literalPathname(pattern);
  const leadsToDirectory = async (): Promise<boolean> => {
    await task.item(named, false);
    return isDirectory(await task.item(named).catch(ignoring('ENOENT', 'ELOOP', 'ENOTDIR')));
  };
  const whole = !isWild(pattern) && (await task.attempt('list', named, leadsToDirectory));
  const listed = whole
    ? { ...quotedPathname(childOf(named, '')), file: '*' }
    : { ...pattern, file: pattern.file || '*' };
  return { ...(await describeMatches(task, listed, 'all')), pattern: listed };
}

export function namesIn(task: Task, directory: Pathname): Promise<string[]> {
  return task.attempt('list', directory, async () => {
    const { entries } = await list(directoryOf(await task.locate(directory, true)), false, task.request);
    return entries.map(({ name }) => name).sort();
  });
}

/** The names in a directory that start with `prefix`, with a slash after each that leads to a directory. */
export function completions(task: Task, directory: Pathname, prefix: string): Promise<string[]> {
  return task.attempt('list', directory, async () => {
    const parent = directoryOf(await task.locate(directory, true));
    const { entries } = await list(parent, true, task.request);
    const items = await itemsOf(
      parent,
      entries.filter(({ name }) => name.startsWith(prefix)),
      task.request,
    );
    const names: string[] = [];
    await forEachAtOnce([...items], async ([name, item]) => {
      const isLink = item.attributes.type === 'symlink';
      const dangling = (error: unknown): Item | Promise<never> =>
        error instanceof FileError ? item : Promise.reject(error);
      const { attributes } = isLink ? await task.item(childOf(directory, name)).catch(dangling) : item;
      names.push(attributes.type === 'directory' ? `${name}/` : name);
    });
    return names.sort();
  });
}

export function linkTarget(task: Task, pathname: Pathname): Promise<string> {
  return task.attempt('read the link', pathname, async () => {
    const { volume, handle, attributes } = await task.item(pathname, false);
    if (attributes.type !== 'symlink') throw refusal('EINVAL', 'it is not a symbolic link');
    return volume.readlink(handle, task.request);
  });
}

/** `rights` are those of `RIGHTS`. With none, the file has only to exist. */
export function checkAccess(task: Task, pathname: Pathname, rights: number): Promise<void> {
  return task.attempt('use', pathname, async () => {
    const item = await task.item(pathname);
    if (rights !== 0 && !(await allows(item, rights, task.request))) throw refusal('EACCES');
  });
}

/** The names that lead to a file through no symbolic link, from its host's root or from the pathname's own. */
export function realPath(task: Task, pathname: Pathname): Promise<readonly string[]> {
  return task.attempt('find', pathname, async () => {
    const entry = await task.find(pathname, true);
    existing(entry);
    return entry.realPath;
  });
}
