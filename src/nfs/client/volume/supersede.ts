/**
 * Giving a finished file its name, and keeping what had that name before. NFS has no lock that every server offers,
 * but LINK fails if its name is taken, and that is enough for two writers never to lose each other's version.
 */
import { textByteLength } from '../../../base/bytes.js';
import { numbered, splitNumber } from '../../../pathname/index.js';
import { MAX_NAME } from '../../protocol/index.js';
import { giveWay, Queues } from './concurrency.js';
import { isSameFile, keyOf, lookUp, type Named, removeFile, rename, type Slot } from './directory.js';
import { type FileError, hasCode, ignoring, refusal } from './errors.js';
import { moveIfFree, UNINTERRUPTED as request, tryLink, undoingIfRefused } from './free-name.js';
import type { Generations } from './generations.js';
import type { Item } from './volume.js';

/** How long a writer that has made its backup may take over its rename, before it is taken for dead. */
const OTHER_WRITER_PATIENCE_MS = 8000;
const MOST_ROUNDS = 2000;

/** The name that a file is to get, and the rules for what has it now. */
export interface Target extends Slot {
  /** Under `.sct`, where every file gets a number. */
  readonly isVersioned: boolean;
  /** Nothing had the name when we last looked. */
  readonly seemsFree: boolean;
  /** Fail if the name is taken. */
  readonly exclusive: boolean;
  /** How many backups stay. Undefined where numbered names mean nothing, and infinite if the user asked for one. */
  readonly retention: number | undefined;
  readonly generations: Generations;
}

export interface Installed {
  /** With its version, if it got one. */
  readonly name: string;
  /** The name under which the old file stays. */
  readonly backup?: string;
  /** The old file was replaced with no backup, since its name leaves no room for a number. */
  readonly lacksBackup?: boolean;
}

/** Writers of one name in this thread take turns, which keeps every version even on a server without LINK. */
const writers = new Queues();

export function install(file: Named, target: Target): Promise<Installed> {
  return writers.run(keyOf(target), async (hasWaited) => {
    if (hasWaited) target.generations.forget();
    const installed = await (target.isVersioned ? addVersion(file, target) : replace(file, target));
    target.generations.noteWritten({ parent: target.parent, name: installed.name });
    return installed;
  });
}

function numberedSlot({ parent, name }: Slot, number: number): Slot {
  const slot = { parent, name: numbered(name, number) };
  if (textByteLength(slot.name) > MAX_NAME) throw refusal('ENAMETOOLONG', 'its name leaves no room for a number');
  return slot;
}

function contended(): FileError {
  return refusal('EBUSY', 'others keep writing the same file');
}

/** Old copies that cannot be removed do no harm. */
async function prune(target: Target, numbers: readonly number[], keep: number): Promise<void> {
  const remove = async (slot: Slot): Promise<void> => {
    if (!(await target.generations.isSpared(slot, request))) await removeFile(slot, request);
  };
  for (const number of numbers.slice(0, Math.max(numbers.length - keep, 0))) {
    await remove(numberedSlot(target, number)).catch(() => undefined);
  }
}

async function addVersion(file: Named, target: Target): Promise<Installed> {
  const isNumbered = splitNumber(target.name).version !== undefined;
  if (isNumbered || target.exclusive) {
    const slot = isNumbered ? target : numberedSlot(target, 1);
    if (await moveIfFree(file, slot, target.exclusive)) return { name: slot.name };
    throw refusal('EEXIST', 'that version already exists, and a version is never overwritten');
  }
  // A file without a number, put there from UNIX, is the newest so far.
  const plain = await lookUp(target.parent, target.name, request);
  if (plain?.attributes.type === 'directory') throw refusal('EISDIR');
  if (plain) await moveToNextNumber({ ...target, item: plain }, target).catch(ignoring('ENOENT', 'ESTALE'));
  const numbers = await moveToNextNumber(file, target);
  await prune(target, numbers, (target.retention ?? 0) + 1);
  return { name: numbered(target.name, numbers.at(-1)) };
}

/** Returns the numbers that the name has now. */
async function moveToNextNumber(file: Named, target: Target): Promise<number[]> {
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const numbers = await target.generations.numbersOf(target, request);
    const next = (numbers.at(-1) ?? 0) + 1;
    if (await moveIfFree(file, numberedSlot(target, next))) return [...numbers, next];
    target.generations.forget();
  }
  throw contended();
}

async function replace(file: Named, target: Target): Promise<Installed> {
  const { name, exclusive, retention } = target;
  if (exclusive && !(await moveIfFree(file, target, true))) throw refusal('EEXIST');
  if (exclusive) return { name };
  if (retention === undefined) return rename(file, target, request).then(() => ({ name }));
  if (target.seemsFree && (await moveIfFree(file, target))) return { name };
  const watch = new OtherWriterWatch();
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const installed = await tryToReplace(file, target, retention, watch);
    if (installed) return installed;
    target.generations.forget();
    await giveWay();
  }
  throw contended();
}

/** Gives undefined if another writer got in the way. */
async function tryToReplace(
  file: Named,
  target: Target,
  retention: number,
  watch: OtherWriterWatch,
): Promise<Installed | undefined> {
  const { name } = target;
  const numbers = await target.generations.numbersOf(target, request);
  const present = await look(target);
  if (!present) return (await moveIfFree(file, target)) ? { name } : undefined;
  if (present.attributes.type === 'directory') throw refusal('EISDIR');
  const wasAskedFor = retention === Number.POSITIVE_INFINITY;
  const isRegular = present.attributes.type === 'regular';
  if (retention === 0 || (!isRegular && !wasAskedFor)) {
    await rename(file, target, request);
    if (isRegular) await prune(target, numbers, 0);
    return { name };
  }

  const last = numbers.at(-1) ?? 0;
  const isBackedUp = last > 0 && isSameFile(await look(numberedSlot(target, last)), present);
  if (isBackedUp && watch.mayStillRename(last)) return undefined;
  try {
    const backup = numberedSlot(target, last + 1);
    const isOurs = file.isOurs && present.attributes.uid === file.item.attributes.uid;
    if (!(await replaceKeeping(file, { ...target, item: present, isOurs }, backup))) return undefined;
    await prune(target, [...numbers, last + 1], retention);
    return { name, backup: backup.name };
  } catch (error) {
    if (wasAskedFor || !hasCode(error, 'ENAMETOOLONG')) throw error;
    await rename(file, target, request);
    return { name, lacksBackup: true };
  }
}

/** Whoever links the present file to the next backup number has the right to rename over it. */
async function replaceKeeping(file: Named, present: Named, backup: Slot): Promise<boolean> {
  const outcome = await tryLink(present, backup);
  if (outcome === 'taken' || !isSameFile(await look(present), present.item)) return false;
  if (outcome === 'linked') {
    await undoingIfRefused(rename(file, present, request), () => removeFile(backup, request));
  } else {
    await rename(present, backup, request);
    await undoingIfRefused(rename(file, present, request), () => rename(backup, present, request));
  }
  return true;
}

function look({ parent, name }: Slot): Promise<Item | undefined> {
  return lookUp(parent, name, request);
}

/** Times how long the same backup has been the present file too. */
class OtherWriterWatch {
  #number = 0;
  #since = 0;

  mayStillRename(number: number): boolean {
    if (number !== this.#number) this.#since = performance.now();
    this.#number = number;
    return performance.now() - this.#since < OTHER_WRITER_PATIENCE_MS;
  }
}
