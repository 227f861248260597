/** One entry of an automount map: `[-options] [/offset [-options]] location... [/offset ...]...`. */
import { posix } from 'node:path';
import type { RemoteLocation } from '../../namespace/values.js';
import { wordsOf } from './map-text.js';

const VARIABLE = /\$(?:\{(\w+)\}|(\w+))/g;

/** One mount of an entry. Most entries have just one, at the offset "/". */
export interface Mount {
  readonly offset: string;
  /** The replicas, in order. The host is empty for a directory of the automounting host itself. */
  readonly locations: readonly RemoteLocation[];
  /** A variable that the mount depends on and that has no value. */
  readonly undefinedVariable?: string | undefined;
}

/** `key` stands in for "&", and `variables` for $NAME and ${NAME}. */
export function parseEntry(value: string, key: string, variables: ReadonlyMap<string, string>): Mount[] {
  let mount = { offset: '/', locations: [] as RemoteLocation[], undefinedVariable: undefined as string | undefined };
  const mounts = [mount];
  // The key comes from a pathname, so it is put in last: a ":" or "," in it must not name another server.
  const withKey = (text: string): string => text.replaceAll('&', () => key);
  for (const given of wordsOf(value)) {
    const word = given.replace(VARIABLE, (_, braced, bare) => variables.get(braced ?? bare) ?? '');
    if (/^-(.*,)?fstype=(?!nfs|bind)/.test(word)) return [];
    if (word.startsWith('-')) continue;
    const names = [...given.matchAll(VARIABLE)].map(([, braced, bare]) => braced ?? bare ?? '');
    if (word.startsWith('/')) {
      mount = { offset: normalPath(withKey(word)), locations: [], undefinedVariable: undefined };
      mounts.push(mount);
    } else {
      mount.locations.push(...locationsOf(word, withKey));
    }
    mount.undefinedVariable ??= names.find((name) => !variables.has(name));
  }
  return mounts.filter(({ locations, undefinedVariable }) => locations.length > 0 || undefinedVariable);
}

/** `host:directory`, `host:directory:subdirectory` or `host1,host2(weight):directory`. */
function locationsOf(word: string, withKey: (text: string) => string): RemoteLocation[] {
  const [hosts = '', directory, ...subdirectory] = word.split(':');
  if (!directory?.startsWith('/')) return [];
  const path = normalPath(withKey(`${directory}/${subdirectory.join(':')}`));
  return hosts.split(',').map((host) => ({ host: withKey(host.replace(/\(\d+\)$/, '')), path }));
}

/** An absolute path without doubled or final slashes. */
export function normalPath(path: string): string {
  return posix.resolve('/', path);
}
