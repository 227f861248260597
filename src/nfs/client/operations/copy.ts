/** Copying files and trees between any two hosts, wholly within this thread: which file goes where. */
import {
  asDirectory,
  asFile,
  childOf,
  formatPathname,
  isWild,
  isWildName,
  literalPathname,
  namesOf,
  type Pathname,
  splitVersion,
  WILD_INFERIORS,
} from '../../../pathname/index.js';
import { baseOf, glob, type Match } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { treeBelow } from '../paths/tree.js';
import { isDirectory } from '../volume/directory.js';
import { explained, ignoring, type Problem, refusal } from '../volume/errors.js';
import type { Item } from '../volume/volume.js';
import { tellingOfBackups } from './backup-report.js';
import { behindLink, intoDirectory, isAlias, noMatch, type Pair, pairUp } from './batch.js';
import type { CopyOptions, CopyReport } from './copy-options.js';
import { type CopyPlan, emptyReport, runCopy } from './copy-run.js';

/** As Copy File: both pathnames are patterns. A source without wildcards may be a directory. */
export async function copy(task: Task, from: Pathname, to: Pathname, options: CopyOptions): Promise<CopyReport> {
  const plan = await (isWild(from) ? planMatches : planNamed)(task, from, to, options);
  const report = emptyReport(plan);
  await tellingOfBackups(report, async () => {
    const { batch } = await runCopy(task, plan, options, report);
    batch.end('Copied', report.copied.length);
  });
  return report;
}

/** Copies the one file `from` to just the name `to`. Neither is a pattern. */
export async function copyFile(task: Task, from: Pathname, to: Pathname, options: CopyOptions): Promise<void> {
  if (to.file === '') throw explained(refusal('EISDIR'), 'copy', from, to);
  const plan = await planExactly(task, from, to, { ...options, recursive: false });
  const there = options.ifExists ? undefined : await task.attempt('copy', [from, to], () => behindLink(task, to));
  // As in Node.js, a file that is copied onto itself is left as it is.
  if (isAlias(there, plan.pairs[0]?.item)) return;
  (await runCopy(task, plan, options)).batch.end('Copied', 0);
}

/** As `cp -T`: a file or a tree gets just the name `to`. Failures of single files are returned. */
export async function copyExactly(
  task: Task,
  from: Pathname,
  to: Pathname,
  options: CopyOptions,
): Promise<CopyReport & { problems: Problem[] }> {
  const { report, batch } = await runCopy(task, await planExactly(task, from, to, options), options);
  return { ...report, problems: batch.problems };
}

export async function planExactly(task: Task, from: Pathname, to: Pathname, options: CopyOptions): Promise<CopyPlan> {
  const item = await findSource(task, from, options);
  if (!isDirectory(item)) {
    if (to.file === '') throw explained(refusal('ENOTDIR'), 'copy', from, to);
    return planOne({ pathname: from, item, target: to }, options);
  }
  await task.attempt('copy', [from, to], () => checkTreeTarget(task, item, to, options));
  return planTree(task, { pathname: from, item, target: to }, options);
}

function findSource(task: Task, source: Pathname, { dereference, recursive }: CopyOptions): Promise<Item> {
  return task.attempt('copy', source, async () => {
    const item = await task.item(source, dereference !== false);
    if (recursive === false && isDirectory(item))
      throw refusal('EISDIR', 'it is a directory, and the copy is not recursive');
    return item;
  });
}

/** A directory is not copied into itself, and its copy needs a directory to be in. */
async function checkTreeTarget(task: Task, source: Item, to: Pathname, options: CopyOptions): Promise<void> {
  const find = (pathname: Pathname) => task.locate(asFile(pathname), true);
  const entry = await find(to).catch(options.createDirectories ? ignoring('ENOENT') : undefined);
  const root = to.directory.slice(0, to.rootDepth ?? 0);
  const names = entry ? [...root, ...entry.realPath] : namesOf(to);
  const { home, ...place } = to;
  for (let depth = names.length; depth >= root.length; depth--) {
    const above = await find({
      ...(entry && to.rootDepth === undefined ? place : to),
      directory: names.slice(0, depth),
      file: '',
    }).catch(ignoring('ENOENT', 'EACCES'));
    if (isAlias(above?.item, source)) throw refusal('EINVAL', 'a directory cannot go into itself');
  }
}

