/** The part of `node:fs/promises` that works on names and attributes. */
import { randomInt } from 'node:crypto';
import { constants } from 'node:fs';
import { LispmError } from '../base/errors.js';
import { errorOf, hasCode, ignoring } from '../nfs/client/volume/errors.js';
import type { Changes } from '../nfs/client/volume/volume.js';
import { extendedText, formatPathname, joinedText, namesOf, type Pathname } from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import {
  type BufferEncoded,
  datesOf,
  type Encoded,
  encodedName,
  type Mode,
  type NameEncoded,
  ownerOf,
  type Path,
  pathText,
  permissions,
  type Time,
  wholeNumber,
  withEncoding,
} from './arguments.js';
import { type CopyFileOptions, copyOptionsOf } from './copy-arguments.js';
import { type ListingOptions, OpenDirectory, type ReaddirOptions, readDirectory } from './directory.js';
import { FileContents, type ModeOptions } from './file-contents.js';
import { checkOptions, type Method } from './options.js';
import {
  type BigIntFileStats,
  type DirectoryEntry,
  type FileStats,
  type FileSystemStats,
  fileSystemStatsOf,
  type StatOptions,
  statsOf,
} from './stats.js';
import { asSystemError, withNodeCodes } from './system-error.js';

const TEMPORARY_LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';
const TEMPORARY_LENGTH = 6;

export interface RemoveOptions extends Abortable {
  recursive?: boolean | undefined;
  force?: boolean | undefined;
  maxRetries?: number | undefined;
  retryDelay?: number | undefined;
}

type NameOptions = NameEncoded | NameEncoded['encoding'];

export abstract class FileSystem extends FileContents {
  readonly constants: typeof constants = constants;

  async access(path: Path, mode: number = constants.F_OK, given?: Abortable): Promise<void> {
    const options = checkOptions('access', given);
    const rights = wholeNumber('The mode of access', mode ?? 0, 7);
    await this.onPath('access', path, options, (pathname) => this.perform('checkAccess', [pathname, rights], options));
  }

  stat(path: Path, options?: StatOptions & { bigint?: false | undefined }): Promise<FileStats>;
  stat(path: Path, options: StatOptions & { bigint: true }): Promise<BigIntFileStats>;
  stat(path: Path, options?: StatOptions): Promise<FileStats | BigIntFileStats>;
  stat(path: Path, options?: StatOptions): Promise<FileStats | BigIntFileStats> {
    return this.#stat('stat', path, options);
  }

  lstat(path: Path, options?: StatOptions & { bigint?: false | undefined }): Promise<FileStats>;
  lstat(path: Path, options: StatOptions & { bigint: true }): Promise<BigIntFileStats>;
  lstat(path: Path, options?: StatOptions): Promise<FileStats | BigIntFileStats>;
  lstat(path: Path, options?: StatOptions): Promise<FileStats | BigIntFileStats> {
    return this.#stat('lstat', path, options);
  }

  statfs(path: Path, options?: StatOptions & { bigint?: false | undefined }): Promise<FileSystemStats>;
  statfs(path: Path, options: StatOptions & { bigint: true }): Promise<FileSystemStats<bigint>>;
  async statfs(path: Path, given?: StatOptions): Promise<FileSystemStats<number | bigint>> {
    const options = checkOptions('statfs', given);
    const usage = await this.onPath('statfs', path, options, (pathname) =>
      this.perform('diskUsage', [pathname], options),
    );
    return fileSystemStatsOf(usage, options);
  }

  readdir(
    path: Path,
    options?: (Encoded & ListingOptions & { withFileTypes?: false | undefined }) | BufferEncoding | null,
  ): Promise<string[]>;
  readdir(
    path: Path,
    options: (BufferEncoded & ListingOptions & { withFileTypes?: false | undefined }) | 'buffer',
  ): Promise<Buffer[]>;
  readdir(path: Path, options: Encoded & ListingOptions & { withFileTypes: true }): Promise<DirectoryEntry[]>;
  readdir(
    path: Path,
    options: BufferEncoded & ListingOptions & { withFileTypes: true },
  ): Promise<DirectoryEntry<Buffer>[]>;
  async readdir(path: Path, given?: ReaddirOptions | NameOptions): Promise<unknown[]> {
    return this.#list('scandir', path, checkOptions('readdir', withEncoding<ReaddirOptions>(given)));
  }

