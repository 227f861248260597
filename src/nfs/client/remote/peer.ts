/** How one NFS server is to be reached: what a URL says, or else what the namespace says of its host. */
import { hostname } from 'node:os';
import type { Settings } from '../../../namespace/settings.js';
import type { UrlOptions } from '../../../pathname/index.js';
import type { TransportAgent } from '../../../rpc/agent.js';
import type { Transport, UnixCredential } from '../../../rpc/call.js';
import { abortable } from '../volume/concurrency.js';
import { refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import type { Network } from './network.js';

export type NfsVersion = 2 | 3 | 4;

/** For calls that ask nothing on a user's behalf, and so should not wait for name lookup or a password. */
export const NOBODY: UnixCredential = { machineName: hostname(), uid: 0xfffffffe, gid: 0xfffffffe, gids: [] };

export class Peer {
  readonly network: Network;
  readonly host: string;
  readonly version: NfsVersion | undefined;
  readonly nfsPort: number | undefined;
  readonly portmapPort: number;
  /** Where to look for MOUNT, in order. Undefined stands for the port that the portmapper gives. */
  readonly mountPorts: readonly (number | undefined)[];
  /** In place of the logged-in user's. */
  readonly credential: UnixCredential | undefined;
  /** Differs whenever anything that decides how the server is reached does. */
  readonly key: string;
  readonly #isUrl: boolean;
  readonly #logins = new WeakMap<Settings, UnixCredential>();

  constructor(network: Network, hostName: string, url?: UrlOptions) {
    const options = url ?? {};
    const settings = network.settings();
    const { name, address, services } = settings.host(hostName);
    this.network = network;
    this.host = name.toUpperCase();
    this.version = options.version ?? (settings.property(name, 'NFS-VERSION') as NfsVersion | undefined);
    this.nfsPort = options.nfsPort ?? settings.property(name, 'NFS-PORT');
    this.portmapPort = settings.property(name, 'RPC-PORTMAP-PORT');
    // A Lisp Machine answers every program on its NFS port, and may have no portmapper where we would look.
    this.mountPorts = options.mountPort === undefined ? [...new Set([this.nfsPort, undefined])] : [options.mountPort];
    this.credential = credentialOf(options);
    this.#isUrl = url !== undefined;
    const ports = [this.nfsPort, this.portmapPort, options.mountPort];
    const size = settings.property(name, 'NFS-TRANSFER-SIZE');
    this.key = [this.host, address, services, this.version, ports, size, this.#isUrl, options.uid, options.gid].join(
      '|',
    );
  }

  /** Whom the server is told that the caller is. */
  async caller(request: Request): Promise<UnixCredential> {
    const known = this.knownCaller(request);
    if (known) return known;
    const settings = this.network.settings();
    const credential = Object.freeze(await abortable(this.network.names.credential(this.host), request.signal));
    this.#logins.set(settings, credential);
    return credential;
  }

  /** The same, if it needs no name lookup. A login gives new settings. */
  knownCaller({ credential }: Request): UnixCredential | undefined {
    return credential ?? this.credential ?? this.#logins.get(this.network.settings());
  }

  agent(transport: Transport, port: number | undefined): TransportAgent {
    return this.network.agent(this.host, transport, { port });
  }

  /** The transports to try, best first. Throws for a host of the namespace that has no NFS service, unless a URL names it. */
  transports(): Transport[] {
    const { name, services } = this.network.settings().host(this.host);
    if (services.includes('FILE TCP NFS')) return ['tcp', 'udp'];
    if (services.includes('FILE UDP NFS')) return ['udp', 'tcp'];
    if (this.#isUrl) return ['tcp', 'udp'];
    const command = `Add Services to Hosts FILE UDP NFS ${name}`;
    throw refusal('ENOSERVICE', `the namespace gives ${name} no NFS service. Add it with: ${command}`);
  }
}

/** As in libnfs, the id that a URL leaves out is this process's own. */
function credentialOf({ uid, gid }: UrlOptions): UnixCredential | undefined {
  if (uid === undefined && gid === undefined) return undefined;
  return { ...NOBODY, uid: uid ?? process.getuid?.() ?? NOBODY.uid, gid: gid ?? process.getgid?.() ?? NOBODY.gid };
}
