/**
 * A server's TCP connection, read and written through the C library. A call then needs no turn of the event loop.
 * Node.js still owns the socket, and sends what the kernel does not take at once.
 */
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import type { Ffi, Foreign } from '../../base/ffi.js';
import type { StreamReader } from '../routing/byte-stream.js';
import type { Poller } from './poller.js';
import { descriptorOf } from './socket-copies.js';
import { SocketStream } from './tcp.js';

/** How much one connection is read before the others have their turn. */
const TURN_BYTES = 1 << 20;
const MAX_VECTORS = 64;

const vectors = new Uint32Array(4 * MAX_VECTORS);
let calls: Record<'read' | 'write' | 'writev', Foreign> | undefined;

function bind(c: Ffi): NonNullable<typeof calls> {
  const transfer = (name: string): Foreign => c.func(name, 'int', ['int', 'void *', 'long']);
  return { read: transfer('read'), write: transfer('write'), writev: transfer('writev') };
}

export class PolledStream extends SocketStream {
  readonly #poller: Poller;
  readonly #calls: NonNullable<typeof calls>;
  readonly #fd: number;
  #reader: StreamReader | undefined;
  #isReading = false;
  #hasEnded = false;
  #ownBytes = 0;
  /** How many writes Node.js has yet to finish. Later ones must follow them. */
  #leftToNode = 0;
  readonly #unsent: Buffer[] = [];
  readonly #onSent: (() => void)[] = [];

  constructor(connected: Socket, poller: Poller) {
    super(connected);
    calls ??= bind(poller.ffi);
    this.#calls = calls;
    this.#poller = poller;
    this.#fd = descriptorOf(connected);
  }

  override get bytesMoved(): number {
    return super.bytesMoved + this.#ownBytes;
  }

  protected override startReading(reader: StreamReader): void {
    this.#reader = reader;
    this.socket.on('close', () => this.pause());
    this.resume();
  }

  /** The bytes must lie in shared memory, which does not move. */
  override write(bytes: Buffer, done: () => void): void {
    this.#unsent.push(bytes);
    this.#onSent.push(done);
  }

  override flush(): void {
    const isClear = !this.socket.destroyed && this.#leftToNode === 0;
    // Node.js meets any failure again, and reports it.
    let taken = isClear ? Math.max(0, this.#send()) : 0;
    this.#ownBytes += taken;
    for (let bytes = this.#unsent.shift(); bytes; bytes = this.#unsent.shift()) {
      const done = this.#onSent.shift() as () => void;
      if (taken >= bytes.length) done();
      else this.#leaveToNode(bytes.subarray(Math.max(0, taken)), done);
      taken -= bytes.length;
    }
    if (taken < 0) super.flush();
  }

  override pause(): void {
    if (this.#isReading) this.#poller.forget(this.#fd, this.#receive);
    this.#isReading = false;
  }

  override resume(): void {
    if (this.#isReading || this.#hasEnded || this.socket.destroyed) return;
    try {
      this.#poller.watch(this.#fd, this.#receive);
      this.#isReading = true;
    } catch (error) {
      this.socket.destroy(error as Error);
    }
  }

  override close(): void {
    this.pause();
    super.close();
  }

  #leaveToNode(bytes: Buffer, done: () => void): void {
    this.#leftToNode++;
    super.write(bytes, () => {
      this.#leftToNode--;
      done();
    });
  }

  #send(): number {
    const unsent = this.#unsent;
    if (unsent.length === 1) return this.#calls.write(this.#fd, unsent[0], unsent[0]?.length);
    const count = Math.min(unsent.length, MAX_VECTORS);
    for (let i = 0; i < count; i++) this.#poller.ffi.setVector(vectors, i, unsent[i] as Buffer);
    return this.#calls.writev(this.#fd, vectors, count);
  }

  readonly #receive = (): void => {
    const reader = this.#reader as StreamReader;
    // Once the socket is destroyed, its number may be another file's.
    for (let total = 0; total < TURN_BYTES && this.#isReading && !this.socket.destroyed; ) {
      const buffer = reader.nextBuffer();
      const length = this.#calls.read(this.#fd, buffer, buffer.length);
      if (length < 0) this.#failed();
      if (length === 0) this.#end(reader);
      if (length <= 0) return;
      this.#ownBytes += length;
      total += length;
      reader.receive(buffer, length);
      if (length < buffer.length) return;
    }
  };

  #end(reader: StreamReader): void {
    this.pause();
    this.#hasEnded = true;
    reader.ended();
  }

  #failed(): void {
    const c = this.#poller.ffi;
    if (c.errno() === constants.errno.EAGAIN) return;
    const error = c.error('read');
    this.pause();
    this.socket.destroy(error);
  }
}
