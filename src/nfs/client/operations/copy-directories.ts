/** The directories that a copy writes into. */
import { asDirectory, asFile, formatPathname, type Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { directoryOf, type Entry, existing, parentOf } from '../paths/walker.js';
import { createDirectory } from '../volume/directory.js';
import { ignoring, refusal } from '../volume/errors.js';
import type { Item } from '../volume/volume.js';
import type { Batch } from './batch.js';
import { COPIED_MODE, type CopyOptions, datesOf, ownershipOf, preservesOwner } from './copy-options.js';
import { giveProperties } from './give-properties.js';
import { makeDirectories } from './make-directory.js';

const OWNER_ALL = 0o700;

export class TargetDirectories {
  readonly #task: Task;
  readonly #options: CopyOptions;
  /** The highest of them. It may be reached through symbolic links, and those below it may not. */
  readonly #base: Pathname;
  readonly #prepared = new Map<string, Promise<void>>();
  /** Those that are copies, each after the one that holds it. */
  readonly #copies = new Map<string, { directory: Pathname; original: Item }>();
  /** Those that this copy made, or in a dry run would make. */
  readonly #made = new Set<string>();

  constructor(task: Task, base: Pathname, options: CopyOptions) {
    this.#task = task;
    this.#base = base;
    this.#options = options;
  }

  noteCopy(pathname: Pathname, original: Item): void {
    const directory = asDirectory(pathname);
    this.#copies.set(formatPathname(directory), { directory, original });
  }

  isNew(directory: Pathname): boolean {
    return this.#made.has(formatPathname(directory));
  }

  prepareBase(mayCreate: boolean): Promise<void> {
    const task = this.#task;
    const base = this.#base;
    return task.attempt('copy to', base, async () => {
      const entry = await task.locate(base, true).catch(mayCreate ? ignoring('ENOENT') : undefined);
      if (entry && (entry.item || !mayCreate)) return void directoryOf(entry);
      const { dryRun, directoryMode } = this.#options;
      if (dryRun || (await makeDirectories(task, base, this.#firstMode(base), directoryMode | OWNER_ALL)) > 0) {
        this.#made.add(formatPathname(base));
      }
    });
  }

  /** Sees to it that a directory at or below the base exists, and is reached through no link. */
  prepare(directory: Pathname): Promise<void> {
    if (directory.directory.length <= this.#base.directory.length) return Promise.resolve();
    const key = formatPathname(directory);
    const above = { ...asFile(directory), file: '' };
    const prepared =
      this.#prepared.get(key) ??
      this.prepare(above).then(() => this.#task.attempt('create', directory, () => this.#make(directory, above)));
    this.#prepared.set(key, prepared);
    return prepared;
  }

  /** Only now may a directory lose its write permission, or be given its dates for good. */
  async finish(batch: Batch): Promise<void> {
    for (const [key, { directory, original }] of [...this.#copies].reverse()) {
      const isReady = await (this.#prepared.get(key) ?? Promise.resolve()).then(
        () => true,
        () => false,
      );
      if (!isReady || !(this.isNew(directory) || preservesOwner(this.#options))) continue;
      await batch.each([directory], () =>
        this.#task.attempt('set the mode of', directory, () => this.#finish(directory, original)),
      );
    }
  }

  #firstMode(directory: Pathname): number {
    const original = this.#copies.get(formatPathname(directory))?.original;
    const mode = original ? ownershipOf(original.attributes, this.#options).mode : this.#options.directoryMode;
    return (mode & COPIED_MODE) | OWNER_ALL;
  }

  async #make(directory: Pathname, above: Pathname): Promise<void> {
    const { dryRun } = this.#options;
    const look = (): Promise<Entry> => this.#task.locate(asFile(directory), false);
    let entry = dryRun && this.isNew(above) ? undefined : await look();
    if (!entry || (dryRun && !entry.item)) return void this.#made.add(formatPathname(directory));
    if (!entry.item) {
      const slot = { parent: parentOf(entry), name: entry.name };
      const made = await createDirectory(slot, this.#firstMode(directory), this.#task.request).catch(
        ignoring('EEXIST'),
      );
      if (made) this.#made.add(formatPathname(directory));
      entry = await look();
    }
    const { type } = existing(entry).attributes;
    if (type === 'symlink') throw refusal('ENOTDIR', 'a symbolic link has that name, and a copy writes through none');
    if (type !== 'directory') throw refusal('ENOTDIR', 'a file has that name');
  }

  async #finish(directory: Pathname, { attributes }: Item): Promise<void> {
    const options = this.#options;
    const item = existing(await this.#task.locate(directory, true));
    const ownership = ownershipOf(attributes, options);
    // A new directory may have inherited the set-group-id bit.
    const inherited = preservesOwner(options) ? 0 : item.attributes.mode & ~COPIED_MODE;
    if (options.durable) await item.volume.syncDirectory?.(item.handle);
    const wanted = { ...ownership, mode: ownership.mode | inherited, ...datesOf(attributes, options) };
    await giveProperties(item, wanted, this.#task.request);
  }
}