function planOne(pair: Pair, options: CopyOptions): CopyPlan {
  if (!canCopy(pair.item, options)) {
    const cause = `it is not an ordinary file (its type is ${pair.item.attributes.type})`;
    throw explained(refusal('EINVAL', cause), 'copy', pair.pathname, pair.target);
  }
  const base = { ...pair.target, file: '' };
  const mayCreateBase = options.createDirectories ?? false;
  return { base, mayCreateBase, pairs: [{ ...pair, follow: !options.replacesLink }], skipped: [], problems: [] };
}

async function planNamed(task: Task, from: Pathname, to: Pathname, options: CopyOptions): Promise<CopyPlan> {
  const pathname = literalPathname(from);
  const item = await findSource(task, pathname, options);
  if (isDirectory(item)) {
    const everythingIn = (top: Pathname): Pathname => ({
      ...top,
      directory: [...namesOf(top), WILD_INFERIORS],
      file: '*',
    });
    if (isWild(to)) return planMatches(task, everythingIn(from), everythingIn(to), options);
    return planTree(task, { pathname, item, target: literalPathname(to) }, options);
  }
  const match = { pathname, matchedName: splitVersion(pathname).base, item };
  const [pair] = pairUp('copy', [match], from, await intoDirectory(task, 'copy to', to));
  return planOne(pair as Pair, options);
}

async function planTree(task: Task, top: Pair, options: CopyOptions): Promise<CopyPlan> {
  const [source, base] = [asDirectory(top.pathname), asDirectory(top.target)];
  const only = options.only && new Set(options.only);
  const admits = (pathname: Pathname): boolean => only?.has(formatPathname(pathname)) ?? true;
  const { matches, problems } = await treeBelow(task, source, options.dereference === true, admits);
  const pairs = matches
    .filter(({ item }) => canCopy(item, options))
    .map(({ pathname, item }) => {
      const directory = [...base.directory, ...pathname.directory.slice(source.directory.length)];
      return { pathname, item, target: childOf({ ...base, directory }, pathname.file) };
    });
  const skipped = matches.filter(({ item }) => !canCopy(item, options)).map(({ pathname }) => pathname);
  return { base, mayCreateBase: true, top, pairs, skipped, problems };
}

async function planMatches(task: Task, from: Pathname, typedTo: Pathname, options: CopyOptions): Promise<CopyPlan> {
  const to = await intoDirectory(task, 'copy to', typedTo);
  const isTree = [from, to].every(({ directory }) => directory.includes(WILD_INFERIORS));
  const isWholeTree = isTree && ['', '*', '*.*'].includes(from.file);
  const { matches, problems } = await glob(task, from, isWholeTree ? 'all' : 'newest');
  // In a tree a link is copied as a link. Otherwise it stands for its file, as it does when it is named.
  const followsLinks = options.dereference ?? !(isTree || options.archive);
  const directories: Match[] = [];
  const files: Match[] = [];
  const skipped: Pathname[] = [];
  for (const match of matches) {
    const isFollowed = followsLinks && match.item.attributes.type === 'symlink';
    const item = isFollowed ? await behindLink(task, match.pathname) : match.item;
    if (item && !isDirectory(item) && canCopy(item, options)) files.push({ ...match, item });
    else if (isTree && isDirectory(match.item)) directories.push(match);
    else skipped.push(match.pathname);
  }
  // A directory keeps its name, whatever the target does to the names of files.
  const pairs = [...pairUp('copy', directories, from, { ...to, file: '' }), ...pairUp('copy', files, from, to)];
  if (pairs.length === 0 && problems.length === 0) throw noMatch('copy', from);
  const mayCreateBase = options.createDirectories || to.directory.some(isWildName);
  return { base: baseOf(to), mayCreateBase, pairs, skipped, problems };
}

function canCopy({ attributes: { type } }: Item, { archive }: CopyOptions): boolean {
  return ['regular', 'directory', 'symlink'].includes(type) || (archive === true && type !== 'none');
}
