/** Copying files and trees between any two hosts, wholly within this thread. */
import {
  asDirectory,
  asFile,
  formatPathname,
  isWild,
  isWildName,
  literalPathname,
  type Pathname,
  quotedPathname,
  splitNumber,
  splitVersion,
  WILD_INFERIORS,
} from '../../../pathname/index.js';
import { baseOf, glob, type Match } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { type Entry, existing, parentOf } from '../paths/walker.js';
import { withChannel } from '../volume/contents.js';
import { createDirectory, createSymlink, removeFile } from '../volume/directory.js';
import { explained, ignoring, refusal } from '../volume/errors.js';
import { writeExtent } from '../volume/transfer.js';
import type { Changes, Item } from '../volume/volume.js';
import { Batch, intoDirectory, noMatch, type Pair, pairUp, sourceGuard } from './batch.js';
import { makeDirectories } from './make-directory.js';
import { TemporaryFile } from './temporary-file.js';

/** The set-user-id and set-group-id bits would give the rights of whoever made the copy. */
const COPIED_MODE = 0o777;
const OWNER_ALL = 0o700;

export interface CopyOptions {
  /** The mode of directories that are made on the way and are copies of none. */
  readonly directoryMode: number;
  readonly createDirectories?: boolean | undefined;
  readonly preserveDates?: boolean | undefined;
  /** Fails a file whose target exists. */
  readonly exclusive?: boolean | undefined;
}

export interface CopyReport {
  readonly copied: { readonly from: string; readonly to: string; readonly bytes: number }[];
  /** Matches that were not copied: devices, sockets and FIFOs, and directories unless both patterns have `**`. */
  readonly skipped: string[];
}

/** Both pathnames are patterns. A source without wildcards that is a directory is copied with all that it holds. */
export async function copy(task: Task, from: Pathname, to: Pathname, options: CopyOptions): Promise<CopyReport> {
  if (isWild(from)) return new Copy(task, from, await intoDirectory(task, 'copy to', to), options).matches();
  const source = literalPathname(from);
  const item = await task.attempt('copy', source, () => task.item(source));
  if (item.attributes.type !== 'directory') {
    return new Copy(task, from, await intoDirectory(task, 'copy to', to), options).one(source, item);
  }
  const everythingIn = (top: Pathname): Pathname => ({
    ...top,
    directory: [...asDirectory(top).directory, WILD_INFERIORS],
    file: '*',
  });
  return new Copy(task, everythingIn(from), everythingIn(to), options).matches(item);
}

/** Copies the one file `from` to just the name `to`. Neither is a pattern. */
export async function copyFile(task: Task, from: Pathname, to: Pathname, options: CopyOptions): Promise<CopyReport> {
  if (to.file === '') throw explained(refusal('EISDIR'), 'copy', from, to);
  const item = await task.attempt('copy', from, () => task.item(from));
  return new Copy(task, quotedPathname(from), quotedPathname(to), options).one(from, item);
}

class Copy {
  readonly #task: Task;
  readonly #from: Pathname;
  readonly #to: Pathname;
  readonly #options: CopyOptions;
  readonly #isTree: boolean;
  /** The target's directories before its first wild one. */
  readonly #base: Pathname;
  readonly #directories = new Map<string, Promise<void>>();
  /** The directories of the target that are copies, by pathname, and those of them that this copy made. */
  readonly #originals = new Map<string, Item>();
  readonly #made: Pathname[] = [];
  readonly #report: CopyReport = { copied: [], skipped: [] };
  #checkOld: (old: Item) => void = () => undefined;

  constructor(task: Task, from: Pathname, to: Pathname, options: CopyOptions) {
    this.#task = task;
    this.#from = from;
    this.#to = to;
    this.#options = options;
    this.#isTree = [from, to].every(({ directory }) => directory.includes(WILD_INFERIORS));
    this.#base = baseOf(to);
  }

