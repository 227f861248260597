/** From an id to its file: at its last path, at the places that the catalog has, or else by a search. */
import { dirname } from 'node:path';
import { errorCode } from '../../base/errors.js';
import { andThen, type Eventually } from '../eventually.js';
import { type FileId, FileSystemError } from '../file-system.js';
import { withRows } from '../state/inode-table.js';
import type { KnownFile } from './catalog.js';
import { NOT_CACHED } from './file-ref.js';
import { isWithin } from './mounts.js';
import type { HostNode } from './node.js';
import type { Shared } from './shared.js';
import { MOVED } from './tasks/location.js';
import { type Leads, MAX_SEARCH_MS, type Quest } from './tasks/search.js';
import type { Tree } from './tree.js';
import { isDeviceNumber } from './volumes.js';

/** How many names a search looks at before a file is called gone. */
const EFFORT = {
  /** Another file has its name, as after an editor's save, so it has most likely been deleted. */
  replaced: 20_000,
  missing: 300_000,
  /** Nothing says that it has gone: the table lost it, or it has names that were never looked up. */
  unplaced: 3_000_000,
};
/** For this long, a file that was not found is not searched for again. Its last places are still tried. */
const LOST_MS = 30_000;
/** For a file that keeps moving. */
const MAX_ATTEMPTS = 8;

const STALE = new FileSystemError('ESTALE');
const RESTLESS = new FileSystemError('EAGAIN', 'the file keeps moving');

function ofGeneration(node: HostNode, { generation }: FileId): HostNode {
  if (node.id.generation !== generation) throw STALE;
  return node;
}

export class Finder {
  readonly #shared: Shared;
  readonly #tree: Tree;

  constructor(shared: Shared, tree: Tree) {
    this.#shared = shared;
    this.#tree = tree;
  }

  find(id: FileId): Eventually<HostNode> {
    const known = this.#tree.catalog.inMemory(id.volume, id.inode);
    const node = known?.path === undefined ? undefined : this.#cachedAt(known, known.path);
    return node ? andThen(node, (found) => ofGeneration(found, id)) : this.#findSlowly(id);
  }

  /** Brings what is stored of a file up to date after a change. The change stands even if the file has gone since. */
  async seeAgain({ id }: HostNode): Promise<void> {
    try {
      await this.find(id);
    } catch {}
  }

  /** Undefined unless the kernel can say at once that the file's inode is at this path. */
  #cachedAt(known: KnownFile, path: string): Eventually<HostNode> | undefined {
    const volume = this.#tree.volumes.withTag(known.volume);
    const sighting = volume ? this.#shared.cache.at(path, volume) : NOT_CACHED;
    if (!volume || sighting === NOT_CACHED || sighting.status.inode !== known.inode) return undefined;
    return withRows(() => this.#tree.nodeOf(known, volume, path, sighting));
  }

  /** Runs tasks on some files, again whenever one of them turns out to have moved since it was found. */
  following<T, Nodes extends HostNode[]>(
    nodes: [...Nodes],
    act: (...nodes: Nodes) => Eventually<T>,
    attempt = 1,
  ): Eventually<T> {
    const result = act(...nodes);
    if (!(result instanceof Promise)) return result;
    return result.catch(async (error) => {
      if (errorCode(error) !== MOVED) throw error;
      if (attempt === MAX_ATTEMPTS) throw RESTLESS;
      const found = await Promise.all(nodes.map(({ id }) => this.find(id)));
      return this.following(found as Nodes, act, attempt + 1);
    });
  }

