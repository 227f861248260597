/** Works out what a host's automounter would mount for a path, from the same maps that it reads. */
import { posix } from 'node:path';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import type { AutomountLocation } from '../api.js';
import type { HostLookup } from '../host-lookup.js';
import { remembered, rememberedEach } from '../memory.js';
import { type AutomountArguments, type MasterEntry, parseAutomountArguments } from './arguments.js';
import { normalPath, parseEntry } from './entry.js';
import { wordsOf } from './map-text.js';
import { isUnreadable, type Pair, readMap, type UnreadableMap } from './maps.js';

const MASTER_MAP = 'auto.master';
const DIRECT = '/-';
const MOST_MAPS = 256;

/** A map as far as it could be read. Of entries with one key, the first counts. */
interface KeyedMap {
  readonly entries: ReadonlyMap<string, string>;
  readonly unreadable: UnreadableMap | undefined;
}

export class Automounter {
  readonly #lookup: HostLookup;
  readonly #arguments: AutomountArguments;
  readonly #master = remembered(() => this.#readMaster());
  readonly #maps = rememberedEach(MOST_MAPS, (map: string) => this.#readKeys(map));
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
    const pairs = await Promise.all(directMaps.map(({ map }) => this.#directEntries(map)));
    const direct = deepest(
      path,
      pairs.flat().filter(([key]) => key.startsWith('/')),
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
    const { entries, unreadable } = await this.#keysOf(map);
    if (unreadable && !entries.has(key)) {
      const { cause } = unreadable;
      const message = `${this.#lookup.context.host} automounts ${directory} from ${map}. ${errorMessage(cause)}`;
      throw new LispmError(errorCode(cause) ?? 'EIO', message, { cause });
    }
    const value = entries.get(key) ?? entries.get('*');
    return value === undefined ? [] : this.#locationsOf(path, mountPoint, key, value);
  }

  async #locationsOf(path: string, top: string, key: string, value: string): Promise<AutomountLocation[]> {
    const mounts = parseEntry(value, key, this.#arguments.variables).map((mount) => ({
      ...mount,
      mountPoint: normalPath(top + mount.offset),
    }));
    const {
      mountPoint = top,
      locations = [],
      undefinedVariable,
    } = deepest(path, mounts, (mount) => mount.mountPoint) ?? {};
    if (undefinedVariable) {
      const cause = `${this.#lookup.context.host} automounts ${mountPoint} from a place that depends on $${undefinedVariable}`;
      throw new LispmError('EINVAL', `${cause}. Add -D ${undefinedVariable}=VALUE to its NFS-AUTOMOUNT.`);
    }
    return Promise.all(locations.map(async ({ host, path }) => ({ mountPoint, host: await this.#server(host), path })));
  }

  #server(name: string): Promise<string> {
    return this.#lookup.serverKnownAs(name);
  }

  /** The command line wins over the master file, which wins over NIS. */
  async #readMaster(): Promise<MasterEntry[]> {
    const { entries, masterFile, readsNisMaster } = this.#arguments;
    const names = [...(masterFile ? [masterFile] : []), ...(readsNisMaster ? [MASTER_MAP] : [])];
    const items = (await Promise.all(names.map((map) => readMap(this.#lookup, map)))).flat();
    this.#warnOf(items.filter(isUnreadable));
    return [...entries, ...items.flatMap((item) => (isUnreadable(item) ? [] : (masterEntry(...item) ?? [])))];
  }

  /** It fails if none of the map can be read, so that it is soon tried again. */
  async #readKeys(map: string): Promise<KeyedMap> {
    const items = await readMap(this.#lookup, map);
    const end = items.findIndex(isUnreadable);
    const [unreadable] = items.filter(isUnreadable);
    if (unreadable && end === 0) throw unreadable.cause;
    const pairs = (end < 0 ? items : items.slice(0, end)) as Pair[];
    return { entries: new Map(pairs.toReversed()), unreadable };
  }

  async #directEntries(map: string): Promise<Pair[]> {
    const { entries, unreadable } = await this.#keysOf(map);
    if (unreadable) this.#warnOf([unreadable]);
    return [...entries];
  }

  #keysOf(map: string): Promise<KeyedMap> {
    return this.#maps(map).catch((cause) => ({ entries: new Map(), unreadable: { map, cause } }));
  }

  /** Any path might be under such a map. Failing for want of it would put all the host's own files out of reach. */
  #warnOf(maps: readonly UnreadableMap[]): void {
    const { context } = this.#lookup;
    for (const { map, cause } of maps.filter(({ map }) => !this.#warned.has(map))) {
      context.warn(`The automount map ${map} of ${context.host} is not used. ${errorMessage(cause)}`);
      this.#warned.add(map);
    }
  }
}

function masterEntry(key: string, value: string): MasterEntry | undefined {
  const [map] = wordsOf(value);
  return key.startsWith('/') && map ? { directory: normalPath(key), map } : undefined;
}

/** The first of the items whose directory is the deepest that holds `path`. */
function deepest<T>(path: string, items: readonly T[], directoryOf: (item: T) => string): T | undefined {
  const holding = items.filter((item) => `${path}/`.startsWith(`${directoryOf(item)}/`));
  return holding.sort((a, b) => directoryOf(b).length - directoryOf(a).length)[0];
}
