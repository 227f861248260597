/** Taking a name only if it is free, on servers with and without LINK or an exclusive CREATE. */
import { randomUUID } from 'node:crypto';
import { GarbageArguments, MalformedReply, ProcedureUnavailable } from '../../../rpc/errors.js';
import { Queues } from './concurrency.js';
import {
  createFile,
  createHardLink,
  isSameFile,
  itemIn,
  keyOf,
  lookUp,
  type Named,
  placeOf,
  removeFile,
  rename,
  type Slot,
} from './directory.js';
import { FileError, hasCode, ignoring, refusal } from './errors.js';
import type { Item, Request } from './volume.js';

/** For work of several steps that is not given up half way, and whose calls therefore have no signal. */
export const UNINTERRUPTED: Request = {};
const CLEANUP: Request = { timeout: 5000 };
const STICKY = 0o1000;

export function temporaryName(label = ''): string {
  return `.lispm-${label}${randomUUID()}.tmp`;
}

/** The failure that led here is the one to report. */
export function removeQuietly(slot: Slot): Promise<void> {
  return removeFile(slot, CLEANUP).catch(() => undefined);
}

/** After a time-out the step may have been done after all, and undoing what came before could lose the file. */
export async function undoingIfRefused(step: Promise<void>, undo: () => Promise<unknown>): Promise<void> {
  try {
    await step;
  } catch (error) {
    if (error instanceof FileError) await undo().catch(() => undefined);
    throw error;
  }
}

/** Whether this is a host's way of saying that it makes no such hard link. */
export function isLinkRefusal(error: unknown): boolean {
  return [FileError, ProcedureUnavailable, GarbageArguments, MalformedReply].some((kind) => error instanceof kind);
}

/** `free` means that no link was made, and that nothing had the name a moment ago. */
export async function tryLink(file: Named, slot: Slot): Promise<'linked' | 'taken' | 'free'> {
  // Some systems would link the file that a symbolic link leads to.
  const isSymlink = file.item.attributes.type === 'symlink';
  // In a sticky directory we could link another user's file, and then not remove that link.
  const mayStick = !file.isOurs && [file, slot].some(({ parent }) => parent.attributes.mode & STICKY);
  if (isSymlink || mayStick) return (await lookUp(slot.parent, slot.name, UNINTERRUPTED)) ? 'taken' : 'free';
  try {
    await createHardLink(file.item, slot, UNINTERRUPTED);
    return 'linked';
  } catch (error) {
    if (hasCode(error, 'EEXIST')) return 'taken';
    if (!isLinkRefusal(error)) throw error;
    const there = await lookUp(slot.parent, slot.name, UNINTERRUPTED);
    if (!there) return 'free';
    return error instanceof MalformedReply && isSameFile(there, file.item) ? 'linked' : 'taken';
  }
}

/** Renames a file unless the new name is taken. `strictly` holds the name with an empty file where LINK cannot. */
export async function moveIfFree(file: Named, to: Slot, strictly = false): Promise<boolean> {
  const outcome = await tryLink(file, to);
  if (outcome === 'taken') return false;
  const giveUpName = (): Promise<void> => removeFile(to, UNINTERRUPTED);
  if (outcome === 'linked') {
    await undoingIfRefused(removeFile(file, UNINTERRUPTED), giveUpName);
  } else if (strictly && to.parent.volume.createExclusive) {
    if (!(await createIfFree(to, 0o600).catch(ignoring('EEXIST')))) return false;
    await undoingIfRefused(rename(file, to, UNINTERRUPTED), giveUpName);
  } else {
    await rename(file, to, UNINTERRUPTED);
  }
  return true;
}

/** A server may check and create in two steps, so callers in this thread go one at a time. */
const creators = new Queues();

/** Makes an empty file. Of all who try one name, only one succeeds, and the others get EEXIST. */
export function createIfFree(slot: Slot, mode: number): Promise<Item> {
  const { parent } = slot;
  const { volume } = parent;
  const find = async (): Promise<Item> => itemIn(parent, await volume.lookup(placeOf(slot), UNINTERRUPTED));
  return creators.run(keyOf(slot), async (hasWaited) => {
    if (hasWaited && (await lookUp(parent, slot.name, UNINTERRUPTED))) throw refusal('EEXIST');
    if (volume.createExclusive) {
      const made = await volume.createExclusive(placeOf(slot), mode, UNINTERRUPTED);
      return made ? itemIn(parent, made) : find();
    }
    // The CREATE of NFS 2 succeeds on a file that exists.
    const temporary = { parent, name: temporaryName() };
    const item = await createFile(temporary, mode, UNINTERRUPTED);
    try {
      if (!(await moveIfFree({ ...temporary, item, isOurs: true }, slot))) throw refusal('EEXIST');
    } catch (error) {
      await removeQuietly(temporary);
      throw error;
    }
    return find();
  });
}
