/** The part of `node:fs/promises` that reads and writes files, and what all its calls have in common. */
import type { Backups } from '../nfs/client/paths/task.js';
import { hasCode } from '../nfs/client/volume/errors.js';
import { endsInDot, type Pathname } from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import {
  bytesOf,
  type Contents,
  decoded,
  type Encoded,
  isWhole,
  type Mode,
  type Path,
  pathText,
  permissions,
  withEncoding,
} from './arguments.js';
import { FileHandle } from './file-handle.js';
import type { JobRunner, Perform } from './job-runner.js';
import { type OpenFlags, openModeOf } from './open-flags.js';
import { openHandle } from './opening.js';
import { checkOptions, type Method, refusedOption } from './options.js';
import {
  type FileReadStream,
  type FileWriteStream,
  type HandleReadStreamOptions,
  type HandleWriteStreamOptions,
  readStream,
  writeStream,
} from './streams.js';
import { asSystemError } from './system-error.js';

export interface ModeOptions extends Abortable {
  /** For a new file or directory. The process's umask applies to it. */
  mode?: Mode | undefined;
}

export interface ReadFileOptions extends Encoded {
  flag?: OpenFlags | undefined;
}

export interface WriteFileOptions extends ReadFileOptions, ModeOptions {
  /** Syncs a file of this machine. One of another host is on its disk anyway. */
  flush?: boolean | undefined;
}

interface StreamOpening extends ModeOptions {
  flags?: OpenFlags | undefined;
  /** An open file, to be used in place of the path. */
  fd?: FileHandle | null | undefined;
}

export interface ReadStreamOptions extends HandleReadStreamOptions, StreamOpening {}
export interface WriteStreamOptions extends HandleWriteStreamOptions, StreamOpening {}

/** @internal How one file API understands its paths. */
export interface PathRules {
  readonly runner: JobRunner;
  readonly umask: number;
  /** With `none`, it is as near to Node.js as NFS allows. */
  readonly backups: Backups;
  parse(text: string, options: Abortable): Promise<Pathname>;
  /** A pathname that a call gives back, in the form in which its caller wrote `given`. */
  spell(pathname: Pathname, given: string): string;
}

type AnyMethod = (...args: never[]) => unknown;

/** @internal Those of a class and of the classes that it extends. */
export function methodsOf(type: { prototype: object }): Map<string, AnyMethod> {
  const methods = new Map<string, AnyMethod>();
  for (let level = type.prototype; level !== Object.prototype; level = Object.getPrototypeOf(level)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      if (name !== 'constructor' && !methods.has(name)) methods.set(name, value);
    }
  }
  return methods;
}

export abstract class FileContents {
  /** @internal */
  readonly perform: Perform;
  /** @internal */
  protected readonly rules: PathRules;

  /** @internal */
  constructor(rules: PathRules) {
    this.rules = rules;
    this.perform = rules.runner.performer(rules.backups);
    // The functions of node:fs/promises work when they are taken from it, or spread into another object.
    for (const [name, method] of methodsOf(new.target)) Object.assign(this, { [name]: method.bind(this) });
  }

  async open(path: Path, flags?: OpenFlags | null, given?: Mode | ModeOptions): Promise<FileHandle> {
    const { runner, backups } = this.rules;
    const options = checkOptions('open', typeof given === 'object' ? given : { mode: given });
    const mode = { ...openModeOf(flags ?? 'r'), atomic: backups === 'genera' };
    const request = { mode, permissions: this.masked(options.mode ?? 0o666), backups };
    return this.onPath('open', path, options, (pathname) => openHandle(runner, { ...request, pathname }, options));
  }

  readFile(
    path: Path | FileHandle,
    options?: (ReadFileOptions & { encoding?: null | undefined }) | null,
  ): Promise<Buffer>;
  readFile(
    path: Path | FileHandle,
    options: BufferEncoding | (ReadFileOptions & { encoding: BufferEncoding }),
  ): Promise<string>;
  readFile(path: Path | FileHandle, options?: BufferEncoding | ReadFileOptions | null): Promise<Buffer | string>;
  async readFile(path: Path | FileHandle, given?: BufferEncoding | ReadFileOptions | null): Promise<Buffer | string> {
    const options = checkOptions('readFile', withEncoding(given));
    const { flag = 'r', signal } = options;
    if (path instanceof FileHandle) return path.readFile(options);
    if (flag !== 'r') return using(await this.open(path, flag, { signal }), (file) => file.readFile(options));
    const read = (pathname: Pathname): Promise<Uint8Array> =>
      this.perform('readFile', [pathname], options).catch((error) =>
        hasCode(error, 'EISDIR') ? asSystemError({ syscall: 'read' })(error) : Promise.reject(error),
      );
    return decoded(await this.onPath('open', path, options, read), options);
  }

