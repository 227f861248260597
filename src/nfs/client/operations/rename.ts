/** Renaming, which never follows a symbolic link that is the last name of a pathname. */
import {
  asFile,
  formatPathname,
  isWild,
  literalPathname,
  type Pathname,
  splitVersion,
} from '../../../pathname/index.js';
import type { Match, Matches } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { isDirectory, isSameServer, type Named, rename } from '../volume/directory.js';
import { hasCode, refusal } from '../volume/errors.js';
import { moveIfFree } from '../volume/free-name.js';
import { type Installed, install, type Target } from '../volume/supersede.js';
import type { Item } from '../volume/volume.js';
import { type BackupReport, noteBackup, tellingOfBackups } from './backup-report.js';
import { Batch, behindLink, guardSources, intoDirectory, isAlias, numberedFirst, pairUp, sameFile } from './batch.js';
import { filesMatching, findNamed } from './named-files.js';
import { targetOf } from './temporary-file.js';

export interface RenameReport extends BackupReport {
  readonly renamed: { readonly from: string; readonly to: string }[];
}

export interface RenameOptions {
  /** Two names of one file are no error, as for `rename(2)`. Nothing changes either way. */
  readonly allowsSameFile?: boolean | undefined;
  /** Fails with EEXIST if the new name is taken. */
  readonly exclusive?: boolean | undefined;
}

const isRegular = (item: Item | undefined): boolean => item?.attributes.type === 'regular';

/** A file that is renamed over another supersedes it, as new contents would. */
export function renameFile(
  task: Task,
  from: Pathname,
  to: Pathname,
  options: RenameOptions = {},
): Promise<RenameReport> {
  return task.attempt('rename', [from, to], async () => {
    const report: RenameReport = { renamed: [], backups: [], withoutBackup: [] };
    const file = await findNamed(task, from).catch(async (error) => {
      // As in rename(2), a fault on the way to either name comes before a missing source.
      if (hasCode(error, 'ENOENT')) for (const each of [from, to]) await task.locate(asFile(each), false);
      throw error;
    });
    const named = isDirectory(file.item) ? asFile(to) : to;
    if (named.file === '') throw refusal(isDirectory((await task.locate(named, true)).item) ? 'EISDIR' : 'ENOTDIR');
    const entry = await task.find(named, false);
    const old = entry.item;
    if (old && options.exclusive) throw refusal('EEXIST');
    if (isAlias(old, file.item)) {
      if (options.allowsSameFile) return report;
      throw sameFile();
    }
    const isLinkOverFile = old && !isDirectory(old) && file.item.attributes.type === 'symlink';
    if (isLinkOverFile && isAlias(await behindLink(task, from), old)) throw sameFile();
    if (entry.parent && isSameServer(file.parent, entry.parent) && from.host === to.host) {
      if (isDirectory(file.item) && isBelow(entry.realPath, file.realPath))
        throw refusal('EINVAL', 'a directory cannot go into itself');
      if (isDirectory(old) && isBelow(file.realPath, entry.realPath)) throw refusal('ENOTEMPTY');
    }
    if (isDirectory(file.item) && old && !isDirectory(old)) throw refusal('ENOTDIR');

    task.generations.noteSource(file.name, file.item);
    const installed = await giveName(file, targetOf(task, named, entry, options.exclusive), old);
    noteBackup(report, named, installed);
    const source = formatPathname({ ...asFile(from), file: file.name });
    report.renamed.push({ from: source, to: formatPathname({ ...named, file: installed.name }) });
    return report;
  });
}

function isBelow(names: readonly string[], directory: readonly string[]): boolean {
  return names.length > directory.length && directory.every((name, i) => names[i] === name);
}

async function giveName(file: Named, target: Target, old: Item | undefined): Promise<Installed> {
  if (!isSameServer(file.parent, target.parent)) throw refusal('EXDEV');
  const mayKeepOld = old !== undefined && !isDirectory(file.item) && !isDirectory(old);
  const supersedes = target.isVersioned ? isRegular(file.item) || isRegular(old) : mayKeepOld;
  if (supersedes) return install(file, target);
  if (target.exclusive && isRegular(file.item)) {
    if (!(await moveIfFree(file, target))) throw refusal('EEXIST');
  } else {
    await rename(file, target, {}).catch((error) => {
      // POSIX lets a system say either.
      throw hasCode(error, 'EEXIST') && isDirectory(old)
        ? refusal(isDirectory(file.item) ? 'ENOTEMPTY' : 'EISDIR')
        : error;
    });
  }
  target.generations.noteWritten(target);
  return { name: target.name };
}

/** As Rename File: both pathnames are patterns. */
export async function renameMatching(task: Task, from: Pathname, to: Pathname): Promise<RenameReport> {
  const source = literalPathname(from);
  const one = async (): Promise<Matches> => {
    const { item } = await task.attempt('rename', source, () => findNamed(task, source));
    const match: Match = { pathname: source, matchedName: splitVersion(asFile(source)).base, item };
    return { matches: [match], problems: [] };
  };
  const { matches, problems } = await (isWild(from) ? filesMatching(task, 'rename', from) : one());
  const pairs = pairUp('rename', matches, from, await intoDirectory(task, 'rename to', to));
  const checkNoSource = guardSources(task, pairs);
  // Every target is checked before any source is touched.
  await forEachAtOnce(pairs, ({ pathname, target }) =>
    task.attempt('rename', [pathname, target], async () => {
      const { item } = await task.find(target, false);
      if (item) checkNoSource(item);
    }),
  );
  const batch = new Batch(problems);
  const report: RenameReport = { renamed: [], backups: [], withoutBackup: [] };
  await tellingOfBackups(report, async () => {
    for (const group of numberedFirst(pairs)) {
      await batch.each(group, async ({ pathname, target }) => {
        const { renamed, backups, withoutBackup } = await renameFile(task, pathname, target).catch(advisingCopy);
        report.renamed.push(...renamed);
        report.backups.push(...backups);
        report.withoutBackup.push(...withoutBackup);
      });
      task.generations.forget();
    }
    batch.end('Renamed', report.renamed.length);
  });
  report.renamed.sort((a, b) => (a.from < b.from ? -1 : 1));
  return report;
}

function advisingCopy(error: unknown): never {
  if (hasCode(error, 'EXDEV')) error.message += ' Use Copy File, then Delete File.';
  throw error;
}
