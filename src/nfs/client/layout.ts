/** Which server and which export hold each part of a host's tree of directories. */
import { bytesToText } from '../../base/bytes.js';
import { splitPath } from '../../pathname/index.js';
import { abortable, Shared } from './concurrency.js';
import { readWhole } from './contents.js';
import { FileError, refusal } from './errors.js';
import { type FileServer, FileServers, type MountPoint, mountPoint } from './file-server.js';
import { parseMtab } from './mtab.js';
import type { Network, RemoteMount } from './network.js';
import { signpost } from './signpost.js';
import type { Item, Request } from './volume.js';
import { type Anchor, existing, type Tree, Walker } from './walker.js';

const MTAB = '/etc/mtab';
const MTAB_LIFETIME_MS = 60_000;
const MAX_HOST_FILE_BYTES = 16 << 20;
const MAX_HOPS = 8;
const EXPORTS_NAMED = 5;

function startsWith(names: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((name, i) => names[i] === name);
}

/** The mount points that hold the path, deepest first. */
function covering<T extends MountPoint>(points: readonly T[], names: readonly string[]): T[] {
  return points.filter((point) => startsWith(names, point.names)).sort((a, b) => b.names.length - a.names.length);
}

/** The result of the first attempt that works, or else the first one's error. */
async function firstThatWorks<T, R>(
  candidates: readonly T[],
  attempt: (candidate: T) => Promise<R>,
  mayGoOn: (error: unknown) => boolean,
): Promise<R> {
  const errors: unknown[] = [];
  for (const candidate of candidates) {
    try {
      return await attempt(candidate);
    } catch (error) {
      if (!mayGoOn(error)) throw error;
      errors.push(error);
    }
  }
  throw errors[0];
}

const isRefusal = (error: unknown): boolean => error instanceof FileError;

export class Layout {
  readonly servers: FileServers;
  readonly network: Network;
  readonly #mtabs = new WeakMap<FileServer, Shared<RemoteMount[]>>();

  constructor(network: Network) {
    this.network = network;
    this.servers = new FileServers(network);
  }

  /** The host's tree as its own users see it, with what it mounts from others. */
  tree(host: string, request: Request, hops = 0): Tree {
    const server = this.servers.get(host);
    return { anchor: (names) => this.#anchor(server, names, request, hops) };
  }

  /** Just what the host exports. With a credential in the request, nothing here looks a name up. */
  exportedTree(host: string, request: Request): Tree {
    const server = this.servers.get(host);
    return { anchor: (names) => this.#exportAnchor(server, names, [], request) };
  }

  async readHostFile(host: string, path: string, request: Request): Promise<Uint8Array> {
    const entry = await new Walker(this.exportedTree(host, request), request).locate(splitPath(path), true);
    return readWhole(existing(entry), MAX_HOST_FILE_BYTES, request);
  }

  async #anchor(server: FileServer, names: readonly string[], request: Request, hops: number): Promise<Anchor> {
    const settings = this.network.settings();
    const declared = settings.remoteFilesystems(server.host).map(withPoint);
    // A declared mount needs nothing of the host itself, which may export nothing at all.
    const mtab = covering(declared, names).length > 0 ? [] : await this.#mtab(server, request);
    const mounts = [...declared, ...mtab.map(withPoint).reverse()];
    const automounted = settings.property(server.host, 'NFS-AUTOMOUNT')
      ? await abortable(this.network.names.automount(server.host, `/${names.join('/')}`), request.signal)
      : [];
    const [deepest] = covering([...mounts, ...automounted.map(withPoint)], names);
    if (!deepest) return this.#exportAnchor(server, names, mounts, request);
    const replicas = mounts.includes(deepest) ? [deepest] : automounted;
    const follow = (mount: RemoteMount): Promise<Item> => this.#follow(server, mount, request, hops);
    const item = await firstThatWorks(replicas, follow, () => !request.signal?.aborted);
    return { item, depth: deepest.names.length };
  }

  async #follow(from: FileServer, mount: RemoteMount, request: Request, hops: number): Promise<Item> {
    if (hops === MAX_HOPS) throw refusal('ELOOP', `the remote file systems of ${from.host} lead round in a loop`);
    const host = await abortable(this.#serverName(from.host, mount.host), request.signal);
    const tree =
      this.servers.get(host) === from ? this.exportedTree(host, request) : this.tree(host, request, hops + 1);
    return existing(await new Walker(tree, request).locate(splitPath(mount.path), true));
  }

  async #serverName(host: string, name: string): Promise<string> {
    if (this.network.settings().findHost(name)) return name;
    return /^(localhost|127\.0\.0\.1)$/i.test(name) ? host : this.network.names.serverKnownTo(host, name);
  }

  #mtab(server: FileServer, request: Request): Promise<RemoteMount[]> {
    const mtab = this.#mtabs.get(server) ?? new Shared((request) => this.#readMtab(server, request), MTAB_LIFETIME_MS);
    this.#mtabs.set(server, mtab);
    return mtab.get(request);
  }

  /** A host whose table cannot be read is taken to mount nothing. */
  async #readMtab(server: FileServer, request: Request): Promise<RemoteMount[]> {
    try {
      if (covering(await exportsOf(server, request), splitPath(MTAB)).length === 0) return [];
      return parseMtab(bytesToText(await this.readHostFile(server.host, MTAB, request)));
    } catch (error) {
      if (isRefusal(error)) return [];
      throw error;
    }
  }

  async #exportAnchor(
    server: FileServer,
    names: readonly string[],
    otherPoints: readonly MountPoint[],
    request: Request,
  ): Promise<Anchor> {
    let exported = await exportsOf(server, request);
    if (covering(exported, names).length === 0) {
      server.exports.forget();
      exported = await exportsOf(server, request);
    }
    // Some servers list no exports and yet mount any directory that they serve.
    const guesses = [[], ...names.map((_, i) => names.slice(0, i + 1))].map((path) => mountPoint(`/${path.join('/')}`));
    const candidates = exported.length > 0 ? covering(exported, names) : guesses;
    const mount = async (point: MountPoint): Promise<Anchor> => ({
      item: await server.root(point.directory, request),
      depth: point.names.length,
    });
    try {
      if (candidates.length > 0) return await firstThatWorks(candidates, mount, isRefusal);
    } catch (error) {
      if (exported.length > 0 || !isRefusal(error)) throw error;
    }
    const ways = [...exported, ...otherPoints].flatMap((point) =>
      startsWith(point.names, names) ? point.names.slice(names.length, names.length + 1) : [],
    );
    if (ways.length === 0) throw notExported(server.host, exported);
    return { item: signpost(server.host, ways, () => notExported(server.host, exported)), depth: names.length };
  }
}

function withPoint(mount: RemoteMount): RemoteMount & MountPoint {
  return { ...mount, ...mountPoint(mount.mountPoint) };
}

async function exportsOf(server: FileServer, request: Request): Promise<MountPoint[]> {
  return (await server.exports.get(request)).map(({ directory }) => mountPoint(directory));
}

function notExported(host: string, exported: readonly MountPoint[]): FileError {
  const named = exported.slice(0, EXPORTS_NAMED).map(({ directory }) => directory);
  const more = exported.length > EXPORTS_NAMED ? ` and ${exported.length - EXPORTS_NAMED} more` : '';
  return refusal(
    'ENOENT',
    `it is not in a directory that ${host} exports. That host exports ${named.join(', ') || 'nothing'}${more}`,
  );
}
