/** The steps of Check Host that the client takes. Each says what it found, or what to change and on which side. */
import { errorMessage } from '../../../base/errors.js';
import type { UrlOptions } from '../../../pathname/index.js';
import type { Transport } from '../../../rpc/call.js';
import { RpcError } from '../../../rpc/errors.js';
import { PORTMAP } from '../../../rpc/portmap/protocol.js';
import type { Task } from '../paths/task.js';
import { MOUNT_MODULES, NFS_MODULES, nfs4Port, ping } from '../remote/discovery.js';
import { type FileServer, listExports } from '../remote/file-server.js';
import { type Carried, tryFullRead, tryFullWrite } from '../remote/full-transfer.js';
import type { NfsVersion, Peer } from '../remote/peer.js';
import { firstOf } from '../volume/concurrency.js';
import { FileError, hasCode } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';

/** Enough for one retransmission. Someone is waiting for the verdict. */
const CHECK_TIMEOUT_MS = 3000;
/** Enough for a megabyte over a slow line. */
const TRANSFER_TIMEOUT_MS = 10_000;
const MOST_EXPORTS_TRIED = 16;
const TRANSPORTS = ['udp', 'tcp'] as const;

export type HostCheck = 'namespace' | 'portmapper' | 'mount' | 'exports' | 'nfs' | 'read' | 'write';

export interface Verdict {
  readonly ok: boolean;
  readonly found: string;
  /** What to change, starting with where. */
  readonly advice?: string;
}

/** What answered of one version of a program, or else why nothing did. */
interface Answers {
  readonly transports: readonly string[];
  readonly error: unknown;
}

export function checkHost(task: Task, host: string, step: HostCheck, url?: UrlOptions): Promise<Verdict> {
  return new Checker(task.layout().servers.get(host, url), { ...task.request, timeout: CHECK_TIMEOUT_MS })[step]();
}

const passed = (found: string): Verdict => ({ ok: true, found });

class Checker {
  readonly #server: FileServer;
  readonly #peer: Peer;
  readonly #host: string;
  readonly #request: Request;

  constructor(server: FileServer, request: Request) {
    this.#server = server;
    this.#peer = server.peer;
    this.#host = server.host;
    this.#request = request;
  }

  async namespace(): Promise<Verdict> {
    const { object, address, name } = this.#peer.network.settings().host(this.#host);
    if (!object) return passed('not in the namespace, so taken for a UNIX host with NFS');
    try {
      const [transport = ''] = this.#peer.transports();
      return passed(`${address ?? 'no address, so found by name'}, FILE ${transport.toUpperCase()} NFS`);
    } catch {
      return { ok: false, found: 'it has no NFS service', advice: `Here: Add Services to Hosts FILE UDP NFS ${name}` };
    }
  }

