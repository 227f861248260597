/** Copying one file of any type but a directory, into a directory that is ready for it. */
import { formatPathname, type Pathname, splitNumber } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import type { Entry } from '../paths/walker.js';
import { withChannel } from '../volume/contents.js';
import { copyContents } from '../volume/copy-contents.js';
import {
  createHardLink,
  createSpecial,
  createSymlink,
  isDirectory,
  isSameFile,
  lookUp,
  type Slot,
} from '../volume/directory.js';
import { hasCode, refusal } from '../volume/errors.js';
import { isLinkRefusal, removeQuietly, temporaryName, UNINTERRUPTED } from '../volume/free-name.js';
import { type Installed, install, type Target } from '../volume/supersede.js';
import { FIRST_SEGMENT_BYTES } from '../volume/transfer.js';
import type { Attributes, Channel, Item } from '../volume/volume.js';
import { noteBackup } from './backup-report.js';
import { behindLink, fingerprint, isAlias, type Pair, sameFile } from './batch.js';
import {
  COPIED_MODE,
  type CopyOptions,
  type CopyReport,
  datesOf,
  ownershipOf,
  preservesOwner,
} from './copy-options.js';
import { giveProperties } from './give-properties.js';
import { findTarget, TemporaryFile, type TemporaryFileOptions, targetOf } from './temporary-file.js';

export interface FileToCopy extends Pair {
  /** A symbolic link at the target is written through, and not replaced. */
  readonly follow?: boolean | undefined;
  /** The target's directory is new, or in a dry run would be. */
  readonly isInNewDirectory?: boolean | undefined;
}

export class FileCopier {
  readonly #task: Task;
  readonly #options: CopyOptions;
  readonly #report: CopyReport;
  readonly #checkNoSource: (old: Item) => void;

  constructor(task: Task, options: CopyOptions, report: CopyReport, checkNoSource: (old: Item) => void) {
    this.#task = task;
    this.#options = options;
    this.#report = report;
    this.#checkNoSource = checkNoSource;
  }

  /**
   * `twin` is the copy of another hard link to the same file. Returns the pathname of the copy, or undefined if
   * the target is none.
   */
  copy(file: FileToCopy, twin?: Pathname): Promise<Pathname | undefined> {
    const { pathname, target } = file;
    return this.#task.attempt('copy', [pathname, target], async (again) => {
      const item = again ? await this.#task.item(pathname, file.item.attributes.type !== 'symlink') : file.item;
      const { ifExists, update } = this.#options;
      if (update && (await this.#isUpToDate(file))) return this.#leave(file, target);
      try {
        return await this.#copy({ ...file, item }, twin);
      } catch (error) {
        if (ifExists !== 'skip' || !hasCode(error, 'EEXIST')) throw error;
        return this.#leave(file, undefined);
      }
    });
  }