  async opendir(
    path: Path,
    given?: Encoded & ListingOptions & { bufferSize?: number | undefined },
  ): Promise<OpenDirectory> {
    const options = { ...checkOptions('opendir', withEncoding(given)), withFileTypes: true };
    return new OpenDirectory(pathText(path), (await this.#list('opendir', path, options)) as DirectoryEntry[]);
  }

  readlink(path: Path, options?: Encoded | BufferEncoding | null): Promise<string>;
  readlink(path: Path, options: BufferEncoded | 'buffer'): Promise<Buffer>;
  async readlink(path: Path, given?: NameOptions): Promise<string | Buffer> {
    const options = checkOptions('readlink', withEncoding<NameEncoded>(given));
    const text = await this.onPath('readlink', path, options, (pathname) =>
      this.perform('linkTarget', [pathname], options),
    );
    return encodedName(text, options);
  }

  realpath(path: Path, options?: Encoded | BufferEncoding | null): Promise<string>;
  realpath(path: Path, options: BufferEncoded | 'buffer'): Promise<Buffer>;
  async realpath(path: Path, given?: NameOptions): Promise<string | Buffer> {
    const options = checkOptions('realpath', withEncoding<NameEncoded>(given));
    return this.onPath('realpath', path, options, async ({ home, ...pathname }, text) => {
      const names = await this.perform('realPath', [{ ...pathname, home }], options);
      return encodedName(
        this.#spell(pathname, [...pathname.directory.slice(0, pathname.rootDepth ?? 0), ...names], text),
        options,
      );
    });
  }

  /** With `recursive`, it gives the first directory that it made, if any. */
  async mkdir(
    path: Path,
    given?: Mode | (ModeOptions & { recursive?: boolean | undefined }) | null,
  ): Promise<string | undefined> {
    const options: ModeOptions & { recursive?: boolean | undefined } = checkOptions(
      'mkdir',
      typeof given === 'object' ? given : { mode: given },
    );
    const mode = this.masked(options.mode ?? 0o777);
    return this.onPath('mkdir', path, options, async (pathname, text) => {
      const made = await this.perform(
        'createDirectory',
        [pathname, mode, options.recursive ? mode | 0o700 : undefined],
        options,
      );
      const names = namesOf(pathname);
      return options.recursive && made > 0
        ? this.#spell(pathname, names.slice(0, names.length - made + 1), text)
        : undefined;
    });
  }

  mkdtemp(prefix: Path, options?: Encoded | BufferEncoding | null): Promise<string>;
  mkdtemp(prefix: Path, options: BufferEncoded | 'buffer'): Promise<Buffer>;
  async mkdtemp(prefix: Path, given?: NameOptions): Promise<string | Buffer> {
    const options = checkOptions('mkdtemp', withEncoding<NameEncoded>(given));
    for (;;) {
      const letters = Array.from(
        { length: TEMPORARY_LENGTH },
        () => TEMPORARY_LETTERS[randomInt(TEMPORARY_LETTERS.length)],
      );
      const text = extendedText(pathText(prefix), letters.join(''));
      const make = (pathname: Pathname) => this.perform('createDirectory', [pathname, this.masked(0o700)], options);
      if (await this.onPath('mkdtemp', text, options, make).catch(ignoring('EEXIST')))
        return encodedName(text, options);
    }
  }

  async rmdir(path: Path, given?: Omit<RemoveOptions, 'force'>): Promise<void> {
    const options = checkOptions('rmdir', given);
    await this.onPath('rmdir', path, options, (pathname) =>
      options.recursive
        ? this.#deleteTree(pathname, options)
        : this.perform('deleteEmptyDirectory', [pathname], options),
    );
  }

  async unlink(path: Path, given?: Abortable): Promise<void> {
    const options = checkOptions('unlink', given);
    await this.onPath('unlink', path, options, (pathname) => this.perform('deleteFile', [pathname], options));
  }

  async rm(path: Path, given?: RemoveOptions): Promise<void> {
    const options = checkOptions('rm', given);
    const remove = (pathname: Pathname): Promise<unknown> =>
      this.perform('deleteFile', [pathname], options).catch((error) => {
        if (hasCode(error, 'EACCES', 'EPERM', 'EROFS')) asSystemError({ syscall: 'unlink' })(error);
        if (!hasCode(error, 'EISDIR')) throw error;
        return options.recursive ? this.#deleteTree(pathname, options) : asSystemError({ syscall: 'rm' })(error);
      });
    const codes: Record<string, string> = this.rules.backups === 'none' ? { EISDIR: 'ERR_FS_EISDIR' } : {};
    const removal = this.onPath('lstat', path, options, remove).catch(withNodeCodes('rm', codes));
    await (options.force ? removal.catch(ignoring('ENOENT')) : removal);
  }

  async rename(from: Path, to: Path, given?: Abortable): Promise<void> {
    const options = checkOptions('rename', given);
    await this.#onTwo('rename', from, to, options, (source, target) =>
      this.perform('renameFile', [source, target, { allowsSameFile: true }], options),
    );
  }

  /** A number is taken as `fs.copyFile` takes its mode. */
  async copyFile(from: Path, to: Path, given?: number | CopyFileOptions | null): Promise<void> {
    const options = typeof given === 'number' ? { mode: given } : checkOptions('copyFile', given);
    const preserveMode = this.rules.backups === 'none';
    const settings = { ...copyOptionsOf('copyFile', options), directoryMode: this.masked(0o777), preserveMode };
    const abortable = typeof given === 'number' ? {} : (given ?? {});
    await this.#onTwo('copyfile', from, to, abortable, (source, target) =>
      this.perform('copyFile', [source, target, settings], abortable),
    );
  }

