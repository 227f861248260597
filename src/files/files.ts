/** The library's file API: `node:fs/promises`, on pathnames. */
import { constants } from 'node:fs';
import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { NamesApi } from '../names/api.js';
import type { CopyReport } from '../nfs/client/operations/copy.js';
import type { OpenFlags } from '../nfs/client/operations/open-file.js';
import { FileError, ignoring } from '../nfs/client/volume/errors.js';
import type { Changes, DiskUsage } from '../nfs/client/volume/volume.js';
import type { ExportEntry } from '../nfs/protocol/index.js';
import {
  asDirectory,
  formatPathname,
  namesOf,
  type Pathname,
  quotedPathname,
  WILD_INFERIORS,
} from '../pathname/index.js';
import {
  bytesOf,
  type Data,
  decoded,
  type Encoded,
  invalidArgument,
  milliseconds,
  ownerId,
  permissions,
  wholeNumber,
  withEncoding,
} from './arguments.js';
import { type CompletionOptions, complete } from './completion.js';
import { type Abortable, Dispatcher, type FileEnvironment, type Perform } from './dispatcher.js';
import { FileHandle } from './file-handle.js';
import { Owners } from './owners.js';
import { Pathnames } from './pathnames.js';
import { DirectoryEntry, FileStats } from './stats.js';
import { type ReadStreamOptions, readStream, type WriteStreamOptions, writeStream } from './streams.js';

const OPEN_FLAGS: readonly OpenFlags[] = ['r', 'r+', 'w', 'w+', 'wx', 'wx+', 'a', 'a+'];

export interface ModeOptions extends Abortable {
  /** For a new file or directory. The process's umask applies to it. */
  mode?: number | undefined;
}

export interface WriteFileOptions extends Encoded, ModeOptions {
  flag?: 'w' | 'wx' | 'a' | undefined;
}

export interface ReaddirOptions extends Abortable {
  withFileTypes?: boolean | undefined;
  recursive?: boolean | undefined;
}

export interface CopyFileOptions extends Abortable {
  preserveTimestamps?: boolean | undefined;
  /** Fails rather than supersede a file. */
  errorOnExist?: boolean | undefined;
}

type Contents = Data | Iterable<Data> | AsyncIterable<Data>;

export class Files {
  /** @internal */
  readonly perform: Perform;
  /** @internal */
  readonly pathnames: Pathnames;
  /** @internal */
  readonly owners: Owners;
  /** @internal The mode of a new directory. */
  readonly directoryMode: number;
  readonly #environment: FileEnvironment;
  readonly #dispatcher: Dispatcher;

  /** @internal */
  constructor(environment: FileEnvironment) {
    this.#environment = environment;
    this.#dispatcher = new Dispatcher(environment);
    this.perform = this.#dispatcher.perform;
    this.pathnames = new Pathnames(this.perform, () => environment.settings());
    this.owners = new Owners(() => environment.link<NamesApi>('rpc'));
    this.directoryMode = 0o777 & ~process.umask();
  }

