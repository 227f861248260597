/** Which server and which export hold each part of a host's tree of directories. */
import { bytesToText } from '../../../base/bytes.js';
import { splitPath } from '../../../pathname/index.js';
import { type FileServer, FileServers } from '../remote/file-server.js';
import type { Network, RemoteMount } from '../remote/network.js';
import { Shared } from '../volume/concurrency.js';
import { readWhole } from '../volume/contents.js';
import { list } from '../volume/directory.js';
import { FileError, refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import { covering, type MountPoint, mountPoint, waysFrom } from './mount-points.js';
import { parseMtab } from './mtab.js';
import { pseudoDirectory } from './pseudo-directory.js';
import { type Anchor, existing, type Tree, Walker } from './walker.js';

const MTAB = '/etc/mtab';
const MTAB_LIFETIME_MS = 60_000;
const MAX_HOST_FILE_BYTES = 16 << 20;
const EXPORTS_NAMED = 5;
const ROOT = mountPoint('/');

/** The result of the first attempt that is not refused, or else the first refusal. */
async function firstAllowed<T, R>(candidates: readonly T[], attempt: (candidate: T) => Promise<R>): Promise<R> {
  const errors: unknown[] = [];
  for (const candidate of candidates) {
    try {
      return await attempt(candidate);
    } catch (error) {
      if (!isRefusal(error)) throw error;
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

  /** Just what the host exports. With a credential in the request, nothing here looks a name up. */
  exportedTree(server: FileServer, request: Request): Tree {
    return { anchor: (names) => this.exportAnchor(server, names, [], request) };
  }

  readHostFile(host: string, path: string, request: Request): Promise<Uint8Array> {
    return this.#readFile(this.servers.get(host), path, request);
  }

  async #readFile(server: FileServer, path: string, request: Request): Promise<Uint8Array> {
    const entry = await new Walker(this.exportedTree(server, request), request).locate(splitPath(path), true);
    return readWhole(existing(entry), MAX_HOST_FILE_BYTES, request);
  }

  async listHostDirectory(host: string, path: string, request: Request): Promise<string[]> {
    const tree = this.exportedTree(this.servers.get(host), request);
    const entry = await new Walker(tree, request).locate(splitPath(path), true);
    return (await list(existing(entry), false, request)).entries.map(({ name }) => name);
  }

  /** What the host says that it mounts from others. */
  mtab(server: FileServer, request: Request): Promise<RemoteMount[]> {
    const mtab = this.#mtabs.get(server) ?? new Shared((request) => this.#readMtab(server, request), MTAB_LIFETIME_MS);
    this.#mtabs.set(server, mtab);
    return mtab.get(request);
  }

  /** A host whose table cannot be read is taken to mount nothing. */
  async #readMtab(server: FileServer, request: Request): Promise<RemoteMount[]> {
    try {
      if (covering(await exportsOf(server, request, splitPath(MTAB)), splitPath(MTAB)).length === 0) return [];
      return parseMtab(bytesToText(await this.#readFile(server, MTAB, request)));
    } catch (error) {
      if (isRefusal(error)) return [];
      throw error;
    }
  }

  /** `otherPoints` are directories that the host has but does not serve, to which a pseudo-directory shows the way too. */
  async exportAnchor(
    server: FileServer,
    names: readonly string[],
    otherPoints: readonly MountPoint[],
    request: Request,
  ): Promise<Anchor> {
    let exported = await exportsOf(server, request, names);
    if (covering(exported, names).length === 0) {
      server.exports.forget();
      exported = await exportsOf(server, request, names);
    }
    // Some servers list no exports, or have no such procedure, and yet mount any directory that they serve.
    const guesses = [[], ...names.map((_, i) => names.slice(0, i + 1))].map((path) => mountPoint(`/${path.join('/')}`));
    const candidates = exported.length > 0 ? covering(exported, names) : guesses;
    const mount = async (point: MountPoint): Promise<Anchor> => ({
      item: await server.root(point.directory, request),
      depth: point.names.length,
    });
    try {
      if (candidates.length > 0) return await firstAllowed(candidates, mount);
    } catch (error) {
      if (exported.length > 0 || !isRefusal(error)) throw error;
    }
    const ways = waysFrom(names, [...exported, ...otherPoints]);
    if (ways.length === 0) throw notExported(server.host, exported);
    return { item: pseudoDirectory(server.host, ways, () => notExported(server.host, exported)), depth: names.length };
  }
}

/** By NFS 4 any path is reached from the root. But the root itself stands for the exports, as with other versions. */
async function exportsOf(server: FileServer, request: Request, names: readonly string[]): Promise<MountPoint[]> {
  if (names.length > 0 && (await server.route.get(request)).version === 4) return [ROOT];
  return (await server.exports.get(request))?.map(({ directory }) => mountPoint(directory)) ?? [];
}

function notExported(host: string, exported: readonly MountPoint[]): FileError {
  const named = exported.slice(0, EXPORTS_NAMED).map(({ directory }) => directory);
  const more = exported.length > EXPORTS_NAMED ? ` and ${exported.length - EXPORTS_NAMED} more` : '';
  const list = named.length > 0 ? `exports ${named.join(', ')}${more}` : 'lists no exports';
  return refusal('ENOENT', `it is not in a directory that ${host} exports. That host ${list}`);
}
