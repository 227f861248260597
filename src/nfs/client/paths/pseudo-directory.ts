/** A directory that a host does not export, on the way to some that it does. It lists just those ways. */
import { type FileError, refusal } from '../volume/errors.js';
import type { Attributes, Item, Volume } from '../volume/volume.js';

const ATTRIBUTES: Attributes = {
  type: 'directory',
  mode: 0o755,
  nlink: 1,
  uid: 0,
  gid: 0,
  size: 0,
  used: 0,
  fileid: 0,
  atimeMs: 0,
  mtimeMs: 0,
  ctimeMs: 0,
};

export function isPseudoDirectory({ attributes }: Item): boolean {
  return attributes === ATTRIBUTES;
}

export function pseudoDirectory(host: string, ways: readonly string[], notExported: () => FileError): Item {
  const refuse = (): Promise<never> => Promise.reject(refusal('EACCES', notExported().message));
  const found = { handle: undefined, attributes: ATTRIBUTES };
  const volume: Volume = {
    host,
    checkSize: () => undefined,
    getattr: async () => ATTRIBUTES,
    lookup: ({ name }) => (ways.includes(name) ? Promise.resolve(found) : Promise.reject(notExported())),
    readdir: async () => ({ entries: ways.map((name) => ({ name, found })), next: undefined }),
    setattr: refuse,
    readlink: refuse,
    open: refuse,
    create: refuse,
    mkdir: refuse,
    symlink: refuse,
    link: refuse,
    remove: refuse,
    rmdir: refuse,
    rename: refuse,
    statfs: refuse,
  };
  return { volume, ...found };
}
