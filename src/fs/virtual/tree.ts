/** Finds an object's files by id and by name, and gives their attributes. */
import { bytesToText, textByteLength } from '../../base/bytes.js';
import { errorCode } from '../../base/errors.js';
import { type Attributes, type Change, FileSystemError, type Time } from '../file-system.js';
import { FileTable, isSameFile, type KeptTime, type KnownFile } from './file-table.js';
import { describeValue, type ObjectCalls } from './object-calls.js';
import { readStats, type Stats, timeOf } from './stats.js';

const MAX_NAME_BYTES = 255;
const NO_DEVICE = { major: 0, minor: 0 };

const textOf = (value: unknown): unknown => (value instanceof Uint8Array ? bytesToText(value) : value);

function isUsableName(name: unknown): name is string {
  return typeof name === 'string' && !/^\.{0,2}$|[/\0]/.test(name) && textByteLength(name) <= MAX_NAME_BYTES;
}

export class Tree {
  readonly table = new FileTable();
  readonly #calls: ObjectCalls;
  readonly #isReadOnly: boolean;
  /** The time of every file for which the object gives none. */
  readonly #startedAt = Date.now();
  #hasSteadyNumbers = true;

  constructor(calls: ObjectCalls, isReadOnly: boolean) {
    this.#calls = calls;
    this.#isReadOnly = isReadOnly;
  }

