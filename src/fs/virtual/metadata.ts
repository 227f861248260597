/** Sets owners, modes and times in the object. What it cannot store is kept in memory, and clients see no difference. */
import { constants } from 'node:fs';
import { errorCode } from '../../base/errors.js';
import type { NewAttributes, NewTime, Time } from '../file-system.js';
import type { KnownFile } from './file-table.js';
import type { ObjectCalls } from './object-calls.js';
import { dateOf, type Stats, timeOf } from './stats.js';
import type { Tree } from './tree.js';

const SET_ID_BITS = 0o6000;
const CANNOT_STORE = ['ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EPERM'];

/** The mode of a new file until its owner is set. */
export const privateMode = (type: string): number => (type === 'directory' ? 0o700 : 0o600);

async function isStored(change: Promise<unknown>): Promise<boolean> {
  try {
    await change;
    return true;
  } catch (error) {
    if (CANNOT_STORE.includes(errorCode(error) ?? '')) return false;
    throw error;
  }
}

export class Metadata {
  readonly #calls: ObjectCalls;
  readonly #tree: Tree;
  /** Whether the object still lets us use a file that we have given away. Undefined until that has been tried. */
  #canGiveAway: boolean | undefined;

  constructor(calls: ObjectCalls, tree: Tree) {
    this.#calls = calls;
    this.#tree = tree;
  }

  /** All but the size. */
  async set(file: KnownFile, { uid, gid, mode, atime, mtime }: NewAttributes): Promise<void> {
    if ((uid ?? gid ?? mode) !== undefined) {
      await file.modeChanges.run(async () => {
        const stats = await this.#tree.statsOf(file);
        const old = file.kept.owner ?? stats;
        await this.#setOwner(file, stats, uid ?? old.uid, gid ?? old.gid);
        if (mode !== undefined && file.type !== 'symlink') await this.#setMode(file, mode);
      });
    }
    if (atime !== undefined || mtime !== undefined) await this.#setTimes(file, atime, mtime);
  }

  async #setOwner(file: KnownFile, stats: Stats, uid: number, gid: number): Promise<void> {
    const isDone = (uid === stats.uid && gid === stats.gid) || (await this.#giveAway(file, stats, uid, gid));
    file.kept.owner = isDone ? undefined : { uid, gid };
  }

  async #giveAway(file: KnownFile, stats: Stats, uid: number, gid: number): Promise<boolean> {
    const calls = this.#calls;
    const path = this.#tree.table.pathOf(file);
    if (file.type === 'symlink') return isStored(calls.call('lchown', path, uid, gid));
    if (this.#canGiveAway === false || !(await isStored(calls.call('chown', path, uid, gid)))) return false;
    if (this.#canGiveAway || uid === stats.uid) return true;
    this.#canGiveAway = await this.#isUsableWhenPrivate(path, stats);
    if (!this.#canGiveAway) await calls.call('chown', path, stats.uid, stats.gid);
    return this.#canGiveAway;
  }

  /** memfs lets anyone change an owner, and then applies the mode to this process, even if that is root's. */
  async #isUsableWhenPrivate(path: string, { type, mode }: Stats): Promise<boolean> {
    const calls = this.#calls;
    if (mode === undefined || !calls.has('access')) return true;
    if (!(await isStored(calls.call('chmod', path, privateMode(type))))) return true;
    const refusal = await calls.call('access', path, constants.R_OK | constants.W_OK).then(() => undefined, errorCode);
    await calls.call('chmod', path, mode);
    return refusal !== 'EACCES';
  }

  async #setMode(file: KnownFile, mode: number): Promise<void> {
    // With the owner only in memory, a real set-id bit would give the rights of whoever runs this process.
    const safe = file.kept.owner ? mode & ~SET_ID_BITS : mode;
    // We must be able to look inside a directory for a caller who is root.
    const usable = file.type === 'directory' ? safe | privateMode(file.type) : safe;
    const isDone = await isStored(this.#calls.call('chmod', this.#tree.table.pathOf(file), usable));
    file.kept.mode = isDone && (await this.#tree.statsOf(file)).mode === mode ? undefined : mode;
  }

  async #setTimes(file: KnownFile, newAtime: NewTime | undefined, newMtime: NewTime | undefined): Promise<void> {
    const old = await this.#tree.attributesOf(file);
    const now = timeOf(Date.now());
    const chosen = (wanted: NewTime | undefined, present: Time): Time => (wanted === 'now' ? now : (wanted ?? present));
    const [atime, mtime] = [chosen(newAtime, old.atime), chosen(newMtime, old.mtime)];
    const method = file.type === 'symlink' ? 'lutimes' : 'utimes';
    await isStored(this.#calls.call(method, this.#tree.table.pathOf(file), dateOf(atime), dateOf(mtime)));
    // Even an object that stores times has them only to the millisecond.
    const stats = await this.#tree.statsOf(file);
    file.kept.atime = { time: atime, over: stats.atime };
    file.kept.mtime = { time: mtime, over: stats.mtime };
  }
}