  parent(directory: HostNode): Eventually<HostNode> {
    const place = directory.known.places[0];
    if (directory.path === this.#tree.exported.path) return directory;
    const path = dirname(directory.path);
    const known = place && this.#tree.catalog.inMemory(place.volume, place.inode);
    const cached = known && this.#cachedAt(known, path);
    if (cached) return cached;
    return andThen(known && this.#at(known, path), async (node) => {
      const parent = node ?? (await this.#tree.walk(path));
      if (!parent) throw STALE;
      return parent;
    });
  }

  async #findSlowly(id: FileId): Promise<HostNode> {
    const tree = this.#tree;
    const known = await withRows(() => tree.catalog.recall(id.volume, id.inode));
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      if (known.removed === id.generation) throw STALE;
      const node = await this.#atLastPlaces(known, id);
      if (node) return ofGeneration(node, id);
      const root = await tree.root();
      if (root?.known === known) return ofGeneration(root, id);
      if (root?.status.type !== 'directory' || known.lostUntil > performance.now()) throw STALE;
      if (isDeviceNumber(id.volume)) return this.#findByDevice(id);
      const lead = await this.#search(known);
      // Walking a lead tells the catalog of every directory on the way.
      if (lead === undefined) known.lostUntil = performance.now() + LOST_MS;
      else await tree.walk(lead);
    }
    throw STALE;
  }

  /** A snapshot that has the device number now may not be the one that had it then. */
  #findByDevice(id: FileId): Eventually<HostNode> {
    const volume = this.#tree.volumes.all.find(({ mark, kind }) => mark.device === id.volume && !kind.hasSnapshots);
    if (!volume) throw STALE;
    return this.find({ ...id, volume: volume.tag });
  }

  async #atLastPlaces(known: KnownFile, id: FileId): Promise<HostNode | undefined> {
    const lastPath = known.path;
    let node = lastPath === undefined ? undefined : await this.#at(known, lastPath, id);
    for (const place of known.places) {
      if (node) break;
      const path = await withRows(() => this.#tree.catalog.pathOf(place));
      if (path !== undefined && path !== lastPath) node = await this.#at(known, path, id);
    }
    if (node) known.lostUntil = 0;
    return node;
  }

  /** The file, if it is at this path. Given the id that was asked for, it may be found under another. */
  async #at(known: KnownFile, path: string, asked?: FileId): Promise<HostNode | undefined> {
    const tree = this.#tree;
    const volume = tree.volumes.withTag(known.volume);
    const sighting = await tree.sight(path, volume);
    if (!sighting) return undefined;
    const hasInode = sighting.status.inode === known.inode;
    if (hasInode && volume && !sighting.mark) return withRows(() => tree.nodeOf(known, volume, path, sighting));
    // An overlay of several file systems numbers its directories afresh, but their kernel handles last.
    const isRenumbered = asked !== undefined && sighting.kernelGeneration === asked.generation;
    if (!hasInode && !isRenumbered) return undefined;
    // Only the way from the root tells which volume this is.
    const node = await tree.walk(path);
    const isInVolume = node?.id.volume === known.volume || isDeviceNumber(known.volume);
    return isInVolume && (node?.id.inode === known.inode || isRenumbered) ? node : undefined;
  }

  async #search(known: KnownFile): Promise<string | undefined> {
    const { catalog, exported, volumes } = this.#tree;
    const pathOf = (file: KnownFile) => withRows(() => catalog.pathOf(file.places[0]));
    const missing = [known];
    let near = exported.path;
    for (const ancestor of await withRows(() => catalog.ancestors(known.places[0]))) {
      const path = await pathOf(ancestor);
      const node = path === undefined ? undefined : await this.#at(ancestor, path);
      if (!node) {
        missing.push(ancestor);
        continue;
      }
      // The inode of a deleted directory may be any file's by now.
      near = node.status.type === 'directory' ? node.path : dirname(node.path);
      break;
    }
    const path = await pathOf(known);
    const isReplaced = path !== undefined && (await this.#tree.sight(path, volumes.withTag(known.volume)));
    const effort = path === undefined ? EFFORT.unplaced : isReplaced ? EFFORT.replaced : EFFORT.missing;
    const wanted = missing.map(({ volume, inode }) => ({ inode, device: volumes.withTag(volume)?.mark.device }));
    const { queue } = this.#shared.disks.holding(near, exported.name, volumes.withTag(0)?.disk);
    // One at a time. The files that are missed meanwhile share the next walk.
    const job = { perform: this.#searchTogether, keys: [this], usualMs: MAX_SEARCH_MS };
    return queue.submit({ ...job, item: { near, wanted, effort } });
  }

  /** A file system that may wait for a server is entered only if a file was last seen in it. */
  readonly #searchTogether = (quests: Quest[]): Promise<Leads> => {
    const { guard, mounts, opener, run } = this.#shared;
    const { exported, volumes } = this.#tree;
    const avoided = mounts.all.filter(
      ({ kind, point }) => !kind.isLocal && !quests.some(({ near }) => isWithin(near, point)),
    );
    const hidden = [guard.path, ...avoided.map(({ point }) => point)];
    const known = volumes.all.map(({ mark }) => mark.device);
    return run('searchExport', { opener, root: exported.path, hidden, known, quests });
  };
}
