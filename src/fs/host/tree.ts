/** Steps through an exported directory by names, from its root down, and gives ids to what it meets. */
import { errorCode, unpackError } from '../../base/errors.js';
import { allOf, type Eventually, within } from '../eventually.js';
import { type Attributes, FileSystemError, type Listed, UNEXAMINED } from '../file-system.js';
import { withRows } from '../state/inode-table.js';
import { Catalog, KnownFile, MAX_DEPTH, ROOT_PLACE } from './catalog.js';
import type { Disk } from './disks.js';
import type { Sighting } from './examine.js';
import { childPath, NOT_CACHED } from './file-ref.js';
import { Generations } from './generations.js';
import { kindOf } from './kinds.js';
import { generationOf, type HostNode, locationOf, type Volume } from './node.js';
import { Renumbering } from './renumbering.js';
import type { Shared } from './shared.js';
import type { FileStatus } from './status.js';
import type { Examined, HeldSighting } from './tasks/inquiries.js';
import { MOVED } from './tasks/location.js';
import { Volumes } from './volumes.js';

/** A longer path is put together from its names for each call, so that deep trees do not fill the memory. */
const MAX_KEPT_PATH = 4096;
/** How long a listing waits for a file system that is mounted in its directory. */
const MOUNT_PATIENCE_MS = 250;

export interface Exported {
  /** Without symbolic links. */
  readonly path: string;
  /** What the log calls it. */
  readonly name: string;
  readonly tag: number;
}

export class Tree {
  readonly exported: Exported;
  readonly catalog: Catalog;
  readonly volumes: Volumes;
  readonly generations: Generations;
  readonly #renumbering: Renumbering;
  readonly #shared: Shared;

  constructor(shared: Shared, exported: Exported) {
    const { state, knownFiles, disks, opener } = shared;
    const { path, name, tag } = exported;
    this.#shared = shared;
    this.exported = exported;
    this.catalog = new Catalog(state.table('places'), knownFiles, tag, path);
    this.volumes = new Volumes(disks, opener, state.table('roots'), tag, name);
    this.generations = new Generations(state.table('births'), tag);
    this.#renumbering = new Renumbering(state.table('last-seen'), state.table('first-mounts'), tag, path);
  }

  diskOf({ volume }: HostNode): Disk {
    return this.#shared.disks.named(volume.disk);
  }

  /** What is at a path. It is expected to lie in `volume`. */
  sight(path: string, volume: Volume | undefined): Eventually<Sighting | undefined> {
    const { cache, disks, opener, run } = this.#shared;
    const cached = volume ? cache.at(path, volume) : NOT_CACHED;
    if (cached !== NOT_CACHED) return cached;
    const { queue } = disks.holding(path, this.exported.name, volume?.disk);
    return queue.run(() => run('examinePath', { opener, path, mark: volume?.mark }));
  }

  /** Undefined if what was exported has gone. */
  async root(): Promise<HostNode | undefined> {
    const volume = this.volumes.withTag(0);
    const sighting = await this.sight(this.exported.path, volume);
    return sighting && this.registerRoot(sighting, volume);
  }

  registerRoot(sighting: Sighting, expected?: Volume): Eventually<HostNode | undefined> {
    const { path } = this.exported;
    const { status, mark } = sighting;
    if ((status.type !== 'directory' && status.type !== 'regular') || this.#hides(path, sighting)) return undefined;
    return withRows(() => {
      const volume = mark ? this.volumes.root(path, mark) : (expected as Volume);
      return this.nodeOf(this.catalog.seen(0, status, ROOT_PLACE), volume, path, sighting);
    });
  }

  /** Follows a path that lies in the export. */
  async walk(path: string): Promise<HostNode | undefined> {
    let node = await this.root();
    for (const name of path.slice(this.exported.path.length).split('/').filter(Boolean)) {
      try {
        node = node?.status.type === 'directory' ? await this.child(node, name) : undefined;
      } catch (error) {
        if (errorCode(error) === MOVED) return undefined;
        throw error;
      }
    }
    return node;
  }

  /** Undefined for a name that is absent or hidden. */
  child(directory: HostNode, name: string): Eventually<HostNode | undefined> {
    const cached = this.#shared.cache.child(directory, name);
    return cached === NOT_CACHED
      ? this.#childInPool(directory, name)
      : cached && this.register(directory, name, cached);
  }

  async #childInPool(directory: HostNode, name: string): Promise<HostNode | undefined> {
    const { disks, mounts, run } = this.#shared;
    const mount = mounts.on(directory.path, name);
    if (mount?.isHidden) return undefined;
    const { queue } = mount ? disks.holding(mount.point, this.exported.name) : this.diskOf(directory);
    // One thread is enough to wait for a mount point, however many ask.
    const [examined] = await queue.runWith(mount ? { keys: [mount.point] } : {}, () =>
      run('examineNames', { directory: locationOf(directory), names: [name] }),
    );
    if (examined && 'error' in examined) throw unpackError(examined.error);
    return examined && this.register(directory, name, examined);
  }