  async portmapper(): Promise<Verdict> {
    const { portmapPort: port, nfsPort } = this.#peer;
    const { transports, error } = await this.#overEach((transport) =>
      ping(PORTMAP, this.#peer.agent(transport, port), this.#request),
    );
    if (transports.length > 0) return passed(`port ${port}, over ${transports.join(' and ')}`);
    if (nfsPort !== undefined) return passed(`none at port ${port}; going by NFS-PORT`);
    if (await this.#speaksNfs4()) return passed(`none at port ${port}; NFS 4 needs none`);
    const advice =
      `On ${this.#host}: see that it is up, start rpcbind, and let port ${port} through its firewall. ` +
      "Or here: correct the host's ADDRESS, or give it the property RPC-PORTMAP-PORT or NFS-PORT.";
    return { ok: false, found: errorMessage(error), advice };
  }

  async mount(): Promise<Verdict> {
    if (await this.#speaksNfs4()) return passed('NFS 4 needs none');
    const advice = `On ${this.#host}: start the NFS server's mountd, and let its port through the firewall.`;
    return this.#survey(
      [3, 2],
      advice,
      (version, transport) => {
        const module = MOUNT_MODULES[version];
        return firstOf(
          this.#peer.mountPorts.map((port) => ping(module, this.#peer.agent(transport, port), this.#request)),
        );
      },
      (version) => MOUNT_MODULES[version].version,
    );
  }

  exports(): Promise<Verdict> {
    const advice = `On ${this.#host}: add a directory for this host to /etc/exports, and run exportfs -ra.`;
    return this.#failingWith(advice, async () => {
      const directories = await this.#exportedDirectories();
      if (directories)
        return directories.length > 0 ? passed(directories.join(', ')) : { ok: false, found: 'none', advice };
      return passed('the server keeps no list of them');
    });
  }

  nfs(): Promise<Verdict> {
    const advice =
      `On ${this.#host}: start nfsd with version 3 or 4.1 turned on (vers3=y in /etc/nfs.conf on Linux), and let its ` +
      "port through the firewall. Or here: correct the host's NFS-VERSION or NFS-PORT.";
    return this.#survey([3, 2, 4], advice, async (version, transport) => {
      if (version === 4 && transport === 'udp') throw new Error('NFS 4 is spoken only over TCP.');
      const port = version === 4 ? nfs4Port(this.#peer) : this.#peer.nfsPort;
      await ping(NFS_MODULES[version], this.#peer.agent(transport, port), this.#request);
    });
  }

  read(): Promise<Verdict> {
    return this.#inAnExport(async (directory, request) => {
      const read = await tryFullRead(await this.#server.root(directory, this.#request), request);
      const { version, nfs } = await this.#server.route.get(this.#request);
      const how = `by NFS ${version === 4 ? '4.1' : version} over ${nfs.transport.toUpperCase()}`;
      if (!read) return `listed ${directory}, ${how}; found no file near its top to read`;
      const tooSmall = read.bytes < read.offered ? `; no file near its top fills a READ of ${read.offered}` : '';
      return `listed ${directory} and read ${read.bytes} bytes of ${read.path}, ${how}${tooSmall}${limitOf(read)}`;
    });
  }

  write(): Promise<Verdict> {
    return this.#inAnExport(async (directory, request) => {
      const carried = await tryFullWrite(await this.#server.root(directory, this.#request), request);
      return `a call of ${carried.working} bytes arrives, and nothing was changed${limitOf(carried)}`;
    });
  }

  /** Tries a transfer in each export until one lets us in. */
  #inAnExport(transfer: (directory: string, request: Request) => Promise<string>): Promise<Verdict> {
    const advice = `On ${this.#host}: let the export list this host, and let this user read it. Or here: Login as a user who may.`;
    return this.#failingWith(advice, async () => {
      const errors: unknown[] = [];
      const listed = await this.#exportedDirectories();
      for (const directory of listed?.slice(0, MOST_EXPORTS_TRIED) ?? ['/']) {
        try {
          return passed(await transfer(directory, { ...this.#request, timeout: TRANSFER_TIMEOUT_MS }));
        } catch (error) {
          if (error instanceof RpcError) return this.#lostTransfer(error);
          if (!(error instanceof FileError)) throw error;
          errors.push(error.message.includes(directory) ? error : new Error(`${directory}: ${error.message}`));
        }
      }
      if (!listed) return passed('not tried: with no list of exports, we know no directory to mount');
      throw errors[0];
    });
  }

  #lostTransfer(error: unknown): Verdict {
    const advice =
      'Here: small calls are answered, so give the host the property NFS-TRANSFER-SIZE 8192, or else 1024.';
    return { ok: false, found: errorMessage(error), advice };
  }

  async #speaksNfs4(): Promise<boolean> {
    if (this.#peer.version) return this.#peer.version === 4;
    // A host that is silent on this port is not waited for as long as the search for a route would.
    const hasNfs4 = ping(NFS_MODULES[4], this.#peer.agent('tcp', nfs4Port(this.#peer)), this.#request);
    const route = await hasNfs4.then(() => this.#server.route.get(this.#request)).catch(() => undefined);
    this.#request.signal?.throwIfAborted();
    return route?.version === 4;
  }

  /** Any version of MOUNT will do for this, so a lack of NFS itself is left for the step that finds it. */
  async #exportedDirectories(): Promise<string[] | undefined> {
    const askMount = () =>
      this.#peer.mountPorts.flatMap((port) =>
        Object.values(MOUNT_MODULES).flatMap((module) =>
          TRANSPORTS.map((transport) => listExports(module, this.#peer.agent(transport, port), this.#request)),
        ),
      );
    this.#server.exports.forget();
    const exports = await ((await this.#speaksNfs4()) ? this.#server.exports.get(this.#request) : firstOf(askMount()));
    return exports?.map(({ directory }) => directory);
  }

  async #failingWith(advice: string, check: () => Promise<Verdict>): Promise<Verdict> {
    try {
      return await check();
    } catch (error) {
      this.#request.signal?.throwIfAborted();
      const lacksVersion = hasCode(error, 'EPROTONOSUPPORT');
      return {
        ok: false,
        found: errorMessage(error),
        advice: lacksVersion ? `On ${this.#host}: offer NFS 3 or 4.1.` : advice,
      };
    }
  }

  async #overEach(call: (transport: Transport) => Promise<unknown>): Promise<Answers> {
    const outcomes = await Promise.allSettled(TRANSPORTS.map(call));
    this.#request.signal?.throwIfAborted();
    return {
      transports: TRANSPORTS.filter((_, i) => outcomes[i]?.status === 'fulfilled').map((name) => name.toUpperCase()),
      error: outcomes.findLast((outcome) => outcome.status === 'rejected')?.reason,
    };
  }

  /** Which versions of NFS a program answers for, and over what. `numberOf` gives the program's own version for each. */
  async #survey<V extends NfsVersion>(
    all: readonly V[],
    advice: string,
    call: (version: V, transport: Transport) => Promise<void>,
    numberOf: (version: V) => number = (version) => version,
  ): Promise<Verdict> {
    const versions = all.filter((version) => version === (this.#peer.version ?? version));
    const answers = await Promise.all(
      versions.map((version) => this.#overEach((transport) => call(version, transport))),
    );
    const offered = versions.flatMap((version, index) => {
      const { transports = [] } = answers[index] ?? {};
      return transports.length > 0 ? [`version ${numberOf(version)} over ${transports.join(' and ')}`] : [];
    });
    return offered.length > 0
      ? passed(offered.join('; '))
      : { ok: false, found: errorMessage(answers[0]?.error), advice };
  }
}

function limitOf({ offered, working }: Carried): string {
  if (working === offered) return '';
  return (
    `. The server offers ${offered} bytes a call, but only ${working} get through. ` +
    `Give the host NFS-TRANSFER-SIZE ${working}, and no transfer waits to find that out`
  );
}
