/** Following a path name by name, as the kernel of its host would. */
import { textByteLength } from '../../../base/bytes.js';
import { splitPath } from '../../../pathname/index.js';
import { MAX_NAME } from '../../protocol/index.js';
import { lookUp } from '../volume/directory.js';
import { refusal } from '../volume/errors.js';
import type { Item, Request } from '../volume/volume.js';

const MAX_LINKS = 40;
const MAX_DEPTH = 2048;
const MAX_LINK_LENGTH = 4096;

/** The directory that the first `depth` names of a path lead to. */
export interface Anchor {
  readonly item: Item;
  readonly depth: number;
}

export interface Tree {
  /** The deepest root of a volume on a path that has no "..". */
  anchor(names: readonly string[]): Promise<Anchor>;
}

/** A name in a directory, and what it stands for, if anything. */
export interface Entry {
  /** Undefined for the root of a volume. */
  readonly parent: Item | undefined;
  readonly name: string;
  readonly item: Item | undefined;
  /** The names that lead to it through no symbolic link. */
  readonly realPath: readonly string[];
  /** The last name was a symbolic link, and was followed. */
  readonly isLinked: boolean;
}

type Step = Pick<Entry, 'parent' | 'name' | 'item'>;

export function existing({ item }: Step): Item {
  if (!item) throw refusal('ENOENT');
  return item;
}

export function parentOf({ parent }: Entry): Item {
  if (!parent) throw refusal('EBUSY', 'it is the root of a file system or export, or on the way to one');
  return parent;
}

export function directoryOf(entry: Step): Item {
  const item = existing(entry);
  if (item.attributes.type !== 'directory') throw refusal('ENOTDIR');
  return item;
}

/** The tree as it looks after `chroot`: "..", and a link to an absolute path, stop at `root`. */
export function subtree(tree: Tree, root: Entry): Tree {
  const top = { item: directoryOf(root), depth: 0 };
  const above = root.realPath;
  return {
    async anchor(names) {
      const { item, depth } = await tree.anchor([...above, ...names]);
      return depth > above.length ? { item, depth: depth - above.length } : top;
    },
  };
}

/**
 * A walker remembers the directories that it has passed, and lasts for one operation. So a copy of a tree looks
 * each up once, and yet no operation acts on what a name meant before it began.
 */
export class Walker {
  readonly tree: Tree;
  readonly #request: Request;
  readonly #directories = new Map<string, Item>();

  constructor(tree: Tree, request: Request) {
    this.tree = tree;
    this.#request = request;
  }

  /** Only the last name may be missing. `follow` says whether that one is followed if it is a symbolic link. */
  async locate(path: readonly string[], follow: boolean): Promise<Entry> {
    let names = path;
    let endsInLink = false;
    for (let links = 0; ; ) {
      if (names.length > MAX_DEPTH || names.some((name) => textByteLength(name) > MAX_NAME))
        throw refusal('ENAMETOOLONG');
      const up = names.indexOf('..');
      const { entry, depth } = await this.#descend(up < 0 ? names : names.slice(0, up));
      const rest = names.slice(depth);
      if (entry.item?.attributes.type === 'symlink' && (follow || rest.length > 0)) {
        if (++links > MAX_LINKS) throw refusal('ELOOP');
        endsInLink ||= rest.length === 0;
        const target = await this.#targetOf(entry.item);
        names = [...(target.startsWith('/') ? [] : names.slice(0, depth - 1)), ...splitPath(target), ...rest];
      } else if (rest.length > 0) {
        directoryOf(entry);
        names = [...names.slice(0, Math.max(depth - 1, 0)), ...rest.slice(1)];
      } else {
        return { ...entry, realPath: names, isLinked: endsInLink };
      }
    }
  }

  /** Goes down until the path ends, or until a name is not a directory. */
  async #descend(names: readonly string[]): Promise<{ entry: Step; depth: number }> {
    let { item, depth }: { item: Item | undefined; depth: number } = await this.tree.anchor(names);
    let entry: Step = { parent: undefined, name: names[depth - 1] ?? '', item };
    let key = `${depth}:${names.slice(0, depth).join('/')}`;
    let ahead: Item[] = [];
    for (const name of names.slice(depth)) {
      if (item?.attributes.type !== 'directory') break;
      const parent: Item = item;
      key += `/${name}`;
      const known = this.#directories.get(key);
      if (!known && ahead.length === 0) ahead = await lookAhead(parent, names.slice(depth), this.#request);
      item = ahead.shift() ?? known ?? (await lookUp(parent, name, this.#request));
      if (item?.attributes.type === 'directory') this.#directories.set(key, item);
      entry = { parent, name, item };
      depth++;
    }
    return { entry, depth };
  }

  async #targetOf({ volume, handle }: Item): Promise<string> {
    const target = await volume.readlink(handle, this.#request);
    if (target === '' || target.includes('\0')) throw refusal('ENOENT');
    if (target.length > MAX_LINK_LENGTH) throw refusal('ENAMETOOLONG');
    return target;
  }
}

/** What the first of these names lead to, where the volume can tell that in one call. */
async function lookAhead({ volume, handle }: Item, names: readonly string[], request: Request): Promise<Item[]> {
  const found = names.length > 1 ? await volume.walk?.(handle, names, request) : undefined;
  return found?.map(({ handle, attributes }) => ({ volume, handle, attributes })) ?? [];
}
