/** The library's file API: `node:fs/promises`, on pathnames. */
import type { Readable } from 'node:stream';
import type { NamesApi } from '../names/api.js';
import type { CopyReport } from '../nfs/client/operations/copy-options.js';
import { ignoring } from '../nfs/client/volume/errors.js';
import type { ExportEntry } from '../nfs/protocol/index.js';
import {
  formatPathname,
  isUrl,
  isWild,
  literalPathname,
  type Pathname,
  splitHost,
  splitUrl,
  unixPath,
} from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import { type Path, pathText } from './arguments.js';
import { type CompletionOptions, complete } from './completion.js';
import { applyFilter, type CpOptions, copyOptionsOf } from './copy-arguments.js';
import { methodsOf } from './file-contents.js';
import { FileSystem } from './file-system.js';
import { type FileEnvironment, JobRunner } from './job-runner.js';
import { readingStream } from './opening.js';
import { checkOptions, refusedOption } from './options.js';
import { Owners } from './owners.js';
import { Pathnames } from './pathnames.js';
import { RootedFiles } from './rooted-files.js';
import { ShellFiles } from './shell-files.js';
import { asSystemError } from './system-error.js';

export class Files extends FileSystem {
  /** @internal */
  readonly pathnames: Pathnames;
  /** @internal */
  readonly owners: Owners;
  /** @internal */
  readonly shell: ShellFiles;
  /** @internal The mode of a new directory. */
  readonly directoryMode: number;
  readonly #environment: FileEnvironment;

  /** @internal */
  constructor(environment: FileEnvironment) {
    const runner = new JobRunner(environment);
    const pathnames = new Pathnames(runner.performer('genera'), () => environment.settings());
    const umask = process.umask();
    super({
      runner,
      umask,
      backups: 'genera',
      parse: (text, { signal }) => pathnames.exact(text, { signal, literal: true }),
      spell: (pathname, given) => (splitHost(given).host === undefined ? unixPath(pathname) : formatPathname(pathname)),
    });
    this.#environment = environment;
    this.pathnames = pathnames;
    this.owners = new Owners(() => environment.link<NamesApi>('rpc'));
    this.shell = new ShellFiles(runner, pathnames, umask);
    this.directoryMode = 0o777 & ~umask;
  }

  /** The same interface on plain paths under one directory, with no backups. */
  at(directory: Path): RootedFiles {
    return new RootedFiles(this.rules.parse(pathText(directory), {}), this.rules);
  }

  /** As the command Copy File: the source may be a directory, and both may have wildcards. */
  async cp(from: Path, to: Path, given?: CpOptions): Promise<CopyReport> {
    const options = checkOptions('cp', given);
    const settings = { ...copyOptionsOf('cp', options), directoryMode: this.directoryMode };
    const texts = { from: pathText(from), to: pathText(to) };
    const source = await this.pathnames.exact(texts.from, { signal: options.signal });
    const target = await this.pathnames.exact(texts.to, { signal: options.signal });
    if (options.filter && [source, target].some(isWild))
      throw refusedOption('cp', 'filter', 'a pathname has a wildcard');
    const copy = async (): Promise<CopyReport> => {
      const only = await applyFilter(this.perform, literalPathname(source), texts, options);
      if (only === false) return { copied: [], skipped: [], unchanged: [], backups: [], withoutBackup: [] };
      return this.perform('copy', [source, target, { ...settings, only }], options);
    };
    return copy().catch(asSystemError({ syscall: 'cp' }));
  }

  /** The pathnames that a pattern matches. Directories that cannot be read are passed over. */
  async glob(pattern: string, given?: Abortable): Promise<string[]> {
    const options = checkOptions('glob', given);
    const pathname = await this.pathnames.exact(pattern, { signal: options.signal });
    const found = await this.perform('describeMatches', [pathname, 'newest'], options).catch(
      ignoring('ENOENT', 'ENOTDIR'),
    );
    return found?.entries.map((entry) => formatPathname(entry.pathname)) ?? [];
  }

  /** Each text that starts with `partial` and names something: a host with its colon, a directory with its slash. */
  async complete(partial: string, options?: CompletionOptions): Promise<string[]> {
    const hosts = this.#environment.settings().hosts.map(({ name }) => name);
    return complete(partial, checkOptions('complete', options), this.pathnames, this.perform, hosts);
  }

  /** What a host exports, and to whom. It may be given as a URL. */
  async exports(host: string, options?: Abortable): Promise<ExportEntry[]> {
    const server = isUrl(host) ? splitUrl(host) : { host, url: undefined };
    return this.perform('exportsOf', [server.host, server.url], checkOptions('exports', options));
  }

  /** Defines the logical hosts of a file such as `sys.translations`, and returns their names. */
  async loadTranslations(path: Path, given?: Abortable): Promise<string[]> {
    const options = checkOptions('loadTranslations', given);
    return this.pathnames.loadTranslations(await this.pathnameOf(path, options), options);
  }

  /** @internal */
  streamOf(pathname: Pathname, { signal }: Abortable): Readable {
    return readingStream(this.rules.runner, pathname, 'genera', signal);
  }

  /** @internal For a halt: closes the files of `local:` that are open, and removes their temporary files. */
  close(): Promise<void> {
    return this.rules.runner.close();
  }
}

// A program that lists or wraps the methods finds them all on this one prototype.
for (const [name, value] of methodsOf(Files)) {
  Object.defineProperty(Files.prototype, name, { value, writable: true, configurable: true });
}
