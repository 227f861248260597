/** A host's tree as its own users see it, with the directories that it mounts from other hosts. */
import { splitPath, type UrlOptions } from '../../../pathname/index.js';
import type { FileServer } from '../remote/file-server.js';
import type { RemoteMount } from '../remote/network.js';
import { abortable, firstToSucceed } from '../volume/concurrency.js';
import { refusal } from '../volume/errors.js';
import type { Item, Request } from '../volume/volume.js';
import type { Layout } from './layout.js';
import { covering, type MountPoint, mountPoint } from './mount-points.js';
import { isPseudoDirectory } from './pseudo-directory.js';
import { type Anchor, existing, type Tree, Walker } from './walker.js';

const MAX_HOPS = 8;
/** How long a replica may be silent before the next is tried as well. */
const REPLICA_PATIENCE_MS = 1500;

/** The far end of a mount. */
interface Crossing {
  readonly tree: Tree;
  readonly names: readonly string[];
  readonly item: Item;
}

function withPoint(mount: RemoteMount): RemoteMount & MountPoint {
  return { ...mount, ...mountPoint(mount.mountPoint) };
}

/** It lasts for one operation, and crosses each mount once. */
export class HostTree implements Tree {
  readonly #layout: Layout;
  readonly #server: FileServer;
  readonly #request: Request;
  readonly #hops: number;
  readonly #crossings = new Map<string, Promise<Crossing>>();

  constructor(layout: Layout, host: string, request: Request, url?: UrlOptions, hops = 0) {
    this.#layout = layout;
    this.#server = layout.servers.get(host, url);
    this.#request = request;
    this.#hops = hops;
  }

  async anchor(names: readonly string[]): Promise<Anchor> {
    const declared = this.#layout.network.settings().remoteFilesystems(this.#server.host).map(withPoint);
    const automounted = (await this.#automounted(names)).map(withPoint);
    // Those two need nothing of the host itself, which may export nothing at all.
    const isSettled = covering([...declared, ...automounted], names).length > 0;
    const mtab = isSettled ? [] : await this.#layout.mtab(this.#server, this.#request);
    const mounts = [...declared, ...automounted, ...mtab.map(withPoint).reverse()];
    const [deepest] = covering(mounts, names);
    if (!deepest) return this.#layout.exportAnchor(this.#server, names, mounts, this.#request);

    const replicas = automounted.includes(deepest) ? automounted : [deepest];
    const crossing =
      this.#crossings.get(deepest.directory) ??
      firstToSucceed(replicas, (mount) => this.#cross(mount), REPLICA_PATIENCE_MS);
    this.#crossings.set(deepest.directory, crossing);
    const far = await crossing;
    const depth = deepest.names.length;
    if (far.names.length > 0 && !isPseudoDirectory(far.item)) return { item: far.item, depth };
    // The automounter's -hosts map stands for all of a host's exports at once.
    const deeper = await far.tree.anchor([...far.names, ...names.slice(depth)]);
    return { item: deeper.item, depth: depth + deeper.depth - far.names.length };
  }

  async #automounted(names: readonly string[]): Promise<RemoteMount[]> {
    const { network } = this.#layout;
    if (!network.settings().property(this.#server.host, 'NFS-AUTOMOUNT')) return [];
    return abortable(network.names.automount(this.#server.host, `/${names.join('/')}`), this.#request.signal);
  }

  async #cross(mount: RemoteMount): Promise<Crossing> {
    if (this.#hops === MAX_HOPS) {
      throw refusal('ELOOP', `the remote file systems of ${this.#server.host} lead round in a loop`);
    }
    const host = await abortable(this.#serverName(mount.host), this.#request.signal);
    const tree =
      this.#layout.servers.get(host).host === this.#server.host
        ? this.#layout.exportedTree(this.#server, this.#request)
        : new HostTree(this.#layout, host, this.#request, undefined, this.#hops + 1);
    const names = splitPath(mount.path);
    return { tree, names, item: existing(await new Walker(tree, this.#request).locate(names, true)) };
  }

  /** What we call the server that this host calls `name`. */
  async #serverName(name: string): Promise<string> {
    const { network } = this.#layout;
    if (/^(localhost|127\.0\.0\.1)$/i.test(name)) return this.#server.host;
    return network.settings().findHost(name) ? name : network.names.serverKnownTo(this.#server.host, name);
  }
}