  async writeFile(
    path: Path | FileHandle,
    data: Contents,
    options?: BufferEncoding | WriteFileOptions | null,
  ): Promise<void> {
    await this.#write('writeFile', path, data, options, 'w');
  }

  async appendFile(
    path: Path | FileHandle,
    data: Contents,
    options?: BufferEncoding | WriteFileOptions | null,
  ): Promise<void> {
    await this.#write('appendFile', path, data, options, 'a');
  }

  createReadStream(path: Path, given?: BufferEncoding | ReadStreamOptions): FileReadStream & { path: Path } {
    const options = checkOptions('createReadStream', withEncoding(given));
    return Object.assign(readStream(this.#opener('createReadStream', path, options, 'r'), options), { path });
  }

  createWriteStream(path: Path, given?: BufferEncoding | WriteStreamOptions): FileWriteStream & { path: Path } {
    const options = checkOptions('createWriteStream', withEncoding(given));
    return Object.assign(writeStream(this.#opener('createWriteStream', path, options, 'w'), options), { path });
  }

  /** @internal Runs `work` on the pathname, and gives its errors the fields that `syscall` would. */
  protected async onPath<T>(
    syscall: string,
    path: Path,
    options: Abortable,
    work: (pathname: Pathname, text: string) => Promise<T>,
    dest?: Path,
  ): Promise<T> {
    const text = pathText(path);
    const call = { syscall, path: this.rules.backups === 'none' ? text : undefined, dest: dest && pathText(dest) };
    return this.pathnameOf(text, options)
      .then((pathname) => work(pathname, text))
      .catch(asSystemError(call));
  }

  /** @internal */
  protected async pathnameOf(path: Path, options: Abortable): Promise<Pathname> {
    const text = pathText(path);
    const pathname = await this.rules.parse(text, options);
    return endsInDot(text) ? { ...pathname, endsInDot: true } : pathname;
  }

  /** @internal */
  protected masked(mode: Mode): number {
    return permissions(mode) & ~this.rules.umask;
  }

  async #write(
    method: Method,
    path: Path | FileHandle,
    data: Contents,
    given: BufferEncoding | WriteFileOptions | null | undefined,
    usualFlag: OpenFlags,
  ): Promise<void> {
    const options = checkOptions(method, withEncoding(given));
    const { flag = usualFlag, mode = 0o666, signal, flush } = options;
    // Data that is no data must be refused before the file is emptied.
    const contents = isWhole(data) ? bytesOf(data, options.encoding) : data;
    if (path instanceof FileHandle) return path.writeFile(contents, options);
    if (
      contents instanceof Uint8Array &&
      (flag === 'w' || flag === 'wx') &&
      !flush &&
      this.rules.backups === 'genera'
    ) {
      return this.onPath('open', path, options, (pathname) =>
        this.perform('writeFile', [pathname, contents, this.masked(mode), flag === 'wx'], options),
      );
    }
    await using(await this.open(path, flag, { mode, signal }), (file) => file.writeFile(contents, options));
  }

  #opener(
    method: Method,
    path: Path,
    options: StreamOpening & { autoClose?: boolean | undefined },
    usualFlags: OpenFlags,
  ) {
    const { fd, flags = usualFlags, mode } = options;
    if (fd instanceof FileHandle) return async () => fd;
    if (fd !== undefined && fd !== null) throw refusedOption(method, 'fd', 'it must be a FileHandle of this file API');
    if (options.autoClose === false)
      throw refusedOption(method, 'autoClose: false', 'without fd, nothing could close the file');
    return (abortable: Abortable) => this.open(path, flags, { mode, ...abortable });
  }
}

/** After a failure, a file that was to replace another is thrown away. */
async function using<T>(file: FileHandle, work: (file: FileHandle) => Promise<T>): Promise<T> {
  const result = await work(file).catch(async (error) => {
    await file.discard().catch(() => undefined);
    throw error;
  });
  await file.close();
  return result;
}
