/** The server behind a gateway, as the client's code reaches it from the NFS Server's thread. */
import { lookup } from 'node:dns/promises';
import { setMaxListeners } from 'node:events';
import { ANY_ADDRESS, LOOPBACK } from '../../base/address.js';
import { errorMessage, LispmError } from '../../base/errors.js';
import type { Identity } from '../../fs/file-system.js';
import type { IpTcp } from '../../ip/system.js';
import { ProgramUnavailable } from '../../rpc/errors.js';
import type { SystemContext } from '../../rpc/system.js';
import { Layout } from '../client/paths/layout.js';
import { isPseudoDirectory } from '../client/paths/pseudo-directory.js';
import { directoryOf, Walker } from '../client/paths/walker.js';
import { NFS_PORT } from '../client/remote/discovery.js';
import type { Candidate, NameLookup } from '../client/remote/network.js';
import { NOBODY } from '../client/remote/peer.js';
import type { RemoteItem } from '../client/remote/remote-volume.js';
import { Shared } from '../client/volume/concurrency.js';
import { refusal } from '../client/volume/errors.js';
import type { Request } from '../client/volume/volume.js';
import type { GatewaySource } from './source.js';

/** RFC 5531 appendix A. */
const MOST_GROUPS = 16;

const ITSELF =
  'that address and port are this gateway itself. Start the upstream server first, or give its port in the URL';

/** Whoever runs the gateway mounts the far directory, as on any client. */
export function ownIdentity(): Identity {
  return {
    uid: process.getuid?.() ?? NOBODY.uid,
    gid: process.getgid?.() ?? NOBODY.gid,
    gids: process.getgroups?.() ?? [],
  };
}

export class FarServer {
  /** The URL's directory. */
  readonly root: Shared<RemoteItem>;
  readonly #source: GatewaySource;
  readonly #system: SystemContext;
  readonly #layout: Layout;
  readonly #closing = new AbortController();
  /** The port where the far server has to be is one of this node's. */
  #isOwnPort = false;

  constructor(source: GatewaySource, system: SystemContext) {
    this.#source = source;
    this.#system = system;
    this.#layout = new Layout({
      settings: () => system.settings,
      agent: (host, transport, options) => system.agent(host, transport, options),
      reserve: (bytes) => system.reserve(bytes),
      names: system.link<NameLookup>('rpc'),
      isGateway: true,
      portOf: (host, candidate, request) => this.#portOf(host, candidate, request),
    });
    this.root = new Shared(() => this.#findRoot());
    setMaxListeners(0, this.#closing.signal);
  }

  requestFor({ uid, gid, gids }: Identity): Request {
    const credential = { machineName: NOBODY.machineName, uid, gid, gids: gids.slice(0, MOST_GROUPS) };
    return { credential, signal: this.#closing.signal };
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#layout.servers.unmountAll();
  }

  async #findRoot(): Promise<RemoteItem> {
    const { host, url, names } = this.#source;
    const request = this.requestFor(ownIdentity());
    const server = this.#layout.servers.get(host, url);
    const { version } = await server.route.get(request).catch((error) => {
      if (this.#isOwnPort) throw refusal('ELOOP', ITSELF);
      // That it offers no NFS just now is no refusal.
      throw new LispmError('EHOSTDOWN', errorMessage(error));
    });
    if (version === 4 && names.length === 0) return server.root('/', request);
    const root = directoryOf(await new Walker(this.#layout.exportedTree(server, request), request).locate(names, true));
    if (isPseudoDirectory(root)) throw refusal('ENOENT', `${host} exports directories below it, but not that one`);
    return root as RemoteItem;
  }

  /**
   * A far server on this machine shares its portmapper with us. So each port is checked not to be ours, and is then
   * kept: a connection that breaks must not ask the portmapper again, and be led here.
   */
  async #portOf(
    host: string,
    { module, transport, port }: Candidate,
    { signal }: Request,
  ): Promise<number | undefined> {
    const known = this.#system.settings.host(host).address;
    const address = known ?? (await lookup(host, { family: 4 }).catch(() => undefined))?.address;
    const ownPorts = address
      ? await this.#system.link<IpTcp>('ip-tcp').portsAt(address === ANY_ADDRESS ? LOOPBACK : address)
      : [];
    if (ownPorts.length === 0) return port;
    const found = port ?? (await this.#system.portOf(host, module, transport, { signal }));
    this.#isOwnPort ||= found === (this.#source.url.nfsPort ?? NFS_PORT) && ownPorts.includes(found);
    if (found > 0 && !ownPorts.includes(found)) return found;
    throw new ProgramUnavailable('EPROGUNAVAIL', host, `${host} has no ${module.name} server but this gateway.`);
  }
}
