/** Reads a host's automount maps, from NIS or from its files, with the maps that they take in. */
import { posix } from 'node:path';
import { errorCode } from '../../base/errors.js';
import type { HostLookup } from '../host-lookup.js';
import { otherSpelling, parseMapLines } from './map-text.js';

/** How many maps one map may take in, at any depth. */
const MOST_INCLUDED = 256;

export type Pair = readonly [key: string, value: string];

/** Stands where the entries of a map would be, had it been read. */
export interface UnreadableMap {
  readonly map: string;
  readonly cause: unknown;
}

export type MapItem = Pair | UnreadableMap;

export const isUnreadable = (item: MapItem): item is UnreadableMap => 'cause' in item;

/** A map whose name starts with "/" is a file of the host, in which a line "+name" takes in another map. */
export async function readMap(lookup: HostLookup, name: string, seen = new Set<string>()): Promise<MapItem[]> {
  const map = plainMapName(name);
  if (map === '-null' || seen.has(map)) return [];
  try {
    if (seen.add(map).size > MOST_INCLUDED) throw new Error(`More than ${MOST_INCLUDED} maps take one another in.`);
    if (!map.startsWith('/') && !map.startsWith('dir:')) return await fromNis(lookup, map);
    const parts: MapItem[][] = [];
    for (const pair of await pairsOfFile(lookup, map)) {
      parts.push(pair[0].startsWith('+') ? await readMap(lookup, pair[0].slice(1), seen) : [pair]);
    }
    return parts.flat();
  } catch (cause) {
    return [{ map, cause }];
  }
}

/** Without the type and format that Linux allows in front: `file,sun:/etc/auto.home`. */
function plainMapName(name: string): string {
  return name.replace(/^(yp|nis|file)(,sun)?:/, '').replace(/^dir,sun:/, 'dir:');
}

/** Linux's `dir:DIR` stands for a line that takes in each of DIR/*.autofs. */
async function pairsOfFile({ files }: HostLookup, map: string): Promise<Pair[]> {
  if (!map.startsWith('dir:')) return parseMapLines(await files.readLines(map));
  const directory = map.slice('dir:'.length);
  const names = (await files.namesIn(directory)).filter((name) => /^[^.].*\.autofs$/.test(name));
  return names.sort().map((name) => [`+${posix.join(directory, name)}`, '']);
}

function fromNis({ nis }: HostLookup, map: string): Promise<Pair[]> {
  return nis.list(map).catch((error) => {
    const other = otherSpelling(map);
    if (errorCode(error) !== 'ENOENT' || other === map) throw error;
    return nis.list(other).catch(() => Promise.reject(error));
  });
}
