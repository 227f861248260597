/** A node's end of its control socket. */
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { LispmError } from '../../base/errors.js';
import type { Machine } from '../../machine/machine.js';
import { VERSION } from '../version.js';
import type { Attachment } from './attachment.js';
import { Channel, PROTOCOL } from './channel.js';
import { ErrorTally } from './error-tally.js';
import type { Identity, NodeApi, TerminalApi } from './protocol.js';
import { listenIn } from './sockets.js';

/** How long a halted node waits for its last replies to be taken. */
const GOODBYE_MS = 1000;

/** Lets `lispm status`, `attach` and `stop` reach a machine. It counts the errors that are logged once it is made. */
export class ControlSocket {
  /** Resolves once the machine has halted, those who asked have been told, and the socket is gone. */
  readonly closed: Promise<void>;
  readonly #machine: Machine;
  readonly #started = new Date().toISOString();
  readonly #errors = new ErrorTally();
  readonly #connections = new Map<Socket, Channel<TerminalApi>>();
  #remove: (() => void) | undefined;

  constructor(machine: Machine) {
    this.#machine = machine;
    machine.events.on('log', (entry) => this.#errors.take(entry));
    this.closed = machine.halted.then(() => this.#close());
  }

  /** The socket belongs to the user that the process is now, so this comes after any giving up of root. */
  async open(): Promise<void> {
    this.#remove = await listenIn(this.#machine.configuration.stateDirectory, (socket) => {
      const channel = new Channel<TerminalApi>(socket);
      this.#connections.set(socket, channel);
      void channel.closed.then(() => this.#connections.delete(socket));
      channel.offer(nodeApi(this.#machine, channel, () => this.#identity(), this.#errors));
    });
  }

  async #close(): Promise<void> {
    this.#remove?.();
    const goodbyes = Promise.all([...this.#connections.values()].map((channel) => channel.finish()));
    await Promise.race([goodbyes, sleep(GOODBYE_MS, undefined, { ref: false })]);
    for (const socket of this.#connections.keys()) socket.destroy();
  }

  #identity(): Identity {
    const { configuration, ports, exports } = this.#machine;
    return {
      protocol: PROTOCOL,
      version: VERSION,
      pid: process.pid,
      host: configuration.host,
      started: this.#started,
      address: ports.status?.address,
      portmapPort: ports.status?.portmapPort,
      nfsPort: ports.status?.nfsPort,
      directories: [...new Set(exports.map(({ directory }) => directory))],
    };
  }
}

/** The commands are loaded when they are first asked for, so that a node starts without them. */
function nodeApi(
  machine: Machine,
  channel: Channel<TerminalApi>,
  identify: () => Identity,
  errors: ErrorTally,
): NodeApi {
  let attachment: Attachment | undefined;
  const attached = (): Attachment => {
    if (attachment) return attachment;
    throw new LispmError('EPROTO', 'No Listener is attached.');
  };
  return {
    identify,
    async status({ columns }, signal) {
      const { statusOf } = await import('./status.js');
      return statusOf(machine, identify(), errors, { columns, signal });
    },
    async stop() {
      machine.log({ level: 'info', event: 'halt', message: 'lispm stop has asked the node to halt' });
      const failure = await machine.halt();
      if (failure) throw failure;
    },
    async attach(request) {
      const { Attachment } = await import('./attachment.js');
      attachment = new Attachment(machine, channel, request);
    },
    isCommand: (line) => attached().isCommand(line),
    run: (request, signal) => attached().run(request, signal),
    offers: (text, signal) => attached().offers(text, signal),
    nextFrame: (_none, signal) => attached().nextFrame(signal),
  };
}
