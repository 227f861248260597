import type { EndpointFault, SocketAddress } from './endpoint.js';

export interface StreamReader {
  /** Where the next bytes should go, for a stream that can choose. */
  nextBuffer(): Buffer;
  /** Takes the first `length` bytes of a buffer, which is valid only until it returns. */
  receive(bytes: Buffer, length: number): void;
  /** The peer has sent all that it will. */
  ended(): void;
  /** Called once, and never from inside a call to the stream. */
  closed(fault: EndpointFault): void;
}

/** A TCP connection: one of the host's, or one on the node's own Ethernet. */
export interface ByteStream {
  readonly local: SocketAddress;
  readonly peer: SocketAddress;
  readonly isOnCable: boolean;
  /** Bytes received and bytes sent, so far. */
  readonly bytesMoved: number;
  /** Nothing is read before this. */
  start(reader: StreamReader): void;
  /** The bytes may wait for `flush`, and must stay unchanged until `done`, or `closed`, is called. */
  write(bytes: Buffer, done: () => void): void;
  flush(): void;
  pause(): void;
  resume(): void;
  /** Reads no more, and closes in order. */
  close(): void;
  /** Gives up what is unsent too. */
  abort(): void;
}
