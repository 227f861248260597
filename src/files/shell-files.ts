/** Files as `cp`, `mv` and `scp` see them: no defaults, no versions, and no backups unless they are asked for. */
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { workingDirectory } from '../base/working-directory.js';
import type { CopyOptions } from '../nfs/client/operations/copy-options.js';
import type { Description, Descriptions } from '../nfs/client/operations/inquiries.js';
import type { OperationResult } from '../nfs/client/operations/operations.js';
import { hasCode, ignoring, type Problem } from '../nfs/client/volume/errors.js';
import type { DiskUsage } from '../nfs/client/volume/volume.js';
import type { ExportEntry } from '../nfs/protocol/index.js';
import {
  asDirectory,
  decodeUrlPath,
  endsInDot,
  isUrl,
  LOCAL_HOST,
  namesOf,
  type Pathname,
  PathnameError,
  parsePath,
  parsePathname,
  quotedPathname,
  splitHost,
  splitPath,
  splitUrl,
} from '../pathname/index.js';
import { hasShellWildcard, quotedForShell, shellMatcher, widenedToStars } from '../pathname/shell-wildcards.js';
import type { Abortable } from './abortable.js';
import type { JobOptions, JobRunner, Perform } from './job-runner.js';
import { openModeOf } from './open-flags.js';
import { openHandle, readingStream } from './opening.js';
import type { Pathnames } from './pathnames.js';
import { writeStream } from './streams.js';

export interface ReplaceOptions extends Pick<JobOptions, 'signal' | 'counts'> {
  /** Leaves a target that exists. */
  readonly noClobber?: boolean | undefined;
  /** Keeps a file that is replaced as `name.~N~`. */
  readonly backup?: boolean | undefined;
}

export interface ShellCopyOptions
  extends ReplaceOptions,
    Pick<CopyOptions, 'recursive' | 'archive' | 'dereference' | 'force' | 'update' | 'dryRun' | 'resume'> {
  /** Keeps modes, owners and dates. */
  readonly preserve?: boolean | undefined;
}

export class ShellFiles {
  readonly #runner: JobRunner;
  readonly #pathnames: Pathnames;
  readonly #umask: number;
  readonly #perform: Perform;

  constructor(runner: JobRunner, pathnames: Pathnames, umask: number) {
    this.#runner = runner;
    this.#pathnames = pathnames;
    this.#umask = umask;
    this.#perform = runner.performer('none');
  }

  /** A path with no host is local, and `HOST:file` is in the home directory there. Nothing in it is a wildcard. */
  parse(operand: string): Pathname {
    if (operand === '') throw new PathnameError('A pathname cannot be empty.', 'ENOENT');
    const text = this.#pathnames.withoutFalseUrl(operand);
    const hasHost = splitHost(text).host !== undefined;
    // The user's shell has expanded a ~ that was meant to be.
    const {
      host = LOCAL_HOST,
      url,
      origin,
      directory,
      file,
    } = parsePathname(hasHost ? text : text.replace(/^~/, './~'), true);
    const pathname = { host, directory, file, ...(url && { url }), ...(endsInDot(text) && { endsInDot: true }) };
    if (origin === 'root') return pathname;
    if (origin !== 'default') return { ...pathname, home: origin.home };
    if (host !== LOCAL_HOST) return { ...pathname, home: '' };
    return { ...pathname, directory: [...splitPath(workingDirectory()), ...directory] };
  }

