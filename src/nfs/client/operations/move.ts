/** As `mv`: a rename where one will do, and else a copy whose source is removed once the copy is on disk. */
import { asFile, formatPathname, type Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { directoryOf } from '../paths/walker.js';
import { createFile, isDirectory, list, lookUp, type Named, removeDirectory, removeFile } from '../volume/directory.js';
import { explained, type FileError, hasCode, ignoring, type Problem, problemOf, refusal } from '../volume/errors.js';
import { removeQuietly, temporaryName, UNINTERRUPTED } from '../volume/free-name.js';
import type { Item } from '../volume/volume.js';
import { Batch, type Pair, sameFile } from './batch.js';
import { planExactly } from './copy.js';
import type { CopyOptions } from './copy-options.js';
import { type CopyPlan, runCopy } from './copy-run.js';
import { findNamed } from './named-files.js';
import { renameFile } from './rename.js';

export interface MoveOptions {
  /** Leaves both files as they are if the target exists. */
  readonly noClobber?: boolean | undefined;
}

export interface MoveReport {
  /** Empty if the source is still there. */
  readonly moved: { readonly from: string; readonly to: string }[];
  readonly backups: string[];
  readonly problems: Problem[];
}

export async function move(task: Task, from: Pathname, to: Pathname, { noClobber }: MoveOptions): Promise<MoveReport> {
  try {
    const { renamed, backups } = await renameFile(task, from, to, { exclusive: noClobber });
    return { moved: renamed, backups, problems: [] };
  } catch (error) {
    if (noClobber && hasCode(error, 'EEXIST')) return { moved: [], backups: [], problems: [] };
    if (!hasCode(error, 'EXDEV')) throw error;
    return moveByCopying(task, from, to, noClobber);
  }
}

async function moveByCopying(task: Task, from: Pathname, to: Pathname, noClobber = false): Promise<MoveReport> {
  await task.attempt('move', [from, to], () => checkTarget(task, from, to));
  const options: CopyOptions = {
    directoryMode: 0o700,
    archive: true,
    dereference: false,
    force: true,
    replacesAnyType: true,
    replacesLink: true,
    durable: true,
    ifExists: noClobber ? 'skip' : undefined,
  };
  const plan = await planExactly(task, from, to, options);
  const { report, batch } = await runCopy(task, plan, options);
  const uncopied = plan.skipped.map(
    (file) => explained(refusal('ENOTSUP', 'its type is unknown'), 'move', file) as FileError,
  );
  const problems = [...batch.problems, ...uncopied.map(problemOf)];
  if (problems.length === 0 && report.unchanged.length === 0) {
    await task.attempt('move', [from, to], async () => {
      const { volume, handle } = directoryOf(await task.locate({ ...asFile(to), file: '' }, true));
      await volume.syncDirectory?.(handle);
    });
    problems.push(...(await removeSources(task, plan)));
  }
  const isMoved = problems.length === 0 && report.unchanged.length === 0;
  const moved = isMoved ? [{ from: formatPathname(from), to: formatPathname(to) }] : [];
  return { moved, backups: report.backups, problems };
}

/** Refuses what a rename would. */
async function checkTarget(task: Task, from: Pathname, to: Pathname): Promise<void> {
  const source = await findNamed(task, from);
  const old = await findNamed(task, to).catch(ignoring('ENOENT'));
  if (!old) return;
  if (isDirectory(old.item) && !isDirectory(source.item)) throw refusal('EISDIR');
  if (isDirectory(old.item) && (await list(old.item, false, task.request)).entries.length > 0)
    throw refusal('ENOTEMPTY');
  if (await isSameEntry(source, old)) throw sameFile();
}

/** Two servers may show one disk and give its files different attributes. A file made on one side shows that. */
async function isSameEntry(a: Named, b: Named): Promise<boolean> {
  if (a.name.toLowerCase() !== b.name.toLowerCase() || a.item.attributes.size !== b.item.attributes.size) return false;
  const showsOnBoth = async (parent: Item, other: Item): Promise<boolean> => {
    const probe = { parent, name: temporaryName() };
    if (!(await createFile(probe, 0o600, UNINTERRUPTED).catch(ignoring('EACCES', 'EROFS', 'EPERM')))) return false;
    return (await lookUp(other, probe.name, UNINTERRUPTED).finally(() => removeQuietly(probe))) !== undefined;
  };
  // Either server may answer from its cache.
  return (await showsOnBoth(a.parent, b.parent)) || showsOnBoth(b.parent, a.parent);
}

/** Removes just what was copied, so that a file that has come or changed since stays. */
async function removeSources(task: Task, { top, pairs }: CopyPlan): Promise<Problem[]> {
  const batch = new Batch();
  const remove = ({ pathname, item }: Pair): Promise<void> =>
    task.attempt('remove', pathname, async () => {
      const file = await findNamed(task, pathname);
      if (isDirectory(item)) return removeDirectory(file, task.request);
      const facts = ['fileid', 'size', 'mtimeMs'] as const;
      if (facts.some((fact) => file.item.attributes[fact] !== item.attributes[fact])) {
        throw refusal('EBUSY', 'it changed while it was being copied');
      }
      await removeFile(file, task.request);
    });
  await batch.each(
    pairs.filter(({ item }) => !isDirectory(item)),
    remove,
  );
  if (batch.problems.length > 0 || !top) return batch.problems;
  const directories = [top, ...pairs.filter(({ item }) => isDirectory(item))];
  for (const directory of directories.reverse()) await batch.each([directory], remove);
  return batch.problems;
}
