import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { errorCode } from '../../base/errors.js';
import type { ByteStream, StreamReader } from '../routing/byte-stream.js';
import { type SocketAddress, socketAddress } from '../routing/endpoint.js';

/**
 * Moves a connection that has not been read yet to a socket that reads where `nextBuffer` says. Node.js offers
 * `onread` only when a socket is constructed, and would otherwise allocate a buffer for every read.
 */
function readingInto(
  socket: Socket,
  nextBuffer: () => Buffer,
  onBytes: (bytes: Buffer, length: number) => void,
): Socket {
  const holder = socket as unknown as { _handle?: object | null };
  const handle = holder._handle;
  if (!handle) return socket.on('data', (bytes: Buffer) => onBytes(bytes, bytes.length));
  holder._handle = null;
  socket.destroy();
  const callback = (length: number, bytes: Uint8Array): boolean => {
    onBytes(bytes as Buffer, length);
    return true;
  };
  const onread: OnReadOpts = { buffer: nextBuffer, callback };
  return new Socket({ handle, onread, allowHalfOpen: true, readable: true, writable: true } as SocketConstructorOpts);
}

/** One of the host's TCP connections. */
export class SocketStream implements ByteStream {
  readonly local: SocketAddress;
  readonly peer: SocketAddress;
  readonly isOnCable = false;
  protected socket: Socket;

  /** `connected` must be paused. */
  constructor(connected: Socket) {
    this.local = socketAddress(connected.localAddress, connected.localPort);
    this.peer = socketAddress(connected.remoteAddress, connected.remotePort);
    this.socket = connected;
  }

  /** Node.js tells of a write only when all of it has gone, which on a slow link takes long. Its handle knows more. */
  get bytesMoved(): number {
    const handle = (this.socket as { _handle?: { bytesWritten?: number; writeQueueSize?: number } | null })._handle;
    return this.socket.bytesRead + (handle?.bytesWritten ?? 0) - (handle?.writeQueueSize ?? 0);
  }

  start(reader: StreamReader): void {
    let fault = 'EOF';
    this.startReading(reader);
    this.socket.setNoDelay(true).setKeepAlive(true, 60_000);
    this.socket.on('error', (error) => {
      fault = errorCode(error) ?? 'EIO';
    });
    this.socket.on('close', () => reader.closed(fault));
  }

  protected startReading(reader: StreamReader): void {
    this.socket = readingInto(
      this.socket,
      () => reader.nextBuffer(),
      (bytes, length) => reader.receive(bytes, length),
    );
    this.socket.on('end', () => reader.ended()).resume();
  }

  write(bytes: Buffer, done: () => void): void {
    if (!this.socket.writableCorked) this.socket.cork();
    this.socket.write(bytes, done);
  }

  flush(): void {
    this.socket.uncork();
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  /** The system still sends what it has taken. */
  close(): void {
    this.socket.destroy();
  }

  abort(): void {
    this.close();
  }
}