  /** The files that an operand's wildcards match. If a file has just that name, or if none matches, it is that name. */
  async expand(operand: string, options: Abortable = {}): Promise<Pathname[]> {
    const literal = this.parse(operand);
    const patterns = this.#patternsOf(operand, literal);
    if (!patterns.some(hasShellWildcard)) return [literal];
    const missing = ignoring('ENOENT', 'ENOTDIR', 'ENAMETOOLONG');
    if (await this.stat(literal, options).catch(missing)) return [literal];
    const directory = patterns.map(widenedToStars);
    const file = directory.pop() ?? '';
    const found = await this.#perform('describeMatches', [{ ...literal, directory, file }, 'all'], options).catch(
      missing,
    );
    const matches = shellMatcher(patterns);
    const wantsDirectories = literal.file === '';
    const pathnames = (found?.entries ?? [])
      .filter(
        ({ pathname, attributes }) =>
          matches(namesOf(pathname)) && (!wantsDirectories || attributes.type === 'directory'),
      )
      .map(({ pathname }) => pathname)
      .sort(byPath);
    return pathnames.length === 0 ? [literal] : pathnames.map(wantsDirectories ? asDirectory : (pathname) => pathname);
  }

  /** A pattern for each name of the path. Neither the working directory nor a `%XX` is a wildcard. */
  #patternsOf(operand: string, literal: Pathname): string[] {
    const names = namesOf(literal);
    const text = this.#pathnames.withoutFalseUrl(operand);
    const path = isUrl(text) ? decodeUrlPath(splitUrl(text).path, quotedForShell) : splitHost(text).rest;
    const typed = namesOf({ ...literal, ...parsePath(path, true) }).slice(-names.length);
    const patterns = [...names.slice(0, names.length - typed.length).map(quotedForShell), ...typed];
    return patterns.at(-1) === '**' ? [...patterns, '*'] : patterns;
  }

  stat(pathname: Pathname, options: Abortable & { follow?: boolean | undefined } = {}): Promise<Description> {
    return this.#perform('describe', [pathname, options.follow ?? false], options);
  }

  /** Every name in a directory but "." and "..", sorted. */
  async list(directory: Pathname, options?: Abortable): Promise<Descriptions> {
    const pattern = { ...quotedPathname(asDirectory(directory)), file: '*' };
    const found = await this.#perform('describeMatches', [pattern, 'all'], options);
    found.entries.sort((a, b) => (a.pathname.file < b.pathname.file ? -1 : 1));
    return found;
  }

  exports({ host, url }: Pathname, options?: Abortable): Promise<ExportEntry[]> {
    return this.#perform('exportsOf', [host, url], options);
  }

  diskUsage(pathname: Pathname, options?: Abortable): Promise<DiskUsage> {
    return this.#perform('diskUsage', [pathname], options);
  }

  /** The umask does not apply to a mode that is given. Returns whether the directory was missing. */
  async mkdir(
    pathname: Pathname,
    options: Abortable & { parents?: boolean | undefined; mode?: number | undefined } = {},
  ): Promise<boolean> {
    const usual = 0o777 & ~this.#umask;
    const { parents, mode = usual } = options;
    const made = await this.#perform('createDirectory', [pathname, mode, parents ? usual | 0o300 : undefined], options);
    if (made > 0 && mode !== usual) await this.#perform('change', [pathname, { mode }], options);
    return made > 0;
  }

  rmdir(pathname: Pathname, options?: Abortable): Promise<void> {
    return this.#perform('deleteEmptyDirectory', [pathname], options);
  }

  async remove(
    pathname: Pathname,
    options: Abortable & { recursive?: boolean | undefined } = {},
  ): Promise<{ problems: Problem[] }> {
    try {
      await this.#perform('deleteFile', [pathname], options);
      return { problems: [] };
    } catch (error) {
      if (!options.recursive || !hasCode(error, 'EISDIR')) throw error;
      return { problems: await this.#perform('deleteTree', [pathname], options) };
    }
  }

  read(pathname: Pathname, { signal }: Abortable = {}): Readable {
    return readingStream(this.#runner, pathname, 'none', signal);
  }

  /** The file takes its name when the source ends. */
  async write(pathname: Pathname, source: Readable, options: ReplaceOptions = {}): Promise<void> {
    const mode = { ...openModeOf(options.noClobber ? 'wx' : 'w'), atomic: true };
    const request = { pathname, mode, permissions: 0o666 & ~this.#umask, backups: backupsOf(options) };
    const stream = writeStream((abortable) => openHandle(this.#runner, request, abortable), {});
    const closed = new Promise((resolve) => stream.once('close', resolve));
    const writing = pipeline(source, stream, { signal: options.signal }).finally(() => closed);
    await (options.noClobber ? writing.catch(ignoring('EEXIST')) : writing);
  }

  /** Gives a file or a tree just the name `target`. */
  copy(source: Pathname, target: Pathname, options: ShellCopyOptions = {}): Promise<OperationResult<'copyExactly'>> {
    const { archive, preserve, force, update, dryRun, resume } = options;
    const recursive = Boolean(options.recursive || archive);
    const settings: CopyOptions = {
      ...{ archive, force, update, dryRun, resume, recursive },
      directoryMode: 0o777 & ~this.#umask,
      umask: this.#umask,
      replacesAnyType: true,
      preserveDates: preserve,
      preserveOwner: preserve,
      dereference: options.dereference ?? !recursive,
      ifExists: options.noClobber ? 'skip' : undefined,
    };
    return this.#runner.performer(backupsOf(options))('copyExactly', [source, target, settings], options);
  }

  /** Gives a file or a tree just the name `target`, on any host. */
  move(source: Pathname, target: Pathname, options: ReplaceOptions = {}): Promise<OperationResult<'move'>> {
    return this.#runner.performer(backupsOf(options))(
      'move',
      [source, target, { noClobber: options.noClobber }],
      options,
    );
  }
}

function backupsOf({ backup }: ReplaceOptions): 'always' | 'none' {
  return backup ? 'always' : 'none';
}

function byPath(a: Pathname, b: Pathname): number {
  return namesOf(a).join('/') < namesOf(b).join('/') ? -1 : 1;
}
