/** A UNIX-domain socket that several machines connect to. The node is the switch between them, and a station on it. */
import { createServer, type Socket } from 'node:net';
import type { Log } from '../../../base/log.js';
import { BROADCAST_HARDWARE, ETHERNET_HEADER, HARDWARE_BYTES, isGroup, readHardware } from '../ethernet.js';
import type { Cable, CableEnd } from './cable.js';
import { FrameBatch } from './frame-batch.js';
import { encodeFrames, FrameReader, MAX_STREAM_FRAME } from './frame-stream.js';
import { listenPrivately } from './private-socket.js';

export const MAX_MACHINES = 64;
const MAX_LEARNED = 1024;
/** A machine that does not read, such as a paused one, loses frames past this and holds up no other. */
const MAX_UNSENT_BYTES = 1 << 20;

export class UnixCable implements Cable {
  readonly #node: CableEnd;
  readonly #log: Log;
  readonly #server = createServer((socket) => this.#accept(socket));
  readonly #sockets = new Map<Socket, FrameBatch>();
  /** Where each hardware address was last heard. */
  readonly #learned = new Map<number, FrameBatch>();
  #removeSocket: (() => void) | undefined;

  private constructor(node: CableEnd, log: Log) {
    this.#node = node;
    this.#log = log;
  }

  static async open(path: string, node: CableEnd, log: Log): Promise<UnixCable> {
    const cable = new UnixCable(node, log);
    cable.#removeSocket = await listenPrivately(cable.#server, path);
    // A failed accept, as when descriptors run out, costs only that connection.
    cable.#server.on('error', () => undefined);
    return cable;
  }

  get machines(): number {
    return this.#sockets.size;
  }

  send(frame: Buffer): void {
    this.#forward(frame, readHardware(frame, 0), undefined);
  }

  async close(): Promise<void> {
    this.#server.close();
    for (const [socket, batch] of this.#sockets) {
      batch.flush();
      socket.destroy();
    }
    this.#removeSocket?.();
  }

  #accept(socket: Socket): void {
    socket.on('error', () => undefined);
    if (this.#sockets.size >= MAX_MACHINES)
      return void this.#expel(socket, `the cable has its limit of ${MAX_MACHINES} machines`);
    const batch = new FrameBatch((frames) => this.#write(socket, frames));
    this.#sockets.set(socket, batch);
    const reader = new FrameReader((frame) => this.#receive(frame, batch));
    socket.on('data', (chunk: Buffer) => {
      if (reader.read(chunk)) return;
      this.#expel(
        socket,
        `it announced a frame of over ${MAX_STREAM_FRAME} bytes, so it does not speak QEMU's stream form`,
      );
    });
    socket.on('close', () => {
      if (reader.isMidFrame) this.#node.counters.drop('malformed');
      this.#sockets.delete(socket);
      for (const [hardware, each] of this.#learned) if (each === batch) this.#learned.delete(hardware);
    });
  }

  #expel(socket: Socket, reason: string): void {
    this.#log({ level: 'warn', event: 'ethernet', message: `Closed a connection to the cable: ${reason}` });
    socket.destroy();
  }

  #receive(frame: Buffer, from: FrameBatch): void {
    const node = this.#node;
    if (frame.length < ETHERNET_HEADER) return void node.receive(frame);
    const destination = readHardware(frame, 0);
    const source = readHardware(frame, HARDWARE_BYTES);
    if (isGroup(source) || source === node.hardware) return void node.receive(frame);
    if (this.#learned.size >= MAX_LEARNED && !this.#learned.has(source)) this.#learned.clear();
    this.#learned.set(source, from);
    if (destination !== node.hardware) this.#forward(frame, destination, from);
    if (destination === node.hardware || destination === BROADCAST_HARDWARE) node.receive(frame);
  }

  /** A frame for a group, or for an address not heard yet, goes to every machine but its sender. */
  #forward(frame: Buffer, destination: number, from: FrameBatch | undefined): void {
    const known = this.#learned.get(destination);
    for (const batch of known ? [known] : this.#sockets.values()) if (batch !== from) batch.add(frame);
  }

  #write(socket: Socket, frames: Buffer[]): void {
    if (socket.writableLength < MAX_UNSENT_BYTES) socket.write(encodeFrames(frames));
    else this.#node.counters.drop('overflow', frames.length);
  }
}
