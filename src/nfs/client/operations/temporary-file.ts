/** New contents for a file. They lie under a temporary name until they are whole and on disk. */
import { type Pathname, splitNumber } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { type Entry, parentOf } from '../paths/walker.js';
import { checkOrdinary } from '../volume/contents.js';
import { createFile, type Named } from '../volume/directory.js';
import { hasCode, refusal } from '../volume/errors.js';
import { removeQuietly, temporaryName, UNINTERRUPTED } from '../volume/free-name.js';
import { type Installed, install, type Target } from '../volume/supersede.js';
import type { Channel, Item, Request } from '../volume/volume.js';
import { type Dates, giveProperties, type Ownership } from './give-properties.js';
import { Checkpoint, findPartialCopy, labelOf } from './partial-copy.js';
import { checkMayWrite } from './write-permission.js';

export const OWNER_READ_WRITE = 0o600;

export interface TemporaryFileOptions {
  /** For a new file. One that supersedes another keeps that one's mode. */
  readonly mode: number;
  /** What the file is given in place of `mode`, and of what the old file had. */
  readonly ownership?: Ownership | undefined;
  /** Whether a symbolic link at the pathname is written through, or replaced. */
  readonly follow: boolean;
  readonly exclusive?: boolean | undefined;
  /** Replaces even a file that the user may not write. */
  readonly force?: boolean | undefined;
  /** Syncs even a new file of this machine. */
  readonly durable?: boolean | undefined;
  /** The length, where it is known. */
  readonly size?: number;
  /** May throw, to keep the file or link that is there. */
  readonly checkOld?: (old: Item) => void | Promise<void>;
  /** For a copy that keeps checkpoints: the source's fingerprint, and whether to continue an earlier copy. */
  readonly resumable?: { readonly source: string; readonly resume: boolean } | undefined;
}

/** Where a file that is given this pathname goes. `entry` is what `Task.find` made of the pathname. */
export function targetOf(task: Task, pathname: Pathname, entry: Entry, exclusive = false): Target {
  const parent = parentOf(entry);
  const { isLinked, realPath } = entry;
  // A file behind a link keeps its name, or the link would dangle. If it is a version, it is not overwritten.
  const isVersioned = isLinked
    ? task.isVersioned(realPath.slice(0, -1)) && splitNumber(entry.name).version !== undefined
    : task.isVersioned(pathname.directory);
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

/** Looks at the pathname, and throws what would keep a new file from taking it. `old` is what it would supersede. */
export async function findTarget(
  task: Task,
  pathname: Pathname,
  options: Pick<TemporaryFileOptions, 'follow' | 'exclusive' | 'checkOld'>,
): Promise<{ target: Target; old: Item | undefined }> {
  if (pathname.file === '') throw refusal('EISDIR', 'it names a directory, not a file');
  const entry = await task.find(pathname, options.follow && !options.exclusive).catch((error) => {
    throw hasCode(error, 'ENOENT')
      ? refusal('ENOENT', `the directory for it cannot be found: ${error.message}`)
      : error;
  });
  if (entry.item && options.exclusive) throw refusal('EEXIST');
  const old = entry.item?.attributes.type === 'symlink' ? undefined : entry.item;
  if (old) checkOrdinary(old);
  if (entry.item) await options.checkOld?.(entry.item);
  return { target: targetOf(task, pathname, entry, options.exclusive), old };
}

interface Parts {
  readonly file: Named;
  readonly channel: Channel;
  readonly target: Target;
  readonly ownership: Ownership;
  readonly checkpoint: Checkpoint | undefined;
  /** A failure leaves the file for a later copy to continue. */
  readonly isKept: boolean;
}

export class TemporaryFile {
  readonly item: Item;
  readonly channel: Channel;
  readonly checkpoint: Checkpoint | undefined;
  /** What it will be given. Until then, one that supersedes a file is private. */
  readonly ownership: Ownership;
  readonly #parts: Parts;
  #isOpen = true;

  static async begin(task: Task, pathname: Pathname, options: TemporaryFileOptions): Promise<TemporaryFile> {
    const { request } = task;
    const { resumable } = options;
    const { target, old } = await findTarget(task, pathname, options);
    const { volume } = target.parent;
    volume.checkSize(options.size ?? 0);
    const label = resumable ? labelOf(target.name) : '';
    const isPrivate = old !== undefined || options.ownership !== undefined;
    request.signal?.throwIfAborted();
    const fresh = await create(target, label, OWNER_READ_WRITE | (isPrivate ? 0 : options.mode), old !== undefined);
    try {
      if (old && !options.force) await checkMayWrite(task, old, fresh.item.attributes, target.isVersioned);
      const partial = resumable?.resume ? await findPartialCopy(fresh, label, resumable.source, request) : undefined;
      if (partial) await removeQuietly(fresh);
      const file = partial?.file ?? fresh;
      return new TemporaryFile({
        file,
        channel: await volume.open(file.item, old || options.durable ? 'write' : 'scratch', request),
        target,
        ownership: options.ownership ?? old?.attributes ?? { mode: options.mode },
        checkpoint: partial?.checkpoint ?? (resumable && new Checkpoint(file, resumable.source)),
        isKept: resumable?.resume ?? false,
      });
    } catch (error) {
      await removeQuietly(fresh);
      throw error;
    }
  }

  private constructor(parts: Parts) {
    this.item = parts.file.item;
    this.channel = parts.channel;
    this.checkpoint = parts.checkpoint;
    this.ownership = parts.ownership;
    this.#parts = parts;
  }

  /** Runs `fill`, then puts the file in its place. After a failure nothing is left of it. */
  async complete(
    fill: () => Promise<unknown>,
    request: Request,
    wanted: Dates & Partial<Ownership> = {},
  ): Promise<Installed> {
    const { file, target, ownership } = this.#parts;
    try {
      await fill();
      this.#close();
      const { mode, uid, gid } = ownership;
      await giveProperties(file.item, { mode, uid, gid, ...wanted }, request);
      request.signal?.throwIfAborted();
      const installed = await install(file, target);
      await this.checkpoint?.remove();
      return installed;
    } catch (error) {
      if (this.#parts.isKept && this.checkpoint?.done) this.#close();
      else await this.discard();
      throw error;
    }
  }

  async discard(): Promise<void> {
    this.#close();
    await Promise.all([removeQuietly(this.#parts.file), this.checkpoint?.remove()]);
  }

  #close(): void {
    if (this.#isOpen) this.channel.close();
    this.#isOpen = false;
  }
}

/** It is not interrupted, so that there is never a file that we do not know of. */
async function create({ parent }: Target, label: string, mode: number, supersedes: boolean): Promise<Named> {
  const slot = { parent, name: temporaryName(label) };
  try {
    return { ...slot, item: await createFile(slot, mode, UNINTERRUPTED), isOurs: true };
  } catch (error) {
    if (!supersedes || !hasCode(error, 'EACCES')) throw error;
    throw refusal('EACCES', `${error.message} in its directory, where the new contents are written first`);
  }
}