  /** The names that the kernel has not cached are examined by one task. */
  children(directory: HostNode, names: readonly string[], isGlance: boolean): Eventually<Listed<HostNode>[]> {
    const { cache, mounts, run } = this.#shared;
    const uncached: string[] = [];
    let task: Promise<Examined[]> | undefined;
    const listed = (name: string, examined: Examined): Eventually<Listed<HostNode>> => {
      if (examined && 'error' in examined) return UNEXAMINED;
      try {
        return examined && this.register(directory, name, examined, isGlance);
      } catch (error) {
        if (errorCode(error) === 'ENAMETOOLONG') return UNEXAMINED;
        throw error;
      }
    };
    const nodes = names.map((name) => {
      const cached = cache.child(directory, name);
      if (cached !== NOT_CACHED) return listed(name, cached);
      if (mounts.on(directory.path, name)) return this.#listedMountPoint(directory, name);
      const index = uncached.push(name) - 1;
      task ??= Promise.resolve().then(() =>
        this.diskOf(directory).queue.run(() =>
          run('examineNames', { directory: locationOf(directory), names: uncached }),
        ),
      );
      return task.then((examined) => listed(name, examined[index]));
    });
    return allOf(nodes);
  }

  #listedMountPoint(directory: HostNode, name: string): Eventually<Listed<HostNode>> {
    const { queue } = this.#shared.disks.holding(childPath(directory.path, name), this.exported.name);
    if (queue.stuck) return UNEXAMINED;
    return within(MOUNT_PATIENCE_MS, this.#childInPool(directory, name), UNEXAMINED).catch(() => UNEXAMINED);
  }

  /** With `isGlance` the file is not put in the catalog. */
  register(
    directory: HostNode,
    name: string,
    sighting: HeldSighting,
    isGlance = false,
  ): Eventually<HostNode | undefined> {
    const { status, mark, held } = sighting;
    if (held !== undefined) this.diskOf(directory).files.closeAfterTick(held);
    const path = this.pathIn(directory, name);
    if (this.#hides(path, sighting)) return undefined;
    const volume = mark ? this.volumes.below(directory, name, path, mark) : directory.volume;
    if (isGlance) {
      const id = { volume: volume.tag, inode: status.inode, generation: 0 };
      return { id, attributes: status, known: new KnownFile(id.volume, id.inode), volume, path, status };
    }
    const place = directory.known.placeOf(name);
    return withRows(() => this.nodeOf(this.catalog.seen(volume.tag, status, place), volume, path, sighting));
  }

  /** Inside `withRows`. Brings a known file up to date with what has its inode now. */
  nodeOf(known: KnownFile, volume: Volume, path: string, sighting: Sighting): HostNode {
    const { status, mountInstance } = sighting;
    const hostGeneration = this.generations.of(known, volume, sighting);
    const generation =
      mountInstance === undefined
        ? hostGeneration
        : this.#renumbering.generationOf(known, { path, status, hostGeneration, mountInstance });
    const attributes = this.#shared.records.show(status, generation);
    if (known.id?.generation !== (generation ^ volume.salt)) {
      known.id = { volume: known.volume, inode: known.inode, generation: generation ^ volume.salt };
      known.acl = undefined;
    }
    known.path = path.length <= MAX_KEPT_PATH ? path : undefined;
    const hasReliableTimes = volume.kind.hasTrueTimes === true;
    return { id: known.id, attributes, hasReliableTimes, known, volume, path, status };
  }

  /** Inside `withRows`. The attributes of a file that a client has just changed, whose status is now this. */
  changed(node: HostNode, status: FileStatus): Attributes {
    const generation = generationOf(node);
    if (node.volume.kind.mayRenumber) this.#renumbering.changed(node.known, generation, status);
    return this.#shared.records.show(status, generation);
  }

  /** For a file whose last name has gone. */
  forget(file: HostNode): void {
    this.generations.forget(file);
    if (file.volume.kind.mayRenumber) this.#renumbering.forget(file.known);
  }

  /** A file past the limit could be given an id, but never be found by it. */
  pathIn(directory: HostNode, name: string): string {
    const path = childPath(directory.path, name);
    const { length } = this.exported.path;
    if (path.length - length >= 2 * MAX_DEPTH && path.slice(length + 1).split('/').length > MAX_DEPTH) {
      throw new FileSystemError('ENAMETOOLONG');
    }
    return path;
  }

  #hides(path: string, { status, mark }: Sighting): boolean {
    return this.#shared.guard.isFolder(path, status) || (mark !== undefined && kindOf(mark.magic).isKernel === true);
  }
}
