/** Works out what a host's automounter would mount for a path, from the same maps that it reads. */
import { posix } from 'node:path';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import type { AutomountLocation } from '../api.js';
import type { HostLookup } from '../host-lookup.js';
import { remembered, rememberedEach } from '../memory.js';
import { type AutomountArguments, type MasterEntry, parseAutomountArguments } from './arguments.js';
import { normalPath, parseEntry } from './entry.js';
import { parseMapLines, wordsOf } from './map-text.js';

const MASTER_MAP = 'auto.master';
const DIRECT = '/-';
const MOST_MAPS = 256;

type Pairs = (readonly [key: string, value: string])[];

export class Automounter {
  readonly #lookup: HostLookup;
  readonly #arguments: AutomountArguments;
  readonly #master = remembered(() => this.#readMaster());
  readonly #maps = rememberedEach(MOST_MAPS, async (map: string) => firstOfEach(await this.#read(map, [])));
  readonly #warned = new Set<string>();

  constructor(lookup: HostLookup, words: readonly string[]) {
    this.#lookup = lookup;
    this.#arguments = parseAutomountArguments(words, lookup.context.host);
  }

  async locate(path: string): Promise<AutomountLocation[]> {
    const master = await this.#master();
    const indirect = deepest(path, master, ({ directory }) => directory);
    if (indirect && indirect.map !== '-null') return this.#locateIndirect(path, indirect);
    const directMaps = master.filter(({ directory }) => directory === DIRECT);
    const pairs = await Promise.all(directMaps.map(({ map }) => this.#unlessUnreadable(map, this.#maps(map))));
    const direct = deepest(
      path,
      pairs.flatMap((map) => [...map]).filter(([key]) => key.startsWith('/')),
      ([key]) => normalPath(key),
    );
    if (!direct || indirect?.directory === normalPath(direct[0])) return [];
    return this.#locationsOf(path, normalPath(direct[0]), direct[0], direct[1]);
  }

  async #locateIndirect(path: string, { directory, map }: MasterEntry): Promise<AutomountLocation[]> {
    const [key] = posix.relative(directory, path).split('/');
    if (!key) return [];
    const mountPoint = posix.join(directory, key);
    if (map === '-hosts') return [{ mountPoint, host: await this.#server(key), path: '/' }];
    const entries = await this.#maps(map).catch((cause) => {
      const message = `${this.#lookup.context.host} automounts ${directory} from ${map}. ${errorMessage(cause)}`;
      throw new LispmError(errorCode(cause) ?? 'EIO', message, { cause });
    });
    const value = entries.get(key) ?? entries.get('*');
    return value === undefined ? [] : this.#locationsOf(path, mountPoint, key, value);
  }

  async #locationsOf(path: string, top: string, key: string, value: string): Promise<AutomountLocation[]> {
    const mounts = parseEntry(value, key, this.#arguments.variables).map(({ offset, locations }) => ({
      mountPoint: normalPath(top + offset),
      locations,
    }));
    const { mountPoint = top, locations = [] } = deepest(path, mounts, (mount) => mount.mountPoint) ?? {};
    return Promise.all(locations.map(async ({ host, path }) => ({ mountPoint, host: await this.#server(host), path })));
  }

  #server(name: string): Promise<string> {
    return this.#lookup.serverKnownAs(name);
  }

  /** The command line wins over the master file, which wins over NIS. */
  async #readMaster(): Promise<MasterEntry[]> {
    const { entries, masterFile, readsNisMaster } = this.#arguments;
    const names = [...(masterFile ? [masterFile] : []), ...(readsNisMaster ? [MASTER_MAP] : [])];
    const maps = await Promise.all(names.map((map) => this.#unlessUnreadable(map, this.#read(map, []))));
    const listed = maps.flatMap((map) => [...map]).map(([key, value]) => masterEntry(key, value));
    return [...entries, ...listed.filter((entry) => entry !== undefined)];
  }

  /** A map whose name starts with "/" is a file of the host, in which a line "+name" takes in another map. */
  async #read(map: string, includers: readonly string[]): Promise<Pairs> {
    if (map === '-null' || includers.includes(map)) return [];
    if (!map.startsWith('/')) return this.#lookup.nis.list(map);
    const pairs = parseMapLines(await this.#lookup.files.readLines(map));
    const parts: Pairs[] = [];
    for (const pair of pairs) {
      parts.push(pair[0].startsWith('+') ? await this.#read(pair[0].slice(1), [...includers, map]) : [pair]);
    }
    return parts.flat();
  }

  /** Any path might be under such a map. Failing for want of it would put all the host's own files out of reach. */
  async #unlessUnreadable<T>(map: string, reading: Promise<T>): Promise<T | []> {
    try {
      return await reading;
    } catch (cause) {
      const { context } = this.#lookup;
      const message = `The automount map ${map} of ${context.host} is not used. ${errorMessage(cause)}`;
      if (!this.#warned.has(map)) context.warn(message);
      this.#warned.add(map);
      return [];
    }
  }
}

function masterEntry(key: string, value: string): MasterEntry | undefined {
  const map = wordsOf(value)[0]?.replace(/^(yp|nis|file):/, '');
  return key.startsWith('/') && map ? { directory: normalPath(key), map } : undefined;
}

function firstOfEach(pairs: Pairs): Map<string, string> {
  return new Map(pairs.toReversed());
}

/** The first of the items whose directory is the deepest that holds `path`. */
function deepest<T>(path: string, items: readonly T[], directoryOf: (item: T) => string): T | undefined {
  const holding = items.filter((item) => `${path}/`.startsWith(`${directoryOf(item)}/`));
  return holding.sort((a, b) => directoryOf(b).length - directoryOf(a).length)[0];
}
