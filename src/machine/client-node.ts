/**
 * The least of a node that can use other hosts' files, for a program that runs one command and ends. IP-TCP, the NFS
 * Client and name lookup all run in the caller's thread, and no port is listened at. A second thread would take longer
 * to start than a short command takes to run, and waking it for each packet costs more than it saves.
 */
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import type { Log } from '../base/log.js';
import { readTextFile } from '../base/text.js';
import { createBusMemory } from '../bus/bus.js';
import { type Link, Switchboard } from '../bus/links.js';
import { Files } from '../files/files.js';
import { Router } from '../ip/routing/router.js';
import { IpTcp } from '../ip/system.js';
import type { NamesApi } from '../names/api.js';
import { startNames } from '../names/system.js';
import { Settings, type SettingsSnapshot } from '../namespace/settings.js';
import { type NfsClientApi, startNfsClient } from '../nfs/client/system.js';
import { PacketPort } from '../rpc/packet-port.js';

export interface ClientNodeOptions {
  /** A namespace file. */
  readonly namespace?: string | undefined;
  /** A pcap file to write. */
  readonly capture?: string | undefined;
  /** Turns tracing on, and hears each line. */
  readonly trace?: ((line: string) => void) | undefined;
  readonly log: Log;
}

/** What would go to another thread is answered in this one. */
class SharedSwitchboard extends Switchboard {
  override link<Api>(): Link<Api> {
    return super.link('host');
  }
}

export class ClientNode {
  readonly files: Files;
  readonly names: NamesApi;
  readonly #switchboard = new SharedSwitchboard('host');
  readonly #network: IpTcp;
  readonly #packetPort: PacketPort;
  readonly #client: NfsClientApi;
  #isRecording = false;

  private constructor(settings: Settings, log: Log) {
    const [bus, switchboard] = [createBusMemory(), this.#switchboard];
    this.#network = new IpTcp({ id: 'ip-tcp', bus, switchboard, log }, new Router(bus, log, 0));
    this.#packetPort = new PacketPort({ id: 'host', bus, switchboard, log }, settings);
    // Neither system keeps any state.
    const context = Object.assign(this.#packetPort, { stateDirectory: '' });
    this.#client = startNfsClient(context);
    this.names = startNames(context);
    for (const api of [this.#network, this.#client, this.names, { log }]) switchboard.offer(api, 'stop');
    this.files = new Files({ link: () => switchboard.link(), settings: () => settings });
  }

  static async start({ namespace, capture, trace, log }: ClientNodeOptions): Promise<ClientNode> {
    const objects = namespace === undefined ? [] : await readNamespace(namespace, log);
    const localHost = hostname().replace(/\..*/, '').toUpperCase();
    const node = new ClientNode(new Settings({ objects, variables: {}, localHost }), log);
    if (trace) {
      const { packetTracer } = await import('./tracing.js');
      node.#switchboard.offer({ tracePackets: packetTracer(node.#packetPort, trace) });
      node.#network.setTracing(true);
    }
    if (capture !== undefined) node.#network.setCapture(resolve(capture));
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