  /** Undefined where there is no such file. */
  async statsAt(path: string): Promise<Stats | undefined> {
    const askedAt = Date.now();
    const given = await this.#calls.call('lstat', path).catch((error) => {
      if (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'ENOTDIR') throw error;
    });
    if (given === undefined) return undefined;
    const stats = await this.#calls.attempt(`lstat of ${path}`, () => readStats(given, askedAt));
    return this.#hasSteadyNumbers ? stats : { ...stats, number: undefined };
  }

  /** Fails with ESTALE if the file has none of the names by which it was known. */
  async statsOf(file: KnownFile): Promise<Stats> {
    if (file === this.table.root) {
      const stats = await this.statsAt('/');
      if (stats?.type !== 'directory') throw this.#calls.fault('lstat of / did not give a directory');
      return stats;
    }
    for (const { directory, name } of [...file.names]) {
      const path = this.#pathIfKnown(directory, name);
      const stats = path === undefined ? undefined : await this.statsAt(path);
      if (path !== undefined && stats && (await this.#isStill(file, path, stats))) return stats;
      if (this.table.at(directory, name) === file) this.table.removeName(directory, name);
    }
    throw new FileSystemError('ESTALE');
  }

  async lookup(directory: KnownFile, name: string): Promise<{ file: KnownFile; stats: Stats } | undefined> {
    const { table } = this;
    const path = table.pathOf(directory, name);
    const before = table.at(directory, name);
    const stats = await this.statsAt(path);
    const isStill = before && stats && (await this.#isStill(before, path, stats));
    if (!isStill && table.at(directory, name) === before) table.removeName(directory, name);
    return stats && { file: table.at(directory, name) ?? table.add(directory, name, stats), stats };
  }

  /** A name that no UNIX directory could hold is left out. */
  async namesIn(directory: KnownFile): Promise<string[]> {
    const path = this.table.pathOf(directory);
    const entries: unknown = await this.#calls.call('readdir', path);
    if (!Array.isArray(entries)) throw this.#calls.fault(`readdir of ${path} gave ${describeValue(entries)}`);
    const names = entries.map((entry) => textOf(entry?.name ?? entry));
    const unusable = names.findIndex((name) => !isUsableName(name) && name !== '.' && name !== '..');
    if (unusable >= 0) this.#calls.fault(`readdir of ${path} gave ${describeValue(names[unusable])}, which is no name`);
    return [...new Set(names.filter(isUsableName))];
  }

  async targetOf(link: KnownFile): Promise<string> {
    const path = this.table.pathOf(link);
    const target = textOf(await this.#calls.call('readlink', path));
    if (typeof target !== 'string') throw this.#calls.fault(`readlink of ${path} gave ${describeValue(target)}`);
    return target;
  }

  async wholeFile(file: KnownFile): Promise<Uint8Array> {
    const path = this.table.pathOf(file);
    const data: unknown = await this.#calls.call('readFile', path);
    if (typeof data === 'string') return Buffer.from(data);
    if (!(data instanceof Uint8Array)) throw this.#calls.fault(`readFile of ${path} gave ${describeValue(data)}`);
    return data;
  }

  async attributesOf(file: KnownFile, known?: Stats): Promise<Attributes> {
    const stats = known ?? (await this.statsOf(file));
    const { kept } = file;
    const { type, nlink } = stats;
    const { uid, gid } = kept.owner ?? stats;
    const size = await this.#sizeOf(file, stats);
    const shown = (keptTime: KeptTime | undefined, own: number | undefined): Time =>
      keptTime && keptTime.over === own ? keptTime.time : timeOf(own ?? stats.mtime ?? this.#startedAt);
    return {
      ...{ type, mode: this.modeOf(file, stats), nlink, uid, gid, size, used: size, rdev: NO_DEVICE },
      atime: shown(kept.atime, stats.atime),
      mtime: shown(kept.mtime, stats.mtime),
      ctime: shown(kept.ctime, stats.ctime ?? stats.mtime),
    };
  }

  modeOf({ kept }: KnownFile, { type, mode }: Stats): number {
    const open = type === 'regular' ? 0o666 : 0o777;
    return kept.mode ?? mode ?? (this.#isReadOnly ? open & 0o555 : open);
  }

  /**
   * Runs one change of a file at a time. Clients notice a change by the times, so if the object's stand still, as they
   * do within one millisecond, later ones are shown in their place.
   */
  change(file: KnownFile, what: 'contents' | 'attributes', work: (stats: Stats) => Promise<unknown>): Promise<Change> {
    return file.changes.run(async () => {
      const old = await this.statsOf(file);
      const before = await this.attributesOf(file, old);
      let stats: Stats;
      file.isChanging = true;
      try {
        await work(old);
        stats = await this.statsOf(file);
      } finally {
        file.isChanging = false;
      }
      const { mtime, ctime = mtime } = stats;
      if (ctime === (old.ctime ?? old.mtime)) file.kept.ctime = { time: laterThan(before.ctime), over: ctime };
      if (what === 'contents' && mtime === old.mtime) file.kept.mtime = { time: laterThan(before.mtime), over: mtime };
      return { before, after: await this.attributesOf(file, stats) };
    });
  }

  #pathIfKnown(directory: KnownFile, name: string): string | undefined {
    try {
      return this.table.pathOf(directory, name);
    } catch {
      return undefined;
    }
  }

  async #isStill(file: KnownFile, path: string, stats: Stats): Promise<boolean> {
    if (isSameFile(file, stats)) {
      if (file.isChanging || file.birthtime === undefined) this.table.identify(file, stats);
      return true;
    }
    if (stats.type !== file.type) return false;
    // An object may make up an inode number at each call.
    const again = await this.statsAt(path);
    const isUnsteady = again !== undefined && again.number !== stats.number;
    if (isUnsteady) this.#hasSteadyNumbers = false;
    return isUnsteady;
  }

  /** memfs gives 0 as the size of every symbolic link. */
  async #sizeOf(file: KnownFile, { type, size }: Stats): Promise<number> {
    if (type === 'symlink' && !size && this.#calls.has('readlink')) return textByteLength(await this.targetOf(file));
    return size ?? (type === 'regular' ? (await this.wholeFile(file)).length : 0);
  }
}

/** The present, or a microsecond after `time` if that is within the present millisecond. */
function laterThan(time: Time): Time {
  const now = Date.now();
  const next = time.seconds * 1000 + time.nanoseconds / 1e6 + 0.001;
  return timeOf(next > now && next < now + 1 ? next : now);
}
