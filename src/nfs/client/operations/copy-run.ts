/** Carrying out a copy whose files and targets are known: the order of the work, and its report. */
import { asDirectory, formatPathname, type Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { isDirectory } from '../volume/directory.js';
import type { FileError } from '../volume/errors.js';
import { Batch, fingerprint, guardSources, numberedFirst, type Pair } from './batch.js';
import { TargetDirectories } from './copy-directories.js';
import { FileCopier, type FileToCopy } from './copy-one.js';
import type { CopyOptions, CopyReport } from './copy-options.js';

export interface CopyPlan {
  /** The directory that holds every target, or that is the copy of `top`. */
  readonly base: Pathname;
  readonly mayCreateBase: boolean;
  /** The source directory, if one was named. */
  readonly top?: Pair | undefined;
  /** Each directory comes before those that it holds. */
  readonly pairs: readonly FileToCopy[];
  readonly skipped: readonly Pathname[];
  readonly problems: readonly FileError[];
}

export function emptyReport(plan: CopyPlan): CopyReport {
  return { copied: [], skipped: plan.skipped.map(formatPathname), unchanged: [], backups: [], withoutBackup: [] };
}

/** The batch holds the failures of single files. The report is filled in as the work goes on. */
export async function runCopy(
  task: Task,
  plan: CopyPlan,
  options: CopyOptions,
  report = emptyReport(plan),
): Promise<{ report: CopyReport; batch: Batch }> {
  const { base, top, pairs } = plan;
  const batch = new Batch(plan.problems);
  const folders = pairs.filter(({ item }) => isDirectory(item));
  const files = pairs.filter(({ item }) => !isDirectory(item));
  const regular = files.filter(({ item }) => item.attributes.type === 'regular');
  for (const { item } of regular) task.count('total', item.attributes.size);

  const directories = new TargetDirectories(task, base, options);
  const copier = new FileCopier(task, options, report, guardSources(task, files));
  const copyOne = async (file: FileToCopy, twin?: Pathname): Promise<Pathname | undefined> => {
    const directory = { ...file.target, file: '' };
    await directories.prepare(directory);
    return copier.copy({ ...file, isInNewDirectory: directories.isNew(directory) }, twin);
  };

  for (const { target, item } of top ? [top, ...folders] : folders) directories.noteCopy(target, item);
  // A single file's own error says more about a missing directory.
  if (plan.mayCreateBase || !pairs[0]?.follow) await directories.prepareBase(plan.mayCreateBase);
  if (top && !directories.isNew(base)) report.mergedInto = formatPathname(base);
  await batch.each(folders, ({ target }) => directories.prepare(asDirectory(target)));

  const twins = new Map<string, Pathname>();
  const copyAll = (group: readonly FileToCopy[]): Promise<void> =>
    batch.each([...byInode(group, options)], async ([inode, names]) => {
      for (const name of names) {
        await batch.each([name], async () => {
          const copy = await copyOne(name, twins.get(inode));
          if (copy && isLinked(name, options) && !twins.has(inode)) twins.set(inode, copy);
        });
      }
    });
  for (const group of numberedFirst(regular)) {
    await copyAll(group);
    task.generations.forget();
  }
  // Links go last, and nothing is written through one: a source cannot lead the copy out of its target.
  await copyAll(files.filter(({ item }) => item.attributes.type !== 'regular'));
  if (!options.dryRun) await directories.finish(batch);

  report.copied.sort((a, b) => (a.from < b.from ? -1 : 1));
  for (const names of [report.unchanged, report.backups]) names.sort();
  return { report, batch };
}

/** Asked to link a symbolic link, some systems link the file that it leads to. */
function isLinked({ item: { attributes } }: Pair, { archive }: CopyOptions): boolean {
  return archive === true && attributes.nlink > 1 && attributes.type !== 'symlink';
}

/** The names of each file. Only an archive copy takes two of them for one file. */
function byInode(files: readonly FileToCopy[], options: CopyOptions): Map<string, FileToCopy[]> {
  const groups = new Map<string, FileToCopy[]>();
  for (const file of files) {
    const { volume, attributes } = file.item;
    const inode = isLinked(file, options)
      ? [volume.host, attributes.fsid, fingerprint(attributes)].join()
      : formatPathname(file.target);
    if (!groups.get(inode)?.push(file)) groups.set(inode, [file]);
  }
  return groups;
}
