/** A directory or a regular file of this machine, as a file system that can be served. */
import { libc } from '../../base/libc.js';
import type { Eventually } from '../eventually.js';
import {
  type Acl,
  type Change,
  type FileId,
  type FileSystem,
  FileSystemError,
  type Identity,
  type InitialAttributes,
  type Link,
  type Listed,
  millisecondsSince,
  type NewAttributes,
  type NewObject,
  type Space,
  sameTime,
  type Written,
} from '../file-system.js';
import { type Listing, orderNames } from '../listing.js';
import { READ, rightsOf, SEARCH, WRITE } from '../rights.js';
import { Changes, type Destination } from './changes.js';
import { Contents } from './contents.js';
import { NOT_CACHED } from './file-ref.js';
import { Finder } from './finder.js';
import { mayBeReborn } from './generations.js';
import { generationOf, type HostNode, locationOf } from './node.js';
import type { Shared } from './shared.js';
import { SERVER } from './status.js';
import type { Location } from './tasks/location.js';
import type { Tree } from './tree.js';

/** On a local file system, a change this soon after another may leave a file's change time as it was. */
const LOCAL_TICK_MS = 1000;
/** For how long the kernel is trusted to keep an ACL that has been read. */
const ACL_CACHED_MS = 1000;

export class HostFileSystem implements FileSystem<HostNode> {
  readonly #shared: Shared;
  readonly #tree: Tree;
  readonly #finder: Finder;
  readonly #contents: Contents;
  readonly #changes: Changes;

  constructor(shared: Shared, tree: Tree) {
    this.#shared = shared;
    this.#tree = tree;
    this.#finder = new Finder(shared, tree);
    this.#contents = new Contents(shared, tree, this.#finder);
    this.#changes = new Changes(shared, tree, this.#finder);
  }

  async root(): Promise<HostNode> {
    const root = await this.#tree.root();
    if (!root) throw new FileSystemError('ENOENT');
    return root;
  }

  find(id: FileId): Eventually<HostNode> {
    return this.#finder.find(id);
  }

  lookup(directory: HostNode, name: string): Eventually<HostNode | undefined> {
    return this.#finder.following([directory], (node) => this.#tree.child(node, name));
  }

  lookupAll(
    directory: HostNode,
    names: readonly string[],
    _: Identity,
    isGlance = false,
  ): Eventually<Listed<HostNode>[]> {
    return this.#finder.following([directory], (node) => this.#tree.children(node, names, isGlance));
  }

  parent(directory: HostNode): Eventually<HostNode> {
    return this.#finder.parent(directory);
  }

  /** The calls that arrive during one scan share the next. */
  list(directory: HostNode, seed: number): Eventually<Listing> {
    const { queue } = this.#tree.diskOf(directory);
    return this.#finder.following([directory], (node) => {
      const keys = [`${this.#tree.exported.tag} ${seed} ${node.id.volume} ${node.id.inode} ${node.id.generation}`];
      return queue.submit({ item: { node, seed }, perform: this.#listTogether, keys });
    });
  }

