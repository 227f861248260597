/** One host's NFS server: its exports, and those of them that we have mounted. */
import { LOCAL_HOST } from '../../../pathname/index.js';
import type { ExportEntry } from '../../protocol/index.js';
import { Shared } from '../volume/concurrency.js';
import { hasCode, refusal } from '../volume/errors.js';
import type { Item, Request } from '../volume/volume.js';
import { authenticationError, Connection, RESERVED_PORT_ADVICE, statusError } from './connection.js';
import { discover, isNotOffered, MOUNT_MODULES, NOBODY, type Route } from './discovery.js';
import type { Network } from './network.js';
import { Nfs2Volume } from './nfs2-volume.js';
import { Nfs3Volume } from './nfs3-volume.js';

const EXPORTS_LIFETIME_MS = 30_000;
const UNMOUNT_TIMEOUT_MS = 500;

export class FileServer {
  readonly host: string;
  readonly route: Shared<Route>;
  readonly exports: Shared<ExportEntry[]>;
  readonly #network: Network;
  readonly #roots = new Map<string, Shared<Item>>();
  /** The server has these in its list of mounts, whether or not their handles are still good. */
  readonly #mounted = new Map<string, Route>();

  constructor(network: Network, host: string) {
    this.host = host;
    this.#network = network;
    this.route = new Shared((request) => discover(network, host, request));
    this.exports = new Shared(
      (request) => this.#onRoute(request, (route) => listExports(route, request)),
      EXPORTS_LIFETIME_MS,
    );
  }

  /** The root of an export, which is mounted when first asked for. Its attributes are those of that time. */
  root(directory: string, request: Request): Promise<Item> {
    const root =
      this.#roots.get(directory) ??
      new Shared((request) => this.#onRoute(request, (route) => this.#mount(route, directory, request)));
    this.#roots.set(directory, root);
    return root.get(request);
  }

  async unmountAll(): Promise<void> {
    const options = { credential: NOBODY, timeout: UNMOUNT_TIMEOUT_MS };
    const mounted = [...this.#mounted];
    await Promise.allSettled(
      mounted.map(([directory, { version, mount }]) => MOUNT_MODULES[version].client(mount).umnt(directory, options)),
    );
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

  async #mount(route: Route, directory: string, request: Request): Promise<Item> {
    try {
      const reply = await MOUNT_MODULES[route.version].client(route.mount).mnt(directory, request);
      if (reply.status !== 'OK') throw statusError(reply.status);
      this.#mounted.set(directory, route);
      const connection = new Connection(this.#network, this.host, route.nfs, () => this.#forget());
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

  #forget(): void {
    this.route.forget();
    this.#roots.clear();
    this.exports.forget();
  }
}

function listExports({ version, mount }: Route, { signal, timeout }: Request): Promise<ExportEntry[]> {
  return MOUNT_MODULES[version]
    .client(mount)
    .export(undefined, { signal, timeout, credential: NOBODY })
    .catch((error) => Promise.reject(authenticationError(error, mount)));
}

/** The file servers met so far. One whose description in the namespace changes is met anew. */
export class FileServers {
  readonly #network: Network;
  readonly #servers = new Map<string, FileServer>();

  constructor(network: Network) {
    this.#network = network;
  }

  get(hostName: string): FileServer {
    if (hostName.toUpperCase() === LOCAL_HOST) {
      throw refusal('EINVAL', "LOCAL is this machine's own file system. For its NFS server, give 127.0.0.1");
    }
    const settings = this.#network.settings();
    const { name, address, services } = settings.host(hostName);
    const properties = ['NFS-PORT', 'NFS-VERSION', 'NFS-TRANSFER-SIZE', 'RPC-PORTMAP-PORT'] as const;
    const key = [
      name.toUpperCase(),
      address,
      services,
      ...properties.map((each) => settings.property(name, each)),
    ].join('|');
    const server = this.#servers.get(key) ?? new FileServer(this.#network, name.toUpperCase());
    this.#servers.set(key, server);
    return server;
  }

  async unmountAll(): Promise<void> {
    await Promise.all([...this.#servers.values()].map((server) => server.unmountAll()));
  }
}