  /** `target` is the text of the link: a UNIX path, without a host. A `type` matters only on Windows. */
  async symlink(target: Path, path: Path, type?: string | Abortable | null): Promise<void> {
    const options = checkOptions('symlink', typeof type === 'string' ? undefined : type);
    const text = pathText(target);
    await this.onPath('symlink', path, options, (pathname) => this.perform('symlink', [text, pathname], options));
  }

  async link(existingPath: Path, path: Path, given?: Abortable): Promise<void> {
    const options = checkOptions('link', given);
    await this.#onTwo('link', existingPath, path, options, (file, name) => this.perform('link', [file, name], options));
  }

  async chmod(path: Path, mode: Mode, options?: Abortable): Promise<void> {
    await this.#change('chmod', 'chmod', path, { mode: permissions(mode) }, options);
  }

  async chown(path: Path, uid: number, gid: number, options?: Abortable): Promise<void> {
    await this.#change('chown', 'chown', path, ownerOf(uid, gid), options);
  }

  async lchown(path: Path, uid: number, gid: number, options?: Abortable): Promise<void> {
    await this.#change('lchown', 'lchown', path, ownerOf(uid, gid), options);
  }

  async utimes(path: Path, atime: Time, mtime: Time, options?: Abortable): Promise<void> {
    await this.#change('utimes', 'utime', path, datesOf(atime, mtime), options);
  }

  async lutimes(path: Path, atime: Time, mtime: Time, options?: Abortable): Promise<void> {
    await this.#change('lutimes', 'lutime', path, datesOf(atime, mtime), options);
  }

  async truncate(path: Path, length = 0, options?: Abortable): Promise<void> {
    await this.#change('truncate', 'open', path, { size: wholeNumber('A length', length) }, options);
  }

  /** NFS tells a client of no change, so this always throws. */
  watch(path: Path): never {
    throw new LispmError(
      'ENOSYS',
      `Cannot watch ${pathText(path)}: NFS reports no changes. Call stat from time to time.`,
    );
  }

  async #stat(
    method: 'stat' | 'lstat',
    path: Path,
    given: StatOptions | undefined,
  ): Promise<FileStats | BigIntFileStats> {
    const options = checkOptions(method, given);
    const describe = (pathname: Pathname) => this.perform('describe', [pathname, method === 'stat'], options);
    return statsOf((await this.onPath(method, path, options, describe)).attributes, options);
  }

  #list(syscall: string, path: Path, options: ReaddirOptions): Promise<unknown[]> {
    return this.onPath(syscall, path, options, (pathname, text) =>
      readDirectory(this.perform, pathname, options, (parent, below) =>
        this.rules.backups === 'none' ? joinedText(text, below) : formatPathname(parent),
      ),
    );
  }

  async #deleteTree(pathname: Pathname, options: Abortable): Promise<void> {
    const [problem] = await this.perform('deleteTree', [pathname], options).catch(asSystemError({ syscall: 'rmdir' }));
    if (problem) asSystemError({ syscall: 'unlink' })(errorOf(problem));
  }

  async #change(
    method: Method,
    syscall: string,
    path: Path,
    changes: Changes,
    given: Abortable | undefined,
  ): Promise<void> {
    const options = checkOptions(method, given);
    const follow = method !== 'lchown' && method !== 'lutimes';
    await this.onPath(syscall, path, options, (pathname) =>
      this.perform('change', [pathname, changes, follow], options),
    );
  }

  #onTwo<T>(
    syscall: string,
    from: Path,
    to: Path,
    options: Abortable,
    work: (source: Pathname, target: Pathname) => Promise<T>,
  ): Promise<T> {
    return this.onPath(syscall, from, options, async (source) => work(source, await this.pathnameOf(to, options)), to);
  }

  #spell(place: Pathname, names: readonly string[], given: string): string {
    return this.rules.spell({ ...place, directory: names.slice(0, -1), file: names.at(-1) ?? '' }, given);
  }
}
