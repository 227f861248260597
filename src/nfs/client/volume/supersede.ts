/**
 * Giving a finished file its name, and keeping what had that name before. NFS has no lock that every server offers,
 * but LINK fails if its name is taken, and that is enough for two writers never to lose each other's version.
 */
import { numbered, splitNumber } from '../../../pathname/index.js';
import { giveWay } from './concurrency.js';
import { createHardLink, isSameFile, lookUp, removeFile, rename, type Slot } from './directory.js';
import { FileError, hasCode, ignoring, refusal } from './errors.js';
import type { Generations } from './generations.js';
import type { Item, Request } from './volume.js';

/** How long a writer that has made its backup may take over its rename, before it is taken for dead. */
const OTHER_WRITER_PATIENCE_MS = 8000;
const MOST_ROUNDS = 2000;

/** Once begun, this work is not given up half way, so its calls have no signal. */
const request: Request = {};

/** A file under some name. */
export interface Named extends Slot {
  readonly item: Item;
}

export interface Destiny extends Slot {
  /** Under `.sct`, where every file gets a number. */
  readonly isVersioned: boolean;
  /** Nothing had the name when we last looked. */
  readonly seemsFree: boolean;
  /** Fail if the name is taken. */
  readonly exclusive: boolean;
  /** Undefined where numbered names mean nothing. */
  readonly retention: number | undefined;
  readonly generations: Generations;
}

/** Moves `file` to its destiny, and returns the name that it got. */
export async function install(file: Named, destiny: Destiny): Promise<string> {
  if (!destiny.isVersioned) {
    await replace(file, destiny);
  } else if (splitNumber(destiny.name).version === undefined) {
    return addVersion(file, destiny);
  } else if (!(await moveIfFree(file, destiny))) {
    throw refusal('EEXIST', 'that version already exists, and a version is never overwritten');
  }
  return destiny.name;
}

function numberedSlot({ parent, name }: Slot, number: number): Slot {
  return { parent, name: numbered(name, number) };
}

function contended(): FileError {
  return refusal('EBUSY', 'others keep writing the same file');
}

/** `unsupported` is for file systems without hard links, and for files that the user may rename but not link. */
async function tryLink(item: Item, slot: Slot): Promise<'linked' | 'taken' | 'gone' | 'unsupported'> {
  const look = async (): Promise<'taken' | 'unsupported'> =>
    (await lookUp(slot.parent, slot.name, request)) ? 'taken' : 'unsupported';
  // Some systems would link the file that a symbolic link leads to.
  if (item.attributes.type === 'symlink') return look();
  try {
    await createHardLink(item, slot, request);
    return 'linked';
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    if (hasCode(error, 'EEXIST')) return 'taken';
    if (hasCode(error, 'ENOENT', 'ESTALE')) return 'gone';
    return look();
  }
}

/** Renames a file unless the new name is taken. */
async function moveIfFree(file: Named, to: Slot): Promise<boolean> {
  const outcome = await tryLink(file.item, to);
  if (outcome === 'taken') return false;
  if (outcome !== 'linked') await rename(file, to, request);
  else await undoingIfRefused(removeFile(file, request), () => removeFile(to, request));
  return true;
}

/** After a time-out the step may have been done after all, and undoing what came before could lose the file. */
async function undoingIfRefused(step: Promise<void>, undo: () => Promise<unknown>): Promise<void> {
  try {
    await step;
  } catch (error) {
    if (error instanceof FileError) await undo().catch(() => undefined);
    throw error;
  }
}

/** Old copies that cannot be removed do no harm. */
async function prune(destiny: Destiny, numbers: readonly number[], keep: number): Promise<void> {
  for (const number of numbers.slice(0, Math.max(numbers.length - keep, 0))) {
    await removeFile(numberedSlot(destiny, number), request).catch(() => undefined);
  }
}

async function addVersion(file: Named, destiny: Destiny): Promise<string> {
  // A file without a number, put there from UNIX, is the newest so far.
  const plain = await lookUp(destiny.parent, destiny.name, request);
  if (plain?.attributes.type === 'directory') throw refusal('EISDIR');
  if (plain) await moveToNextNumber({ ...destiny, item: plain }, destiny).catch(ignoring('ENOENT', 'ESTALE'));
  const numbers = await moveToNextNumber(file, destiny);
  await prune(destiny, numbers, (destiny.retention ?? 0) + 1);
  return numbered(destiny.name, numbers.at(-1));
}

/** Returns the numbers that the name has now. */
async function moveToNextNumber(file: Named, destiny: Destiny): Promise<number[]> {
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const numbers = await destiny.generations.numbersOf(destiny, request);
    const next = (numbers.at(-1) ?? 0) + 1;
    if (await moveIfFree(file, numberedSlot(destiny, next))) return [...numbers, next];
    destiny.generations.forget();
  }
  throw contended();
}

async function replace(file: Named, destiny: Destiny): Promise<void> {
  if (destiny.seemsFree && (await moveIfFree(file, destiny))) return;
  const watch = new OtherWriterWatch();
  for (let round = 0; round < MOST_ROUNDS; round++) {
    if (await tryToReplace(file, destiny, watch)) return;
    destiny.generations.forget();
    await giveWay();
  }
  throw contended();
}

/** Whoever links the present file to the next backup number has the right to rename over it. */
async function tryToReplace(file: Named, destiny: Destiny, watch: OtherWriterWatch): Promise<boolean> {
  const look = ({ parent, name }: Slot): Promise<Item | undefined> => lookUp(parent, name, request);
  const { retention } = destiny;
  const numbers = retention === undefined ? [] : await destiny.generations.numbersOf(destiny, request);
  const present = await look(destiny);
  if (!present) return moveIfFree(file, destiny);
  if (destiny.exclusive) throw refusal('EEXIST');
  if (present.attributes.type === 'directory') throw refusal('EISDIR');
  if (!retention || present.attributes.type !== 'regular') {
    await rename(file, destiny, request);
    await prune(destiny, numbers, retention ?? 0);
    return true;
  }

  const last = numbers.at(-1) ?? 0;
  const isBackedUp = last > 0 && isSameFile(await look(numberedSlot(destiny, last)), present);
  if (isBackedUp && watch.mayStillRename(last)) return false;
  const backup = numberedSlot(destiny, last + 1);
  const outcome = await tryLink(present, backup);
  if (outcome === 'unsupported') {
    await rename(destiny, backup, request);
    await undoingIfRefused(rename(file, destiny, request), () => rename(backup, destiny, request));
  } else {
    if (outcome !== 'linked' || !isSameFile(await look(destiny), present)) return false;
    await undoingIfRefused(rename(file, destiny, request), () => removeFile(backup, request));
  }
  await prune(destiny, [...numbers, last + 1], retention);
  return true;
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
