/** From the text of a pathname to the pathname, with this node's logical hosts. */
import { LispmError } from '../base/errors.js';
import { decodeText, MAX_TEXT_FILE_BYTES } from '../base/text.js';
import { workingDirectory } from '../base/working-directory.js';
import { attributeValues } from '../namespace/object.js';
import type { Settings } from '../namespace/settings.js';
import { FileError } from '../nfs/client/volume/errors.js';
import {
  childOf,
  formatPathname,
  isUrl,
  LOCAL_HOST,
  type LogicalHost,
  literalPathname,
  type MergeContext,
  mergePathnames,
  type Pathname,
  PathnameError,
  parseTranslations,
  quotedName,
  readPathname,
  splitHost,
  workingDirectoryPathname,
} from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import type { Perform } from './job-runner.js';

export interface MergeOptions extends Abortable {
  /** Without it, the working directory on `local:`. */
  defaults?: Pathname | undefined;
  /** Whether a pathname with no file name takes the default's. */
  defaultsName?: boolean | undefined;
  /** The result is no pattern, so a star in the working directory needs no quoting. */
  literal?: boolean | undefined;
  /** Reads no translations from another host. */
  offline?: boolean | undefined;
}

export class Pathnames {
  readonly #logicalHosts = new Map<string, LogicalHost>();
  readonly #perform: Perform;
  readonly #settings: () => Settings;

  constructor(perform: Perform, settings: () => Settings) {
    this.#perform = perform;
    this.#settings = settings;
  }

  async merge(text: string, options: MergeOptions = {}): Promise<Pathname> {
    await this.#findTranslations(text, options);
    const context = this.#context(options.literal);
    const { defaults = workingDirectoryPathname(context.workingDirectory), defaultsName = true } = options;
    const spelled = this.withoutFalseUrl(text);
    const merged = mergePathnames(spelled, defaults, context);
    return defaultsName || readPathname(spelled, context).file !== '' ? merged : { ...merged, file: '' };
  }

  /** Where the namespace has a host called NFS, `nfs://a/b` is that host's `/a/b`. */
  withoutFalseUrl(text: string): string {
    return isUrl(text) && this.#settings().findHost('NFS') ? text.replace('//', '/') : text;
  }

  #context(literal: boolean | undefined): MergeContext {
    const start = literal ? workingDirectory() : quotedName(workingDirectory());
    return { workingDirectory: start, logicalHosts: this.#logicalHosts, literal };
  }

  /** A pathname that a program gives: nothing is defaulted, but a relative name on `local:`. */
  async exact(text: string, { signal, literal }: MergeOptions): Promise<Pathname> {
    if (text === '') throw new PathnameError('A pathname cannot be empty.', 'ENOENT');
    const merged = await this.merge(text, { signal, literal });
    const { origin, file } = readPathname(this.withoutFalseUrl(text), this.#context(literal));
    if (origin === 'default' && merged.host !== LOCAL_HOST) {
      throw new PathnameError(
        `${text} needs a full directory, as in ${merged.host}:/directory/file or ${merged.host}:~/file.`,
      );
    }
    return { ...merged, file };
  }

  isLogical(host: string | undefined): boolean {
    return host !== undefined && this.#logicalHosts.has(host);
  }

  get logicalHostNames(): string[] {
    return [...this.#logicalHosts.keys()];
  }

  /** Returns the names of the logical hosts that the file defines. */
  async loadTranslations(file: Pathname, options: Abortable): Promise<string[]> {
    const source = formatPathname(file);
    const { attributes } = await this.#perform('describe', [file, true], options);
    if (attributes.size > MAX_TEXT_FILE_BYTES) {
      throw new LispmError(
        'EFBIG',
        `${source} is over the limit of ${MAX_TEXT_FILE_BYTES >> 20} MiB for translations.`,
      );
    }
    const hosts = parseTranslations(decodeText(await this.#perform('readFile', [file], options)), source);
    const taken = hosts.find(({ name }) => this.#settings().findHost(name));
    if (taken) throw new PathnameError(`${source} defines ${taken.name}, which is a real host in the namespace.`);
    for (const host of hosts) this.#logicalHosts.set(host.name, host);
    return hosts.map(({ name }) => name);
  }

  /** As on Genera, a logical host that is not yet known is looked for in the site's directory. */
  async #findTranslations(text: string, { signal, offline }: MergeOptions): Promise<void> {
    const { host, rest } = splitHost(text);
    if (host === undefined || host === LOCAL_HOST || this.isLogical(host) || this.#settings().findHost(host)) return;
    if (rest.includes('/') || !(rest.includes(';') || host === 'SYS')) return;
    const unknown = `${host} is not a known logical host. Define it with: Load Translations FILE`;
    const directory = this.#siteDirectory();
    if (!directory || (offline && directory.host !== LOCAL_HOST)) throw new PathnameError(unknown, 'ENOENT');
    await this.loadTranslations(childOf(directory, `${host.toLowerCase()}.translations`), { signal }).catch((error) => {
      throw error instanceof FileError ? new PathnameError(`${error.message} So ${unknown}`, error.code) : error;
    });
    if (!this.isLogical(host)) throw new PathnameError(unknown, 'ENOENT');
  }

  #siteDirectory(): Pathname | undefined {
    const site = this.#settings().site();
    const text = site && attributeValues(site, 'SITE-DIRECTORY')[0]?.[0];
    const context = this.#context(true);
    if (text === undefined) return undefined;
    return literalPathname(mergePathnames(text, workingDirectoryPathname(context.workingDirectory), context));
  }
}