  async one(pathname: Pathname, item: Item): Promise<CopyReport> {
    for (const pair of this.#plan([{ pathname, matchedName: splitVersion(pathname).base, item }])) {
      if (this.#options.createDirectories) await this.#prepareBase();
      await this.#copyFile(pair, true);
    }
    return this.#report;
  }

  /** `top` is the directory whose contents the source pattern stands for. */
  async matches(top?: Item): Promise<CopyReport> {
    const isWholeTree = this.#isTree && ['', '*', '*.*'].includes(this.#from.file);
    const { matches, problems } = await glob(this.#task, this.#from, isWholeTree ? 'all' : 'newest');
    const batch = new Batch(problems);
    const pairs = this.#plan(await this.#copiable(matches));
    if (pairs.length === 0 && !top && problems.length === 0) throw noMatch('copy', this.#from);
    const ofType = (type: string): Pair[] => pairs.filter(({ item }) => item.attributes.type === type);
    for (const { target, item } of ofType('directory')) this.#originals.set(formatPathname(asDirectory(target)), item);
    if (top) this.#originals.set(formatPathname(this.#base), top);

    await this.#prepareBase();
    await batch.each(ofType('directory'), ({ target }) => this.#prepare(asDirectory(target)));
    // Numbered files go first, so that the backups and versions that the others get come after theirs.
    for (const isNumbered of [true, false]) {
      const files = ofType('regular').filter(
        ({ target }) => isNumbered === (splitNumber(target.file).version !== undefined),
      );
      await batch.each(files, (pair) =>
        this.#prepare({ ...pair.target, file: '' }).then(() => this.#copyFile(pair, false)),
      );
      this.#task.generations.forget();
    }
    // Links go last, and nothing is written through one: a source cannot lead the copy out of its target.
    await batch.each(ofType('symlink'), (pair) =>
      this.#prepare({ ...pair.target, file: '' }).then(() => this.#copyLink(pair)),
    );
    for (const directory of this.#made.toReversed())
      await batch.each([directory], () => this.#finishDirectory(directory));

    batch.end('Copied', this.#report.copied.length);
    this.#report.copied.sort((a, b) => (a.from < b.from ? -1 : 1));
    return this.#report;
  }

  /** In a tree a link is copied as a link. Otherwise it stands for its file, as it does when it is named. */
  async #copiable(matches: readonly Match[]): Promise<Match[]> {
    const types = this.#isTree ? ['regular', 'directory', 'symlink'] : ['regular'];
    const copiable: Match[] = [];
    for (const match of matches) {
      const follow = !this.#isTree && match.item.attributes.type === 'symlink';
      const item = follow
        ? await this.#task.item(match.pathname).catch(ignoring('ENOENT', 'ELOOP', 'ENOTDIR', 'EACCES'))
        : match.item;
      if (item && types.includes(item.attributes.type)) copiable.push({ ...match, item });
      else this.#report.skipped.push(formatPathname(match.pathname));
    }
    return copiable;
  }

  #plan(matches: readonly Match[]): Pair[] {
    const isDirectory = ({ item }: Match): boolean => item.attributes.type === 'directory';
    const files = matches.filter((match) => !isDirectory(match));
    this.#checkOld = sourceGuard(files);
    for (const { item } of files)
      if (item.attributes.type === 'regular') this.#task.count('total', item.attributes.size);
    // A directory keeps its name, whatever the target does to the names of files.
    const directories = pairUp('copy', matches.filter(isDirectory), this.#from, { ...this.#to, file: '' });
    return [...directories, ...pairUp('copy', files, this.#from, this.#to)];
  }

  #prepareBase(): Promise<void> {
    const task = this.#task;
    return task.attempt('copy to', this.#base, async () => {
      if (!this.#options.createDirectories && !this.#to.directory.some(isWildName)) {
        existing(await task.locate(this.#base, true));
      } else if (await makeDirectories(task, this.#base, this.#options.directoryMode)) {
        this.#made.push(this.#base);
      }
    });
  }

  /** Sees to it that a directory at or below the base exists, and is reached through no link. */
  #prepare(directory: Pathname): Promise<void> {
    if (directory.directory.length <= this.#base.directory.length) return Promise.resolve();
    const key = formatPathname(directory);
    const prepared =
      this.#directories.get(key) ??
      this.#prepare({ ...asFile(directory), file: '' }).then(() =>
        this.#task.attempt('create', directory, () => this.#makeDirectory(directory)),
      );
    this.#directories.set(key, prepared);
    return prepared;
  }

  async #makeDirectory(directory: Pathname): Promise<void> {
    const look = (): Promise<Entry> => this.#task.locate(asFile(directory), false);
    let entry = await look();
    if (!entry.item) {
      const mode = this.#originals.get(formatPathname(directory))?.attributes.mode ?? this.#options.directoryMode;
      const slot = { parent: parentOf(entry), name: entry.name };
      const made = await createDirectory(slot, (mode & COPIED_MODE) | OWNER_ALL, this.#task.request).catch(
        ignoring('EEXIST'),
      );
      if (made) this.#made.push(directory);
      entry = await look();
    }
    const { type } = existing(entry).attributes;
    if (type === 'symlink') throw refusal('ENOTDIR', 'a symbolic link has that name, and a copy writes through none');
    if (type !== 'directory') throw refusal('ENOTDIR', 'a file has that name');
  }

  /** Only now may a directory lose its write permission, or be given its dates for good. */
  async #finishDirectory(directory: Pathname): Promise<void> {
    const original = this.#originals.get(formatPathname(directory));
    if (!original) return;
    await this.#task.attempt('set the mode of', directory, async () => {
      const { volume, handle, attributes } = existing(await this.#task.locate(directory, true));
      const mode = (original.attributes.mode & COPIED_MODE) | (attributes.mode & ~COPIED_MODE);
      if (mode === attributes.mode && !this.#options.preserveDates) return;
      await volume
        .setattr(handle, { mode, ...this.#datesOf(original) }, this.#task.request)
        .catch(ignoring('EPERM', 'ENOTSUP'));
    });
  }

  #datesOf({ attributes: { atimeMs, mtimeMs } }: Item): Changes {
    return this.#options.preserveDates ? { atimeMs, mtimeMs } : {};
  }

  #copyFile({ pathname, item, target }: Pair, follow: boolean): Promise<void> {
    const task = this.#task;
    const { request } = task;
    return task.attempt('copy', [pathname, target], async (again) => {
      const source = again ? await task.item(pathname) : item;
      await withChannel(source, request, async (channel) => {
        // The listing may be minutes old by now.
        const attributes = await channel.attributes(request);
        const { size, mode } = attributes;
        const { exclusive } = this.#options;
        const temporary = await TemporaryFile.begin(task, target, {
          mode: mode & COPIED_MODE,
          follow,
          exclusive,
          size,
          checkOld: this.#checkOld,
        });
        const fill = (): Promise<void> =>
          writeExtent(temporary.channel, channel, { position: 0, count: size }, request, (bytes) =>
            task.count('done', bytes),
          );
        const name = await temporary.complete(fill, request, this.#datesOf({ ...source, attributes }));
        this.#note(pathname, splitNumber(name).base === target.file ? { ...target, file: name } : target, size);
      });
    });
  }

  #copyLink({ pathname, item, target }: Pair): Promise<void> {
    const task = this.#task;
    return task.attempt('copy', [pathname, target], async (again) => {
      const { volume, handle } = again ? await task.item(pathname, false) : item;
      const text = await volume.readlink(handle, task.request);
      const entry = await task.locate(target, false);
      const slot = { parent: parentOf(entry), name: entry.name };
      if (entry.item) {
        this.#checkOld(entry.item);
        if (entry.item.attributes.type !== 'symlink' || this.#options.exclusive) throw refusal('EEXIST');
        await removeFile(slot, task.request);
      }
      await createSymlink(slot, text, task.request);
      this.#note(pathname, target, 0);
    });
  }

  #note(from: Pathname, to: Pathname, bytes: number): void {
    this.#report.copied.push({ from: formatPathname(from), to: formatPathname(to), bytes });
  }
}
