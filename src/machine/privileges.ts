/** The order in which a node gives up root, and the sockets that it keeps from before. */
import type { Link } from '../bus/links.js';
import type { KeptSocketsApi, SocketHolderApi } from '../ip/sockets/kept-sockets.js';
import { copySocket, type SocketHandle, type SocketKind } from '../ip/sockets/socket-copies.js';
import type { Configuration } from './options.js';
import { become, checkReadable, claimStateDirectory } from './user.js';

export class Privileges implements SocketHolderApi {
  readonly #configuration: Configuration;
  readonly #network: Link<KeptSocketsApi>;
  /** They stay open until the process ends, as it stays the user that it has become. */
  readonly #held: SocketHandle[] = [];
  #descriptors: Map<string, number> | undefined;

  constructor(configuration: Configuration, network: Link<KeptSocketsApi>) {
    this.#configuration = configuration;
    this.#network = network;
  }

  /** For each new IP-TCP thread. The first time, `bindPorts` runs as root, and root is then given up. */
  async apply(bindPorts: () => Promise<void>): Promise<void> {
    const { user, address, stateDirectory } = this.#configuration;
    if (!user) return;
    const mayWiden = address === undefined;
    if (!this.#descriptors) {
      await this.#network.setKeptSockets({ descriptors: new Map(), isAdding: true, mayWiden });
      await bindPorts();
      this.#descriptors = await this.#network.keptDescriptors();
      become(user);
      claimStateDirectory(user, stateDirectory);
    }
    await this.#network.setKeptSockets({ descriptors: this.#descriptors, isAdding: false, mayWiden });
  }

  async holdSocket(fd: number, kind: SocketKind): Promise<number> {
    const copy = await copySocket(fd, kind);
    this.#held.push(copy);
    return copy.fd;
  }

  /** A SIGHUP that fails is found out long after the person who could mend it has left. */
  checkFilesToReread(ofServices: readonly string[]): void {
    const { user, exportsFiles } = this.#configuration;
    if (!user) return;
    const what = 'which SIGHUP reads again';
    for (const path of exportsFiles) checkReadable(user.name, path, what, (file) => /^[^.].*\.exports$/.test(file));
    for (const path of ofServices) checkReadable(user.name, path, what);
  }
}
