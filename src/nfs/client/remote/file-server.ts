/** One host's NFS server: its exports, and those of them that we have mounted. */
import { LOCAL_HOST, splitPath, type UrlOptions } from '../../../pathname/index.js';
import type { TransportAgent } from '../../../rpc/agent.js';
import { MalformedReply, ProcedureUnavailable } from '../../../rpc/errors.js';
import type { ExportEntry } from '../../protocol/index.js';
import { Shared } from '../volume/concurrency.js';
import { hasCode, refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import { Connection } from './connection.js';
import { discover, isNotOffered, MOUNT_MODULES, type MountRoute, type Route } from './discovery.js';
import { authenticationError, RESERVED_PORT_ADVICE, statusError } from './failures.js';
import type { Network } from './network.js';
import { Nfs2Volume } from './nfs2-volume.js';
import { Nfs3Volume } from './nfs3-volume.js';
import type { Nfs4Volume } from './nfs4/volume.js';
import { NOBODY, Peer } from './peer.js';
import type { RemoteItem } from './remote-volume.js';

const EXPORTS_LIFETIME_MS = 30_000;
const UNMOUNT_TIMEOUT_MS = 500;

export class FileServer {
  readonly host: string;
  readonly peer: Peer;
  readonly route: Shared<Route>;
  /** Undefined for a server that keeps no list. */
  readonly exports: Shared<ExportEntry[] | undefined>;
  readonly #roots = new Map<string, Shared<RemoteItem>>();
  /** The server has these in its list of mounts, whether or not their handles are still good. */
  readonly #mounted = new Map<string, MountRoute>();
  /** It outlasts the routes and roots, since it holds the session. */
  #nfs4: Nfs4Volume | undefined;

  constructor(peer: Peer) {
    this.host = peer.host;
    this.peer = peer;
    this.route = new Shared((request) => discover(peer, request));
    this.exports = new Shared(
      (request) => this.#onRoute(request, (route) => this.#fetchExports(route, request)),
      EXPORTS_LIFETIME_MS,
    );
  }

  /** The exports as they are now. */
  async listExports(request: Request): Promise<ExportEntry[]> {
    this.exports.forget();
    const exports = await this.exports.get(request);
    if (!exports)
      throw refusal('ENOTSUP', 'its server keeps no list of them. Name a directory that it serves, such as /');
    return exports;
  }

  /** The root of an export, which is mounted when first asked for. Its attributes are those of that time. */
  root(directory: string, request: Request): Promise<RemoteItem> {
    const mount = (route: Route, request: Request): Promise<RemoteItem> =>
      route.version === 4 ? this.#reach(route.nfs, directory, request) : this.#mount(route, directory, request);
    const root =
      this.#roots.get(directory) ?? new Shared((request) => this.#onRoute(request, (route) => mount(route, request)));
    this.#roots.set(directory, root);
    return root.get(request);
  }

  async unmountAll(): Promise<void> {
    const options = { credential: NOBODY, timeout: UNMOUNT_TIMEOUT_MS };
    const unmounts = [...this.#mounted].map(([directory, { version, mount }]) =>
      MOUNT_MODULES[version].client(mount).umnt(directory, options),
    );
    await Promise.allSettled([...unmounts, this.#nfs4?.client.stop(UNMOUNT_TIMEOUT_MS)]);
  }

  /** A server that has restarted may be on other ports, or offer other versions. */
  async #onRoute<T>(request: Request, use: (route: Route) => Promise<T>): Promise<T> {
    const route = await this.route.get(request);
    try {
      return await use(route);
    } catch (error) {
      if (!isNotOffered(error)) throw error;
      this.route.forget();
      return use(await this.route.get(request));
    }
  }

  async #fetchExports(route: Route, request: Request): Promise<ExportEntry[] | undefined> {
    if (route.version !== 4) return listExports(MOUNT_MODULES[route.version], route.mount, request);
    const { findExports } = await import('./nfs4/exports.js');
    return findExports(await this.root('/', request), request);
  }

  async #mount(route: MountRoute, directory: string, request: Request): Promise<RemoteItem> {
    try {
      const options = { ...request, credential: request.credential ?? this.peer.credential };
      const reply = await MOUNT_MODULES[route.version].client(route.mount).mnt(directory, options);
      if (reply.status !== 'OK') throw statusError(reply.status);
      this.#mounted.set(directory, route);
      const connection = new Connection(this.peer, route.version, route.nfs, () => this.#forget());
      const volume = await (route.version === 3 ? Nfs3Volume : Nfs2Volume).mount(connection, reply.file, request);
      return { volume, handle: reply.file, attributes: await volume.getattr(reply.file, request) };
    } catch (error) {
      if (!hasCode(error, 'EACCES', 'EPERM')) throw authenticationError(error, route.mount);
      if (error.message.includes(RESERVED_PORT_ADVICE)) throw error;
      const advice = route.mount.reservedPort ? '' : `. Or it insists on a reserved port. ${RESERVED_PORT_ADVICE}`;
      const cause = `${this.host} does not let us mount ${directory} (${error.message})`;
      throw refusal('EACCES', `${cause}. Its export may not list this host${advice}`);
    }
  }

  /** NFS 4 has no MOUNT: a directory is looked up from the server's root. */
  async #reach(agent: TransportAgent, directory: string, request: Request): Promise<RemoteItem> {
    const { Nfs4Volume } = await import('./nfs4/volume.js');
    this.#nfs4 ??= new Nfs4Volume(new Connection(this.peer, 4, agent, () => this.#forget()));
    const volume = this.#nfs4;
    let found = await volume.root(request);
    for (const name of splitPath(directory)) found = await volume.lookup({ directory: found.handle, name }, request);
    return { volume, ...found };
  }

  #forget(): void {
    this.route.forget();
    this.#roots.clear();
    this.exports.forget();
  }
}

/** Undefined for a server that has no EXPORT procedure, and says so or answers it with nothing at all. */
export async function listExports(
  module: (typeof MOUNT_MODULES)[2 | 3],
  agent: TransportAgent,
  { signal, timeout }: Request,
): Promise<ExportEntry[] | undefined> {
  try {
    return await module.client(agent).export(undefined, { signal, timeout, credential: NOBODY });
  } catch (error) {
    if (error instanceof ProcedureUnavailable || error instanceof MalformedReply) return undefined;
    throw authenticationError(error, agent);
  }
}

/** The file servers met so far. One whose description in the namespace changes is met anew. */
export class FileServers {
  readonly #network: Network;
  readonly #servers = new Map<string, FileServer>();

  constructor(network: Network) {
    this.#network = network;
  }

  get(hostName: string, url?: UrlOptions): FileServer {
    if (hostName.toUpperCase() === LOCAL_HOST) {
      throw refusal('EINVAL', "LOCAL is this machine's own file system. For its NFS server, give 127.0.0.1");
    }
    const peer = new Peer(this.#network, hostName, url);
    const server = this.#servers.get(peer.key) ?? new FileServer(peer);
    this.#servers.set(peer.key, server);
    return server;
  }

  async unmountAll(): Promise<void> {
    await Promise.all([...this.#servers.values()].map((server) => server.unmountAll()));
  }
}
