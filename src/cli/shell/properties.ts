/** What `ls` and `stat` say of a file. */
import type { Description } from '../../nfs/client/operations/inquiries.js';
import { abortable } from '../../nfs/client/volume/concurrency.js';
import { type Shell, textOf } from './shell.js';

export interface Named extends Description {
  readonly name: string;
}

export interface Owned extends Named {
  readonly owner: string;
  readonly group: string;
}

/** An id that the file's host has no name for stays a number. */
export async function withOwners(shell: Shell, entries: readonly Named[], numeric = false): Promise<Owned[]> {
  const { owners } = shell;
  const namers = new Map<string, ((id: number) => string)[]>();
  for (const host of new Set(numeric ? [] : entries.map(({ pathname }) => pathname.host))) {
    const its = entries.filter(({ pathname, isExported }) => isExported && pathname.host === host);
    const [uids, gids] = [its.map(({ attributes }) => attributes.uid), its.map(({ attributes }) => attributes.gid)];
    const both = Promise.all([owners.namer(host, 'user', uids), owners.namer(host, 'group', gids)]);
    namers.set(host, await abortable(both, shell.signal));
  }
  return entries.map((entry) => {
    const [user = String, group = String] = namers.get(entry.pathname.host) ?? [];
    return { ...entry, owner: user(entry.attributes.uid), group: group(entry.attributes.gid) };
  });
}

export function jsonOf({ name, pathname, attributes, owner, group, target }: Owned): object {
  const iso = (milliseconds: number): string => new Date(milliseconds).toISOString();
  const { type, mode, size, used, nlink, uid, gid, fileid, rdev } = attributes;
  return {
    name,
    path: textOf(pathname),
    type,
    mode: mode.toString(8).padStart(4, '0'),
    size,
    used,
    links: nlink,
    owner,
    group,
    uid,
    gid,
    inode: fileid,
    device: isDevice(type) ? rdev : undefined,
    modified: iso(attributes.mtimeMs),
    accessed: iso(attributes.atimeMs),
    changed: iso(attributes.ctimeMs),
    target,
  };
}

export function isDevice(type: string): boolean {
  return type === 'block' || type === 'character';
}
