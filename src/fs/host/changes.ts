/** Changing the host's attributes and directories. The changes to one file or directory run one at a time. */

import type { InitialAttributes, Link, NewAttributes, NewObject } from '../file-system.js';
import { type Attributes, type Change, FileSystemError, type Identity } from '../file-system.js';
import { withRows } from '../state/inode-table.js';
import { hasOtherNames } from './catalog.js';
import type { Finder } from './finder.js';
import { generationOf, type HostNode, locationOf } from './node.js';
import type { Shared } from './shared.js';
import type { FileStatus } from './status.js';
import type { Shown } from './tasks/attributes.js';
import type { StatusChange } from './tasks/directories.js';
import type { Ids } from './tasks/location.js';
import type { Tree } from './tree.js';

const GUARDED = new FileSystemError('EACCES');

export type Destination = {
  readonly directory: HostNode;
  readonly name: string;
  readonly replaced: HostNode | undefined;
};

/** These keep what is posted to another thread small. */
const idsOf = ({ uid, gid }: Identity): Ids => ({ uid, gid });
const shownOf = ({ type, uid, gid, mode }: Attributes): Shown => ({ type, uid, gid, mode });

export class Changes {
  readonly #shared: Shared;
  readonly #tree: Tree;
  readonly #finder: Finder;

  constructor(shared: Shared, tree: Tree, finder: Finder) {
    this.#shared = shared;
    this.#tree = tree;
    this.#finder = finder;
  }

  async setAttributes(found: HostNode, wanted: NewAttributes, who: Identity): Promise<Change> {
    const { before, after, shown } = await this.#inTurn([found], (node) =>
      this.#shared.run('setAttributes', {
        file: locationOf(node),
        shown: shownOf(node.attributes),
        wanted,
        who: idsOf(who),
      }),
    );
    const { files } = this.#tree.diskOf(found);
    // A program on the host cannot run a file that is open for writing.
    if (wanted.mode !== undefined && wanted.mode & 0o111) files.retire(files.writers, found.id);
    return { before, after: await this.#record(found, after, shown, found.attributes.rdev) };
  }

  async create(parent: HostNode, name: string, object: NewObject, attributes: InitialAttributes, who: Identity) {
    this.#demandUsable(parent, name);
    const { directory, sighting, shown, writer, change } = await this.#inTurn([parent], async (directory) => {
      this.#tree.diskOf(directory).files.demandRoom();
      const request = { directory: locationOf(directory), name, object, attributes, who: idsOf(who) };
      return { directory, ...(await this.#shared.run('createObject', request)) };
    });
    const { files } = this.#tree.diskOf(directory);
    let node: HostNode | undefined;
    try {
      node = await this.#tree.register(directory, name, sighting);
    } finally {
      if (writer !== undefined && node) files.add(files.writers, node, writer);
      else if (writer !== undefined) files.closeAfterTick(writer);
    }
    if (!node) throw GUARDED;
    const device = 'device' in object ? object.device : node.status.rdev;
    const file = { ...node, attributes: await this.#record(node, node.status, shown, device) };
    return { file, change: await this.#shown(directory, change) };
  }

  async remove({ directory, name, file }: Link<HostNode>): Promise<Change> {
    if (file.status.type === 'symlink') this.#demandMovable(file);
    const change = await this.#inTurn([directory], (parent) =>
      this.#shared.run('removeName', { directory: locationOf(parent), name, type: file.status.type }),
    );
    await this.#unnamed({ directory, name, file });
    return this.#shown(directory, change);
  }

  async rename(from: Link<HostNode>, to: Destination, who: Identity): Promise<[Change, Change]> {
    const { replaced } = to;
    this.#demandUsable(to.directory, to.name);
    this.#demandMovable(from.file);
    if (replaced) this.#demandMovable(replaced);
    const [source, target] = await this.#inTurn([from.directory, to.directory], (source, target) =>
      this.#shared.run('renameName', {
        from: { directory: locationOf(source), name: from.name },
        to: { directory: locationOf(target), name: to.name },
        who: idsOf(who),
      }),
    );
    this.#tree.catalog.moved(
      from.file.known,
      from.directory.known.placeOf(from.name),
      to.directory.known.placeOf(to.name),
    );
    // It may have taken mount points with it.
    if (from.file.status.type === 'directory') this.#shared.mounts.doubt();
    if (replaced) await this.#unnamed({ directory: to.directory, name: to.name, file: replaced });
    // After a remount it will be known again by its new path and change time.
    if (from.file.volume.kind.mayRenumber) await this.#finder.seeAgain(from.file);
    return [await this.#shown(from.directory, source), await this.#shown(to.directory, target)];
  }

  async link({ directory, name, file }: Link<HostNode>, who: Identity) {
    this.#demandUsable(directory, name);
    const { status, change } = await this.#inTurn([directory, file], (parent, node) =>
      this.#shared.run('linkName', { directory: locationOf(parent), name, file: locationOf(node), who: idsOf(who) }),
    );
    const attributes = await withRows(() => {
      this.#tree.catalog.seen(file.id.volume, status, directory.known.placeOf(name));
      return this.#tree.changed(file, status);
    });
    return { attributes, change: await this.#shown(directory, change) };
  }

  async #inTurn<T, Nodes extends [HostNode, ...HostNode[]]>(
    found: Nodes,
    task: (...nodes: Nodes) => Promise<T>,
  ): Promise<T> {
    return this.#finder.following<T, Nodes>(found, (...nodes) => {
      const keys = nodes.map(({ known }) => known);
      return this.#tree.diskOf(nodes[0]).queue.runWith({ keys }, () => task(...nodes));
    });
  }

  async #record(node: HostNode, status: FileStatus, shown: Shown, device: Attributes['rdev']): Promise<Attributes> {
    const { records } = this.#shared;
    const attributes = await withRows(() => {
      records.keep(status, generationOf(node), shown, device);
      return this.#tree.changed(node, status);
    });
    await records.table.write();
    return attributes;
  }

  #shown(node: HostNode, { before, after }: StatusChange) {
    return withRows(() => ({ before, after: this.#tree.changed(node, after) }));
  }

  /** Forgets a file that has lost its last name. */
  async #unnamed({ directory, name, file }: Link<HostNode>): Promise<void> {
    const { known, id, status } = file;
    this.#tree.catalog.unnamed(known, id, status, directory.known.placeOf(name));
    if (hasOtherNames(status)) return;
    if (known.id === id) this.#tree.forget(file);
    if (file.attributes !== status) this.#shared.records.table.put(generationOf(file), id.inode, null);
    await this.#tree.diskOf(file).files.discard(file);
  }

  #demandUsable(directory: HostNode, name: string): void {
    if (this.#tree.pathIn(directory, name) === this.#shared.guard.path) throw GUARDED;
  }

  #demandMovable({ status }: HostNode): void {
    if (this.#shared.guard.isApproach(status)) throw GUARDED;
  }
}
