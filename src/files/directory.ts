/** Listings: what `readdir` and `opendir` give. */
import { LispmError } from '../base/errors.js';
import { errorOf } from '../nfs/client/volume/errors.js';
import { asDirectory, type Pathname, quotedPathname, WILD_INFERIORS } from '../pathname/index.js';
import { encodedName, type NameEncoded } from './arguments.js';
import type { Perform } from './job-runner.js';
import { DirectoryEntry } from './stats.js';

export interface ListingOptions extends NameEncoded {
  recursive?: boolean | undefined;
}

export interface ReaddirOptions extends ListingOptions {
  withFileTypes?: boolean | undefined;
}

/** @internal `parentPath` spells a directory, given its names below the listed one. */
export async function readDirectory(
  perform: Perform,
  directory: Pathname,
  options: ReaddirOptions,
  parentPath: (parent: Pathname, below: readonly string[]) => string,
): Promise<(string | Buffer | DirectoryEntry<string | Buffer>)[]> {
  const top = asDirectory(directory);
  if (!options.withFileTypes && !options.recursive) {
    return (await perform('namesIn', [top], options)).map((name) => encodedName(name, options));
  }
  const wild = [...quotedPathname(top).directory, ...(options.recursive ? [WILD_INFERIORS] : [])];
  const { entries, problems } = await perform(
    'describeMatches',
    [{ ...top, directory: wild, file: '*' }, 'all'],
    options,
  );
  if (problems[0]) throw errorOf(problems[0]);
  return entries.map(({ pathname, attributes }) => {
    const below = pathname.directory.slice(top.directory.length);
    if (!options.withFileTypes) return encodedName([...below, pathname.file].join('/'), options);
    return new DirectoryEntry(
      encodedName(pathname.file, options),
      parentPath({ ...pathname, file: '' }, below),
      attributes,
    );
  });
}

/** As `fs.Dir`. It holds the entries that the directory had when it was opened. */
export class OpenDirectory {
  readonly path: string;
  /** Undefined once it is closed. */
  #entries: Iterator<DirectoryEntry, undefined> | undefined;

  /** @internal */
  constructor(path: string, entries: DirectoryEntry[]) {
    this.path = path;
    this.#entries = entries.values();
  }

  async read(): Promise<DirectoryEntry | null> {
    return this.readSync();
  }

  readSync(): DirectoryEntry | null {
    return this.#remaining().next().value ?? null;
  }

  async close(): Promise<void> {
    this.closeSync();
  }

  closeSync(): void {
    this.#remaining();
    this.#entries = undefined;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<DirectoryEntry, void> {
    try {
      for (let entry = this.readSync(); entry; entry = this.readSync()) yield entry;
    } finally {
      this.#entries = undefined;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#entries = undefined;
  }

  #remaining(): Iterator<DirectoryEntry, undefined> {
    if (!this.#entries) throw new LispmError('ERR_DIR_CLOSED', `The directory ${this.path} is closed.`);
    return this.#entries;
  }
}
