/** Where this machine's netgroups are kept. Of those with one name, the first source's counts. */
import { join } from 'node:path';
import { errorCode, errorMessage } from '../base/errors.js';
import { type Netgroups, parseNetgroupLines } from '../base/netgroups.js';
import { readTextFile } from '../base/text.js';

const HOST_FILE = '/etc/netgroup';

type Pairs = readonly (readonly [name: string, members: string])[];
type Source = () => Promise<Pairs>;

export class NetgroupSources {
  readonly #sources: readonly Source[];
  readonly #warn: (message: string) => void;
  readonly #lastRead = new Map<Source, Pairs>();
  readonly #failing = new Set<Source>();

  constructor(nisFolder: string | undefined, fromNis: Source | undefined, warn: (message: string) => void) {
    const files = nisFolder === undefined ? [HOST_FILE] : [join(nisFolder, 'netgroup'), HOST_FILE];
    this.#sources = [...files.map((path) => () => fromFile(path)), ...(fromNis ? [fromNis] : [])];
    this.#warn = warn;
  }

  async read(): Promise<Netgroups> {
    const pairs = await Promise.all(this.#sources.map((source) => this.#readOne(source)));
    return new Map(pairs.flat().reverse());
  }

  /** While a source cannot be read, what it last said holds. */
  async #readOne(source: Source): Promise<Pairs> {
    try {
      this.#lastRead.set(source, await source().catch(noneIfMissing));
      this.#failing.delete(source);
    } catch (error) {
      if (!this.#failing.has(source))
        this.#warn(`Some netgroups may be missing or out of date. ${errorMessage(error)}`);
      this.#failing.add(source);
    }
    return this.#lastRead.get(source) ?? [];
  }
}

async function fromFile(path: string): Promise<Pairs> {
  return parseNetgroupLines((await readTextFile(path, 'the netgroup file')).split('\n'));
}

function noneIfMissing(error: unknown): Pairs {
  if (errorCode(error) === 'ENOENT') return [];
  throw error;
}
