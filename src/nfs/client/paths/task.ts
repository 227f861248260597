/** One operation in progress: its request, and what it has learned on the way. */
import { homedir, userInfo } from 'node:os';
import { USER_PROPERTIES } from '../../../namespace/properties.js';
import {
  isUnderSct,
  LOCAL_HOST,
  namesOf,
  numbered,
  type Pathname,
  splitPath,
  splitVersion,
} from '../../../pathname/index.js';
import { abortable } from '../volume/concurrency.js';
import { explained, hasCode, refusal } from '../volume/errors.js';
import { Generations } from '../volume/generations.js';
import { localVolume } from '../volume/local-volume.js';
import { PROGRESS } from '../volume/progress.js';
import type { Item, Request } from '../volume/volume.js';
import { HostTree } from './host-tree.js';
import type { Layout } from './layout.js';
import { type Entry, existing, subtree, type Tree, Walker } from './walker.js';

const RETENTION = 'NFS-GENERATION-RETENTION-COUNT';

/**
 * What becomes of a file that is replaced. `genera` keeps as many backups as the host's property says, and gives
 * versions under `.sct`. The other two know no versions: `none` keeps nothing, and `always` keeps every backup.
 */
export type Backups = 'genera' | 'none' | 'always';

export interface TaskOptions {
  /** Shared memory in which the operation counts bytes. */
  readonly progress?: Float64Array | undefined;
  readonly backups?: Backups | undefined;
}

export class Task {
  readonly request: Request;
  readonly progress: Float64Array;
  readonly backups: Backups;
  readonly generations = new Generations();
  /** Throws where there is no network. */
  readonly layout: () => Layout;
  readonly #walkers = new Map<string, Walker>();

  constructor(
    layout: () => Layout,
    request: Request,
    { progress = new Float64Array(2), backups = 'genera' }: TaskOptions = {},
  ) {
    this.layout = layout;
    this.request = request;
    this.progress = progress;
    this.backups = backups;
  }

  /** Does one piece of work, once more from the start if a handle was stale. Its error says what failed. */
  async attempt<T>(
    action: string,
    subject: Pathname | [Pathname, Pathname],
    work: (again: boolean) => Promise<T>,
  ): Promise<T> {
    try {
      return await work(false).catch((error) => {
        if (!hasCode(error, 'ESTALE') || error.path !== undefined) throw error;
        this.#walkers.clear();
        return work(true);
      });
    } catch (error) {
      throw Array.isArray(subject) ? explained(error, action, ...subject) : explained(error, action, subject);
    }
  }

  /** The entry with just this name. A pathname that ends in a slash must not name anything but a directory. */
  async locate(pathname: Pathname, follow: boolean): Promise<Entry> {
    const names = [...(await this.#homeOf(pathname)), ...namesOf(pathname)];
    const entry = await this.#walk(pathname, names, follow || pathname.file === '');
    if (pathname.file === '' && entry.item && entry.item.attributes.type !== 'directory') throw refusal('ENOTDIR');
    return entry;
  }

  /** As `locate`, but under `.sct` a name without a version leads to the newest. */
  async find(pathname: Pathname, follow: boolean): Promise<Entry> {
    const entry = await this.locate(pathname, follow);
    const { parent, name, item } = entry;
    if (item || !parent || entry.isLinked || !this.#meansNewest(pathname)) return entry;
    const newest = (await this.generations.numbersOf({ parent, name }, this.request)).at(-1);
    return newest === undefined ? entry : this.locate({ ...pathname, file: numbered(name, newest) }, follow);
  }

  /** What the pathname stands for, with attributes of this moment. */
  async item(pathname: Pathname, follow = true): Promise<Item> {
    const entry = await this.find(pathname, follow);
    const item = existing(entry);
    return entry.parent ? item : { ...item, attributes: await item.volume.getattr(item.handle, this.request) };
  }

  /** Whether the files of this directory have versions. */
  isVersioned(directory: readonly string[]): boolean {
    return this.backups === 'genera' && isUnderSct(directory);
  }

  /** How many older versions stay in a directory. Undefined where there are none to keep or delete: on `local:`, outside `.sct`. */
  retention({ volume }: Item, isVersioned: boolean): number | undefined {
    if (this.backups !== 'genera') return this.backups === 'always' ? Number.POSITIVE_INFINITY : undefined;
    if (volume === localVolume) return isVersioned ? USER_PROPERTIES[RETENTION].default : undefined;
    return this.layout().network.settings().property(volume.host, RETENTION);
  }

  count(which: keyof typeof PROGRESS, bytes: number): void {
    this.progress[PROGRESS[which]] = (this.progress[PROGRESS[which]] ?? 0) + bytes;
  }

  #meansNewest(pathname: Pathname): boolean {
    return pathname.file !== '' && this.isVersioned(pathname.directory) && splitVersion(pathname).version === undefined;
  }

  async #walk(pathname: Pathname, names: readonly string[], follow: boolean): Promise<Entry> {
    const { host, url } = pathname;
    const server = JSON.stringify([host, url]);
    const whole = this.#walker(server, () => this.#tree(pathname));
    if (pathname.rootDepth === undefined) return whole.locate(names, follow);
    const rootDepth = names.length - namesOf(pathname).length + pathname.rootDepth;
    const rootNames = names.slice(0, rootDepth);
    const root = await whole.locate(rootNames, true);
    // Without its parent, a root can be neither removed nor renamed.
    if (names.length <= rootDepth) return root.item ? { ...root, parent: undefined, realPath: [] } : root;
    const below = this.#walker([server, ...rootNames].join('/'), () => subtree(whole.tree, root));
    return below.locate(names.slice(rootDepth), follow);
  }

  #walker(key: string, tree: () => Tree): Walker {
    const walker = this.#walkers.get(key) ?? new Walker(tree(), this.request);
    this.#walkers.set(key, walker);
    return walker;
  }

  #tree({ host, url }: Pathname): Tree {
    if (host !== LOCAL_HOST) return new HostTree(this.layout(), host, this.request, url);
    const root = localVolume.getattr('/', {}).then((attributes) => ({ volume: localVolume, handle: '/', attributes }));
    return { anchor: async () => ({ item: await root, depth: 0 }) };
  }

  async #homeOf({ host, home }: Pathname): Promise<string[]> {
    if (home === undefined) return [];
    if (host !== LOCAL_HOST) {
      const path = this.layout().network.names.homeDirectory(host, home || undefined);
      return splitPath(await abortable(path, this.request.signal));
    }
    if (home === '' || home === userInfo().username) return splitPath(homedir());
    throw refusal('ENOENT', 'on local: only your own home directory can be written with ~');
  }
}
