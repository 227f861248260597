/** New contents for a file. They lie under a temporary name until they are whole and on disk. */
import { randomUUID } from 'node:crypto';
import { isUnderSct, type Pathname, splitNumber } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { type Entry, parentOf } from '../paths/walker.js';
import { checkOrdinary } from '../volume/contents.js';
import { createFile, removeFile, type Slot } from '../volume/directory.js';
import { hasCode, ignoring, refusal } from '../volume/errors.js';
import { type Destiny, install, type Named } from '../volume/supersede.js';
import type { Attributes, Changes, Channel, Item, Request, Volume } from '../volume/volume.js';
import { checkMayWrite } from './write-permission.js';

const CLEANUP: Request = { timeout: 5000 };
const OWNER_READ_WRITE = 0o600;
const SET_UID = 0o4000;
const SET_GID = 0o2000;

export interface TemporaryFileOptions {
  /** For a new file. One that supersedes another keeps that one's mode. */
  readonly mode: number;
  /** Whether a symbolic link at the pathname is written through, or replaced. */
  readonly follow: boolean;
  readonly exclusive?: boolean | undefined;
  /** The length, where it is known. */
  readonly size?: number;
  /** May throw, to keep the file that is there. */
  readonly checkOld?: (old: Item) => void;
}

/** Where a file that is given this pathname goes. `entry` is what `Task.find` made of the pathname. */
export function destinyOf(task: Task, pathname: Pathname, entry: Entry, exclusive = false): Destiny {
  const parent = parentOf(entry);
  const { isLinked, realPath } = entry;
  // A file behind a link keeps its name, or the link would dangle. If it is a version, it is not overwritten.
  const isVersioned = isLinked
    ? isUnderSct(realPath.slice(0, -1)) && splitNumber(entry.name).version !== undefined
    : isUnderSct(pathname.directory);
  return {
    parent,
    name: isVersioned && !isLinked ? pathname.file : entry.name,
    isVersioned,
    seemsFree: !entry.item,
    exclusive,
    retention: task.retention(parent, isVersioned),
    generations: task.generations,
  };
}

export class TemporaryFile {
  readonly channel: Channel;
  readonly volume: Volume;
  readonly #file: Named;
  readonly #destiny: Destiny;
  readonly #mode: number;
  readonly #old: Attributes | undefined;
  #isOpen = true;

  static async begin(task: Task, pathname: Pathname, options: TemporaryFileOptions): Promise<TemporaryFile> {
    if (pathname.file === '') throw refusal('EISDIR', 'it names a directory, not a file');
    const entry = await task.find(pathname, options.follow).catch((error) => {
      throw hasCode(error, 'ENOENT')
        ? refusal('ENOENT', `the directory for it cannot be found: ${error.message}`)
        : error;
    });
    if (entry.item && options.exclusive) throw refusal('EEXIST');
    const old = entry.item?.attributes.type === 'symlink' ? undefined : entry.item;
    if (old) checkOrdinary(old);
    if (old) options.checkOld?.(old);
    const destiny = destinyOf(task, pathname, entry, options.exclusive);
    const { parent } = destiny;
    parent.volume.checkSize(options.size ?? 0);

    const slot = { parent, name: `.lispm-${randomUUID()}.tmp` };
    const mode = old ? OWNER_READ_WRITE : options.mode | OWNER_READ_WRITE;
    task.request.signal?.throwIfAborted();
    // Without the signal, so that there is never a file that we do not know of.
    const item = await createFile(slot, mode, {}).catch((error) => {
      const isShut = old && hasCode(error, 'EACCES');
      throw isShut
        ? refusal('EACCES', `${error.message} in its directory, where the new contents are written first`)
        : error;
    });
    try {
      if (old) await checkMayWrite(task, old, item.attributes, destiny.isVersioned);
      const channel = await parent.volume.open(item, old ? 'write' : 'scratch', task.request);
      return new TemporaryFile({ ...slot, item }, channel, destiny, options.mode, old?.attributes);
    } catch (error) {
      await removeQuietly(slot);
      throw error;
    }
  }

  private constructor(file: Named, channel: Channel, destiny: Destiny, mode: number, old: Attributes | undefined) {
    this.channel = channel;
    this.volume = file.item.volume;
    this.#file = file;
    this.#destiny = destiny;
    this.#mode = mode;
    this.#old = old;
  }

  /** Runs `fill`, then puts the file in its place and returns its name. After a failure nothing is left of it. */
  async complete(fill: () => Promise<void>, request: Request, dates: Changes = {}): Promise<string> {
    try {
      await fill();
      this.#close();
      await this.#dress(dates, request);
      request.signal?.throwIfAborted();
      return await install(this.#file, this.#destiny);
    } catch (error) {
      await this.discard();
      throw error;
    }
  }

  async discard(): Promise<void> {
    this.#close();
    await removeQuietly(this.#file);
  }

  #close(): void {
    if (this.#isOpen) this.channel.close();
    this.#isOpen = false;
  }

  /** Gives the file its mode and dates, and where the user may, the owner and group of the one that it supersedes. */
  async #dress(dates: Changes, request: Request): Promise<void> {
    const { volume, handle, attributes } = this.#file.item;
    const give = (changes: Changes): Promise<boolean> =>
      volume.setattr(handle, changes, request).then(
        () => true,
        (error) => (hasCode(error, 'EPERM', 'EACCES', 'EINVAL', 'ENOTSUP') ? false : Promise.reject(error)),
      );
    const { uid = attributes.uid, gid = attributes.gid, mode = this.#mode } = this.#old ?? {};
    const keptGroup = gid === attributes.gid || (await give({ gid }));
    const keptOwner = uid === attributes.uid || (await give({ uid }));
    // These bits must not come to grant the rights of another user or group than they did.
    const safeMode = mode & ~(keptOwner ? 0 : SET_UID) & ~(keptGroup ? 0 : SET_GID);
    if (safeMode === attributes.mode && dates.mtimeMs === undefined) return;
    // A file system such as FAT has no modes to give.
    await volume.setattr(handle, { ...dates, mode: safeMode }, request).catch(ignoring('EPERM', 'ENOTSUP'));
  }
}

/** The failure that led here is the one to report. */
function removeQuietly(slot: Slot): Promise<void> {
  return removeFile(slot, CLEANUP).catch(() => undefined);
}