  async #copy(file: FileToCopy, twin: Pathname | undefined): Promise<Pathname> {
    const { type, size } = file.item.attributes;
    if (this.#options.dryRun) {
      if (!file.isInNewDirectory) await this.#checkTarget(file);
      return this.#note(file, { name: file.target.file }, type === 'regular' ? size : 0);
    }
    if (type !== 'regular') return this.#note(file, await this.#copyWithoutContents(file, twin), 0);
    const linked = twin && (await this.#linkTo(file, twin));
    if (!linked) return withChannel(file.item, this.#task.request, (channel) => this.#copyRegular(file, channel));
    this.#task.count('done', size);
    return this.#note(file, linked, 0);
  }

  async #checkTarget(file: FileToCopy): Promise<void> {
    if (file.item.attributes.type === 'regular') await findTarget(this.#task, file.target, this.#rulesFor(file));
    else await this.#findReplaced(file);
  }

  async #isUpToDate({ item, target, follow = false, isInNewDirectory }: FileToCopy): Promise<boolean> {
    const present = isInNewDirectory ? undefined : (await this.#task.find(target, follow)).item;
    if (present?.attributes.type !== item.attributes.type) return false;
    if (item.attributes.type === 'symlink') return (await this.#textOf(item)) === (await this.#textOf(present));
    return hasSameSizeAndTime(item.attributes, present.attributes);
  }

  #rulesFor({
    item,
    target,
    follow = false,
  }: FileToCopy): Pick<TemporaryFileOptions, 'follow' | 'exclusive' | 'checkOld'> {
    const checkOld = async (old: Item): Promise<void> => {
      this.#checkNoSource(old);
      if (old.attributes.type === 'symlink' && isAlias(await behindLink(this.#task, target), item)) throw sameFile();
    };
    return { follow, exclusive: this.#options.ifExists !== undefined, checkOld };
  }

  async #copyRegular(file: FileToCopy, source: Channel): Promise<Pathname> {
    const task = this.#task;
    const { request } = task;
    const options = this.#options;
    // The listing may be minutes old by now.
    const attributes = await source.attributes(request);
    const ownership = ownershipOf(attributes, options);
    const isLarge = attributes.size > FIRST_SEGMENT_BYTES;
    const temporary = await TemporaryFile.begin(task, file.target, {
      ...this.#rulesFor({ ...file, item: { ...file.item, attributes } }),
      mode: ownership.mode,
      ownership: preservesOwner(options) || options.preserveMode ? ownership : undefined,
      force: options.force,
      durable: options.durable,
      size: attributes.size,
      resumable: isLarge ? { source: fingerprint(attributes), resume: options.resume ?? false } : undefined,
    });
    const { checkpoint, channel: target } = temporary;
    const start = checkpoint?.done ?? 0;
    task.count('done', start);
    let length = 0;
    const fill = async (): Promise<void> => {
      const onWritten = (bytes: number): void => task.count('done', bytes);
      const onCommitted = async (position: number): Promise<void> => checkpoint?.save(position, request);
      length = await copyContents({ source, attributes, target, start, onWritten, onCommitted }, request);
    };
    return this.#note(file, await temporary.complete(fill, request, datesOf(attributes, options)), length, start);
  }

  async #linkTo(file: FileToCopy, twin: Pathname): Promise<Installed | undefined> {
    const first = await this.#task.item(twin);
    const { target, old } = await findTarget(this.#task, file.target, this.#rulesFor(file));
    if (isSameFile(old, first)) return { name: file.target.file };
    return installLink(first, target);
  }

  /** Throws what would keep a link or a special file from taking the target's name. */
  async #findReplaced({ pathname, item, target }: FileToCopy): Promise<Entry> {
    const task = this.#task;
    const entry = await task.locate(target, false);
    const old = entry.item;
    if (!old) return entry;
    if (this.#options.ifExists) throw refusal('EEXIST');
    this.#checkNoSource(old);
    if (!this.#options.replacesAnyType && old.attributes.type !== item.attributes.type) throw refusal('EEXIST');
    if (isDirectory(old)) throw refusal('EISDIR');
    if (item.attributes.type === 'symlink' && isAlias(await behindLink(task, pathname), old)) throw sameFile();
    return entry;
  }

  async #copyWithoutContents(file: FileToCopy, twin: Pathname | undefined): Promise<Installed> {
    const { attributes } = file.item;
    const options = this.#options;
    const wanted = { ...ownershipOf(attributes, options), ...datesOf(attributes, options) };
    const text = attributes.type === 'symlink' ? await this.#textOf(file.item) : undefined;
    const entry = await this.#findReplaced(file);
    const target = { ...targetOf(this.#task, file.target, entry), name: entry.name, isVersioned: false };
    const first = twin && (await this.#task.item(twin, false));
    if (first && isSameFile(entry.item, first)) return { name: entry.name };
    const linked = first && (await installLink(first, target));
    if (linked) return linked;
    const slot = { parent: target.parent, name: entry.item ? temporaryName() : entry.name };
    if (text !== undefined) await createSymlink(slot, text, UNINTERRUPTED);
    else await createSpecial(slot, { ...attributes, mode: wanted.mode & COPIED_MODE }, UNINTERRUPTED);
    if (text !== undefined && !entry.item && !preservesOwner(options)) return { name: entry.name };
    return removingOnFailure(slot, async () => {
      const item = await lookUp(slot.parent, slot.name, UNINTERRUPTED);
      if (!item) throw refusal('ENOENT');
      await giveProperties(item, wanted, UNINTERRUPTED);
      return entry.item ? install({ ...slot, item }, target) : { name: entry.name };
    });
  }

  #textOf({ volume, handle }: Item): Promise<string> {
    return volume.readlink(handle, this.#task.request);
  }

  #leave<T>({ item: { attributes }, target }: FileToCopy, result: T): T {
    if (attributes.type === 'regular') this.#task.count('total', -attributes.size);
    this.#report.unchanged.push(formatPathname(target));
    return result;
  }

  #note({ pathname, target }: FileToCopy, installed: Installed, bytes: number, resumedAt = 0): Pathname {
    const copy = splitNumber(installed.name).base === target.file ? { ...target, file: installed.name } : target;
    const names = { from: formatPathname(pathname), to: formatPathname(copy) };
    this.#report.copied.push({ ...names, bytes, ...(resumedAt > 0 && { resumedAt }) });
    noteBackup(this.#report, target, installed);
    return copy;
  }
}

/** Gives undefined if the host makes no such link. */
async function installLink(item: Item, target: Target): Promise<Installed | undefined> {
  const slot = { parent: target.parent, name: temporaryName() };
  try {
    await createHardLink(item, slot, UNINTERRUPTED);
  } catch (error) {
    if (isLinkRefusal(error)) return undefined;
    throw error;
  }
  return removingOnFailure(slot, () => install({ ...slot, item }, target));
}

async function removingOnFailure<T>(slot: Slot, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    await removeQuietly(slot);
    throw error;
  }
}

/** Dates are set to the microsecond, and some file systems keep only the second. */
function hasSameSizeAndTime(source: Attributes, copy: Attributes): boolean {
  const isWholeSecond = copy.mtimeMs === Math.floor(source.mtimeMs / 1000) * 1000;
  return source.size === copy.size && (isWholeSecond || Math.abs(source.mtimeMs - copy.mtimeMs) < 0.002);
}