  readFile(path: string, options?: Abortable & { encoding?: null | undefined }): Promise<Buffer>;
  readFile(path: string, options: BufferEncoding | (Abortable & { encoding: BufferEncoding })): Promise<string>;
  async readFile(path: string, given?: BufferEncoding | Encoded): Promise<Buffer | string> {
    const options = withEncoding(given);
    return decoded(await this.perform('readFile', [await this.#parse(path, options)], options), options);
  }

  /** The file has its old contents or the new, whole, whatever happens on the way. */
  async writeFile(path: string, data: Contents, given?: BufferEncoding | WriteFileOptions): Promise<void> {
    const options = withEncoding(given);
    const { flag = 'w', encoding, signal, mode } = options;
    const isWhole = typeof data !== 'object' || data === null || ArrayBuffer.isView(data);
    if (isWhole && (flag === 'w' || flag === 'wx')) {
      const bytes = bytesOf(data, encoding);
      return this.perform(
        'writeFile',
        [await this.#parse(path, options), bytes, this.#mode(mode), flag === 'wx'],
        options,
      );
    }
    const source = Readable.from(isWhole ? [bytesOf(data, encoding)] : data);
    const chunks = source.map((chunk: Data) => bytesOf(chunk, encoding));
    const stream = this.createWriteStream(path, { flags: flag, mode });
    const closed = new Promise((resolve) => stream.once('close', resolve));
    await pipeline(chunks, stream, { signal }).finally(() => closed);
  }

  appendFile(path: string, data: Contents, options?: BufferEncoding | Omit<WriteFileOptions, 'flag'>): Promise<void> {
    return this.writeFile(path, data, { ...withEncoding(options), flag: 'a' });
  }

  createReadStream(path: string, options?: BufferEncoding | ReadStreamOptions): Readable {
    return readStream((abortable) => this.open(path, 'r', abortable), withEncoding(options));
  }

  createWriteStream(path: string, given?: BufferEncoding | WriteStreamOptions): Writable {
    const options = withEncoding(given);
    return writeStream(
      (abortable) => this.open(path, options.flags ?? 'w', { mode: options.mode, ...abortable }),
      options,
    );
  }

  async open(path: string, flags: OpenFlags = 'r', given: number | ModeOptions = {}): Promise<FileHandle> {
    if (!OPEN_FLAGS.includes(flags)) throw invalidArgument('The flags', `one of ${OPEN_FLAGS.join(' ')}`, flags);
    const options = typeof given === 'number' ? { mode: given } : given;
    return this.#open(await this.#parse(path, options), flags, options);
  }

  /** @internal */
  streamOf(file: Pathname, { signal }: Abortable): Readable {
    return readStream((abortable) => this.#open(file, 'r', abortable), { signal });
  }

  async #open(pathname: Pathname, flags: OpenFlags, options: ModeOptions): Promise<FileHandle> {
    const perform = await this.#dispatcher.pinned();
    const id = await perform('open', [pathname, flags, this.#mode(options.mode)], options);
    return new FileHandle(perform, id, flags.startsWith('a'));
  }

  async stat(path: string, options?: Abortable): Promise<FileStats> {
    return new FileStats(
      (await this.perform('describe', [await this.#parse(path, options), true], options)).attributes,
    );
  }

  async lstat(path: string, options?: Abortable): Promise<FileStats> {
    return new FileStats(
      (await this.perform('describe', [await this.#parse(path, options), false], options)).attributes,
    );
  }

  readdir(path: string, options?: ReaddirOptions & { withFileTypes?: false | undefined }): Promise<string[]>;
  readdir(path: string, options: ReaddirOptions & { withFileTypes: true }): Promise<DirectoryEntry[]>;
  async readdir(path: string, options: ReaddirOptions = {}): Promise<unknown[]> {
    const top = asDirectory(await this.#parse(path, options));
    if (!options.withFileTypes && !options.recursive) return this.perform('namesIn', [top], options);
    const directory = [...quotedPathname(top).directory, ...(options.recursive ? [WILD_INFERIORS] : [])];
    const { entries, problems } = await this.perform(
      'describeMatches',
      [{ ...top, directory, file: '*' }, 'all'],
      options,
    );
    if (problems[0]) throw Object.assign(new FileError(problems[0].code, problems[0].message), problems[0]);
    return entries.map(({ pathname, attributes }) =>
      options.withFileTypes
        ? new DirectoryEntry(pathname.file, formatPathname({ ...pathname, file: '' }), attributes)
        : namesOf(pathname).slice(top.directory.length).join('/'),
    );
  }

  /** The pathnames that a pattern matches. Directories that cannot be read are passed over. */
  async glob(pattern: string, options?: Abortable): Promise<string[]> {
    const pathname = await this.pathnames.exact(pattern, { signal: options?.signal });
    const found = await this.perform('describeMatches', [pathname, 'newest'], options).catch(
      ignoring('ENOENT', 'ENOTDIR'),
    );
    return found?.entries.map((entry) => formatPathname(entry.pathname)) ?? [];
  }

  /** Each text that starts with `partial` and names something: a host with its colon, a directory with its slash. */
  complete(partial: string, options: CompletionOptions = {}): Promise<string[]> {
    const hosts = this.#environment.settings().hosts.map(({ name }) => name);
    return complete(partial, options, this.pathnames, this.perform, hosts);
  }

  async mkdir(path: string, given: number | (ModeOptions & { recursive?: boolean | undefined }) = {}): Promise<void> {
    const options = typeof given === 'number' ? { mode: given } : given;
    const mode = this.#mode(options.mode ?? 0o777);
    await this.perform(
      'createDirectory',
      [await this.#parse(path, options), mode, options.recursive ?? false],
      options,
    );
  }

  async rmdir(path: string, options?: Abortable): Promise<void> {
    await this.perform('deleteDirectory', [await this.#parse(path, options), false], options);
  }

  async unlink(path: string, options?: Abortable): Promise<void> {
    await this.perform('deleteFile', [await this.#parse(path, options)], options);
  }

  async rm(path: string, options: Abortable & { recursive?: boolean; force?: boolean } = {}): Promise<void> {
    const removal = this.unlink(path, options).catch(async (error) => {
      if (!options.recursive || error.code !== 'EISDIR') throw error;
      await this.perform('deleteDirectory', [await this.#parse(path, options), true], options);
    });
    await (options.force ? removal.catch(ignoring('ENOENT')) : removal);
  }

  async rename(from: string, to: string, options?: Abortable): Promise<void> {
    await this.perform('renameFile', [await this.#parse(from, options), await this.#parse(to, options)], options);
  }

  /** A number is taken as `fs.copyFile` takes its mode. */
  async copyFile(from: string, to: string, given: number | CopyFileOptions = {}): Promise<void> {
    const options = typeof given === 'number' ? { errorOnExist: (given & constants.COPYFILE_EXCL) !== 0 } : given;
    await this.#copy('copyFile', from, to, options);
  }

  /** As the command Copy File: the source may be a directory, and both may have wildcards. */
  cp(from: string, to: string, options: CopyFileOptions = {}): Promise<CopyReport> {
    return this.#copy('copy', from, to, options);
  }

  /** `target` is the text of the link: a UNIX path, without a host. */
  async symlink(target: string, path: string, options?: Abortable): Promise<void> {
    await this.perform('symlink', [String(target), await this.#parse(path, options)], options);
  }

  async link(existingPath: string, path: string, options?: Abortable): Promise<void> {
    await this.perform('link', [await this.#parse(existingPath, options), await this.#parse(path, options)], options);
  }

  async readlink(path: string, options?: Abortable): Promise<string> {
    return this.perform('linkTarget', [await this.#parse(path, options)], options);
  }

  async chmod(path: string, mode: number, options?: Abortable): Promise<void> {
    await this.#change(path, { mode: permissions(mode) }, options);
  }

  async chown(path: string, uid: number, gid: number, options?: Abortable): Promise<void> {
    await this.#change(path, { uid: ownerId('A uid', uid), gid: ownerId('A gid', gid) }, options);
  }

  async utimes(path: string, atime: Date | number, mtime: Date | number, options?: Abortable): Promise<void> {
    await this.#change(path, { atimeMs: milliseconds(atime), mtimeMs: milliseconds(mtime) }, options);
  }

  async truncate(path: string, length = 0, options?: Abortable): Promise<void> {
    await this.#change(path, { size: wholeNumber('A length', length) }, options);
  }

  async statfs(path: string, options?: Abortable): Promise<DiskUsage> {
    return this.perform('diskUsage', [await this.#parse(path, options)], options);
  }

  /** What a host exports, and to whom. */
  exports(host: string, options?: Abortable): Promise<ExportEntry[]> {
    return this.perform('exportsOf', [host], options);
  }

  /** Defines the logical hosts of a file such as `sys.translations`, and returns their names. */
  async loadTranslations(path: string, options: Abortable = {}): Promise<string[]> {
    return this.pathnames.loadTranslations(await this.#parse(path, options), options);
  }

  /** @internal For a halt: closes the files of `local:` that are open, and removes their temporary files. */
  close(): Promise<void> {
    return this.#dispatcher.close();
  }

  #parse(path: string, options: Abortable | undefined): Promise<Pathname> {
    return this.pathnames.exact(path, { signal: options?.signal, literal: true });
  }

  #mode(mode = 0o666): number {
    return permissions(mode) & (this.directoryMode | ~0o777);
  }

  async #change(path: string, changes: Changes, options: Abortable | undefined): Promise<void> {
    await this.perform('change', [await this.#parse(path, options), changes], options);
  }

  async #copy(how: 'copy' | 'copyFile', from: string, to: string, options: CopyFileOptions): Promise<CopyReport> {
    const { preserveTimestamps: preserveDates, errorOnExist: exclusive } = options;
    const settings = { directoryMode: this.directoryMode, createDirectories: how === 'copy', preserveDates, exclusive };
    const parsing = { signal: options.signal, literal: how === 'copyFile' };
    const [source, target] = [await this.pathnames.exact(from, parsing), await this.pathnames.exact(to, parsing)];
    return this.perform(how, [source, target, settings], options);
  }
}
