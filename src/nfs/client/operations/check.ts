/** The steps of Check Host that the client takes. Each says what it found, or what to change and on which side. */
import { errorMessage } from '../../../base/errors.js';
import type { Transport } from '../../../rpc/call.js';
import { PORTMAP } from '../../../rpc/portmap/protocol.js';
import type { Layout } from '../paths/layout.js';
import type { Task } from '../paths/task.js';
import { MOUNT_MODULES, NFS_MODULES, type NfsVersion, NOBODY, ping, transportsOf } from '../remote/discovery.js';
import { firstOf } from '../volume/concurrency.js';
import { withChannel } from '../volume/contents.js';
import { itemsOf, list } from '../volume/directory.js';
import { FileError, hasCode } from '../volume/errors.js';
import { readExtent } from '../volume/transfer.js';
import type { Item, Request } from '../volume/volume.js';

/** Enough for one retransmission. Someone is waiting for the verdict. */
const CHECK_TIMEOUT_MS = 3000;
const MOST_EXPORTS_TRIED = 16;
const MOST_FILES_TRIED = 16;
const TRANSPORTS = ['udp', 'tcp'] as const;

export type HostCheck = 'namespace' | 'portmapper' | 'mount' | 'exports' | 'nfs' | 'read';

export interface Verdict {
  readonly ok: boolean;
  readonly found: string;
  /** What to change, starting with where. */
  readonly advice?: string;
}

export function checkHost(task: Task, host: string, step: HostCheck): Promise<Verdict> {
  return new Checker(task.layout(), host, { ...task.request, timeout: CHECK_TIMEOUT_MS })[step]();
}

class Checker {
  readonly #layout: Layout;
  readonly #host: string;
  readonly #request: Request;

  constructor(layout: Layout, host: string, request: Request) {
    this.#layout = layout;
    this.#host = layout.servers.get(host).host;
    this.#request = request;
  }

  async namespace(): Promise<Verdict> {
    const host = this.#layout.network.settings().host(this.#host);
    if (!host.object) return { ok: true, found: 'not in the namespace, so taken for a UNIX host with NFS' };
    try {
      const [transport = ''] = transportsOf(host);
      return {
        ok: true,
        found: `${host.address ?? 'no address, so found by name'}, FILE ${transport.toUpperCase()} NFS`,
      };
    } catch {
      return {
        ok: false,
        found: 'it has no NFS service',
        advice: `Here: Add Services to Hosts FILE UDP NFS ${host.name}`,
      };
    }
  }

