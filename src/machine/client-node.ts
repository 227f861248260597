/**
 * The least of a node that can use other hosts' files, for a program that runs one command and ends. Only IP-TCP has a
 * thread of its own. The NFS Client and name lookup run in the caller's, and no port is listened at.
 */
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { errorMessage } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { readTextFile } from '../base/text.js';
import { createBusMemory, openPool, type ThreadId } from '../bus/bus.js';
import { type Link, Switchboard } from '../bus/links.js';
import { Files } from '../files/files.js';
import type { IpTcp } from '../ip/system.js';
import { startNames } from '../names/system.js';
import { Settings, type SettingsSnapshot } from '../namespace/settings.js';
import { type NfsClientApi, startNfsClient } from '../nfs/client/system.js';
import { PacketPort } from '../rpc/packet-port.js';
import { Threads } from './threads.js';

export interface ClientNodeOptions {
  /** A namespace file. */
  readonly namespace?: string | undefined;
  /** A pcap file to write. */
  readonly capture?: string | undefined;
  /** Turns tracing on, and hears each line. */
  readonly trace?: ((line: string) => void) | undefined;
  readonly log: Log;
}

/** What would go to the RPC or NFS Client thread is answered in this one. */
class SharedSwitchboard extends Switchboard {
  override link<Api>(peer: ThreadId): Link<Api> {
    return super.link(peer === 'ip-tcp' ? peer : 'host');
  }
}

export class ClientNode {
  readonly files: Files;
  readonly #switchboard = new SharedSwitchboard('host');
  readonly #network = this.#switchboard.link<IpTcp>('ip-tcp');
  readonly #threads: Threads;
  readonly #packetPort: PacketPort;
  readonly #client: NfsClientApi;
  #isRecording = false;

  private constructor(settings: Settings, log: Log) {
    const [bus, switchboard] = [createBusMemory(), this.#switchboard];
    this.#threads = new Threads(bus, openPool(bus, 'host'), switchboard, (_id, cause) =>
      log({ level: 'error', event: 'thread', message: `The IP-TCP thread died (${errorMessage(cause)})` }),
    );
    this.#packetPort = new PacketPort({ id: 'host', bus, switchboard, log }, settings);
    // Neither system keeps any state.
    const context = Object.assign(this.#packetPort, { stateDirectory: '' });
    this.#client = startNfsClient(context);
    for (const api of [this.#client, startNames(context), { log }]) switchboard.offer(api, 'stop');
    this.files = new Files({ link: (id) => switchboard.link(id), settings: () => settings });
  }

  /** Calls to IP-TCP wait in its port until it has started, so this does not. */
  static async start({ namespace, capture, trace, log }: ClientNodeOptions): Promise<ClientNode> {
    const objects = namespace === undefined ? [] : await readNamespace(namespace, log);
    const localHost = hostname().replace(/\..*/, '').toUpperCase();
    const node = new ClientNode(new Settings({ objects, variables: {}, localHost }), log);
    node.#threads.spawn('ip-tcp');
    if (trace) {
      const { packetTracer } = await import('./tracing.js');
      node.#switchboard.offer({ tracePackets: packetTracer(node.#packetPort, trace) });
      await node.#network.setTracing(true);
    }
    if (capture !== undefined) await node.#network.setCapture(resolve(capture));
    node.#isRecording = trace !== undefined || capture !== undefined;
    return node;
  }

  /** Gives up what is in progress, and unmounts. The process is expected to end next. */
  async stop(): Promise<void> {
    await this.#client.stop();
    if (this.#isRecording) await this.#network.stop();
  }
}

async function readNamespace(file: string, log: Log): Promise<SettingsSnapshot['objects']> {
  const { Namespace } = await import('../namespace/namespace.js');
  const { spellingWarnings } = await import('../namespace/spelling.js');
  const namespace = Namespace.parse(await readTextFile(file, 'the namespace'), file);
  for (const message of spellingWarnings(namespace.objectsOf())) log({ level: 'warn', event: 'namespace', message });
  return namespace.snapshot;
}