  readonly #listTogether = async (requests: { node: HostNode; seed: number }[]): Promise<Listing[]> => {
    const { node, seed } = requests.at(-1) as (typeof requests)[number];
    const { cache, mounts, run } = this.#shared;
    const mayPreload = node.volume.answersAtOnce && !mounts.hasPointIn(node.path);
    const listed = await run('listDirectory', { directory: locationOf(node), seed, mayPreload });
    if (!('joinedNames' in listed)) return requests.map(() => listed);
    const names = listed.joinedNames === '' ? [] : listed.joinedNames.split('/');
    if (listed.isPreloaded) for (const name of names) cache.remember(node, name);
    const listing = orderNames(names, seed);
    return requests.map(() => listing);
  };

  read(file: HostNode, offset: number, count: number, room: () => Uint8Array): Eventually<Uint8Array> {
    return this.#contents.read(file, offset, count, room);
  }

  readLink(link: HostNode): Eventually<string> {
    return this.#inquire(link, (location) => this.#shared.run('readLink', location));
  }

  space(file: HostNode): Eventually<Space> {
    return this.#inquire(file, (location) => this.#shared.run('spaceOf', location));
  }

  write(
    file: HostNode,
    offset: number,
    data: Uint8Array,
    stable: boolean,
    { uid, gid }: Identity,
  ): Eventually<Written> {
    return this.#changing(file, () => this.#contents.write(file, { offset, data, uid, gid }, stable));
  }

  async commit(file: HostNode): Promise<number> {
    await this.#contents.sync([file]);
    return this.#shared.disks.verifier.value;
  }

  setAttributes(file: HostNode, wanted: NewAttributes, who: Identity): Eventually<Change> {
    return this.#changing(file, () => this.#changes.setAttributes(file, wanted, who));
  }

  create(directory: HostNode, name: string, object: NewObject, attributes: InitialAttributes, who: Identity) {
    return this.#changes.create(directory, name, object, attributes, who);
  }

  remove(link: Link<HostNode>): Promise<Change> {
    return this.#changes.remove(link);
  }

  rename(from: Link<HostNode>, to: Destination, who: Identity): Eventually<[Change, Change]> {
    return this.#changing(from.file, () => this.#changes.rename(from, to, who));
  }

  link(link: Link<HostNode>, who: Identity) {
    return this.#changing(link.file, () => this.#changes.link(link, who));
  }

  sync(files: readonly HostNode[]): Promise<void> {
    return this.#contents.sync(files);
  }

  acl(file: HostNode): Eventually<Acl | undefined> {
    const { known, status, volume } = file;
    if (!libc() || status.type === 'symlink') return undefined;
    if (known.acl && sameTime(known.acl.ctime, status.ctime)) return known.acl.entries;
    const isSettled = volume.kind.isLocal && millisecondsSince(status.ctime) > LOCAL_TICK_MS;
    const keep = (entries: Acl | undefined): Acl | undefined => {
      if (known.id === file.id)
        known.acl = { entries, readAt: performance.now(), ctime: isSettled ? status.ctime : undefined };
      return entries;
    };
    const isInKernel = volume.kind.isMemory || (known.acl && performance.now() - known.acl.readAt < ACL_CACHED_MS);
    const cached = isInKernel ? this.#shared.cache.acl(file) : NOT_CACHED;
    if (cached !== NOT_CACHED) return keep(cached);
    return this.#inquire(file, (location) => this.#shared.run('aclOf', location).then(keep));
  }

  /** A special file is used on the client alone, and the server opens a file of its own whatever its mode. */
  ownRights({ attributes, status, known }: HostNode): number {
    const { type } = attributes;
    const isLimited = type === 'directory' || (type === 'regular' && status.uid !== SERVER.uid);
    return isLimited ? rightsOf(SERVER, status, known.acl?.entries) : READ | WRITE | SEARCH;
  }

  lockKey(file: HostNode): string {
    // Where files may be renumbered, two exports can give one file different generations.
    const generation = file.volume.kind.mayRenumber ? 0 : generationOf(file);
    return `${file.status.device}:${file.id.inode}:${generation}`;
  }

  mountPoints({ volume }: HostNode): readonly string[] {
    return volume.mountPoints;
  }

  /** Its open files are synced and closed within a second, with those of the host's other exports. */
  close(): void {}

  #inquire<T>(found: HostNode, task: (location: Location) => Promise<T>): Eventually<T> {
    return this.#finder.following([found], (node) => this.#tree.diskOf(node).queue.run(() => task(locationOf(node))));
  }

  #changing<T>(file: HostNode, change: () => Eventually<T>): Eventually<T> {
    return mayBeReborn(file) ? this.#throughRebirth(file, change) : change();
  }

  async #throughRebirth<T>(file: HostNode, change: () => Eventually<T>): Promise<T> {
    const done = this.#tree.generations.expectRebirth(file);
    try {
      return await change();
    } finally {
      await this.#finder.seeAgain(file);
      done();
    }
  }
}