  async portmapper(): Promise<Verdict> {
    const { network } = this.#layout;
    const port = network.settings().property(this.#host, 'RPC-PORTMAP-PORT');
    const call = (transport: Transport): Promise<unknown> =>
      PORTMAP.client(network.agent(this.#host, transport, { port })).null(undefined, this.#request);
    const { answered, error } = await this.#overEach(call);
    if (answered.length > 0) return { ok: true, found: `port ${port}, over ${answered.join(' and ')}` };
    if (this.#nfsPort() !== undefined) return { ok: true, found: `none at port ${port}; going by NFS-PORT` };
    const advice =
      `On ${this.#host}: see that it is up, start rpcbind, and let port ${port} through its firewall. ` +
      "Or here: correct the host's ADDRESS, or give it the property RPC-PORTMAP-PORT or NFS-PORT.";
    return { ok: false, found: errorMessage(error), advice };
  }

  mount(): Promise<Verdict> {
    const advice = `On ${this.#host}: start the NFS server's mountd, and let its port through the firewall.`;
    const ports = [...new Set([this.#nfsPort(), undefined])];
    return this.#survey(MOUNT_MODULES, ports, advice);
  }

  async exports(): Promise<Verdict> {
    const advice = `On ${this.#host}: add a directory for this host to /etc/exports, and run exportfs -ra.`;
    return this.#failingWith(advice, async () => {
      const directories = await this.#exportedDirectories();
      return directories.length > 0
        ? { ok: true, found: directories.join(', ') }
        : { ok: false, found: 'none', advice };
    });
  }

  nfs(): Promise<Verdict> {
    const advice =
      `On ${this.#host}: start nfsd with version 3 or 2 turned on (vers3=y in /etc/nfs.conf on Linux), and let its ` +
      "port through the firewall. Or here: correct the host's NFS-VERSION or NFS-PORT.";
    return this.#survey(NFS_MODULES, [this.#nfsPort()], advice);
  }

  async read(): Promise<Verdict> {
    const advice =
      `On ${this.#host}: let the export list this host, and let this user read it. ` +
      'Or here: Login as a user who may.';
    return this.#failingWith(advice, async () => {
      const errors: unknown[] = [];
      for (const directory of (await this.#exportedDirectories()).slice(0, MOST_EXPORTS_TRIED)) {
        try {
          return { ok: true, found: await this.#readIn(directory) };
        } catch (error) {
          if (!(error instanceof FileError)) throw error;
          errors.push(error.message.includes(directory) ? error : new Error(`${directory}: ${error.message}`));
        }
      }
      throw errors[0];
    });
  }

  async #readIn(directory: string): Promise<string> {
    const request = this.#request;
    const server = this.#layout.servers.get(this.#host);
    const root = await server.root(directory, request);
    const { version, nfs } = await server.route.get(request);
    const how = `by NFS ${version} over ${nfs.transport.toUpperCase()}`;
    const { entries } = await list(root, true, request);
    const items = [...(await itemsOf(root, entries.slice(0, MOST_FILES_TRIED), request))];
    for (const [name, item] of items.filter(([, { attributes }]) => attributes.type === 'regular')) {
      if (await this.#canRead(item)) return `listed ${directory} and read ${name}, ${how}`;
    }
    return `listed ${directory}, ${how}; found no file at its top to read`;
  }

  /** A whole READ, since a path that drops fragments lets only small calls through. */
  async #canRead(item: Item): Promise<boolean> {
    const request = this.#request;
    try {
      await withChannel(item, request, (channel) =>
        readExtent(channel, { position: 0, count: channel.readSize }, request),
      );
      return true;
    } catch (error) {
      if (hasCode(error, 'EACCES', 'EPERM', 'EFBIG')) return false;
      throw error;
    }
  }

  #nfsPort(): number | undefined {
    return this.#layout.network.settings().property(this.#host, 'NFS-PORT');
  }

  /** Any version that the host has will do for this, so a lack of NFS itself is left for the step that finds it. */
  async #exportedDirectories(): Promise<string[]> {
    const { network } = this.#layout;
    const options = { ...this.#request, credential: NOBODY };
    const asked = [...new Set([this.#nfsPort(), undefined])].flatMap((port) =>
      Object.values(MOUNT_MODULES).flatMap((module) =>
        TRANSPORTS.map((transport) =>
          module.client(network.agent(this.#host, transport, { port })).export(undefined, options),
        ),
      ),
    );
    const exports = await firstOf(asked);
    return exports.map(({ directory }) => directory);
  }

  async #failingWith(advice: string, check: () => Promise<Verdict>): Promise<Verdict> {
    try {
      return await check();
    } catch (error) {
      this.#request.signal?.throwIfAborted();
      return { ok: false, found: errorMessage(error), advice };
    }
  }

  async #overEach(call: (transport: Transport) => Promise<unknown>): Promise<{ answered: string[]; error: unknown }> {
    const outcomes = await Promise.allSettled(TRANSPORTS.map(call));
    this.#request.signal?.throwIfAborted();
    return {
      answered: TRANSPORTS.filter((_, i) => outcomes[i]?.status === 'fulfilled').map((name) => name.toUpperCase()),
      error: outcomes.find((outcome) => outcome.status === 'rejected')?.reason,
    };
  }

  /** Which of a program's versions answer, and over what. */
  async #survey(
    modules: typeof MOUNT_MODULES | typeof NFS_MODULES,
    ports: (number | undefined)[],
    advice: string,
  ): Promise<Verdict> {
    const { network } = this.#layout;
    const fixed = network.settings().property(this.#host, 'NFS-VERSION') as NfsVersion | undefined;
    const results = await Promise.all(
      (fixed ? [fixed] : ([3, 2] as const)).map(async (version) => {
        const module = modules[version];
        const call = (transport: Transport): Promise<void> =>
          firstOf(ports.map((port) => ping(module, network.agent(this.#host, transport, { port }), this.#request)));
        return { version: module.version, ...(await this.#overEach(call)) };
      }),
    );
    const offered = results.filter(({ answered }) => answered.length > 0);
    if (offered.length === 0) return { ok: false, found: errorMessage(results[0]?.error), advice };
    return {
      ok: true,
      found: offered.map(({ version, answered }) => `version ${version} over ${answered.join(' and ')}`).join('; '),
    };
  }
}
