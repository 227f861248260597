/** Sends frames to a UDP cable's peer. On Linux's loopback, a run of full frames takes one system call. */
import type { Socket } from 'node:dgram';
import { ffi } from '../../../base/ffi.js';
import { MTU } from '../../routing/conditions.js';
import { descriptorOf } from '../../sockets/socket-copies.js';
import type { EthernetCounters } from '../counters.js';
import { ETHERNET_HEADER } from '../ethernet.js';
import type { Cable } from './cable.js';
import { FrameBatch } from './frame-batch.js';

const FULL_FRAME = ETHERNET_HEADER + MTU;
/** Sends that the system has not taken yet. Past this, frames are lost, as on a congested network. */
const MAX_UNSENT = 1024;
const SOL_UDP = 17;
const UDP_SEGMENT = 103;

/** Has Linux cut what a socket sends into datagrams of `size` bytes, or stop for 0. Returns whether it will. */
function setSegmentSize(socket: Socket, size: number): boolean {
  const c = ffi();
  if (!c) return false;
  const fd = descriptorOf(socket);
  c.func('setsockopt', 'int', ['int', 'int', 'int', 'void *', 'int'])(fd, SOL_UDP, UDP_SEGMENT, Int32Array.of(size), 4);
  // Some sandboxes take an option that they do not have, so it is read back.
  const found = new Int32Array(1);
  const getsockopt = c.func('getsockopt', 'int', ['int', 'int', 'int', 'void *', 'void *']);
  return getsockopt(fd, SOL_UDP, UDP_SEGMENT, found, Int32Array.of(4)) === 0 && found[0] === size;
}

export class DatagramSender implements Cable {
  readonly #socket: Socket;
  readonly #peer: { readonly address: string; readonly port: number };
  readonly #counters: EthernetCounters;
  readonly #batch = new FrameBatch((run) => this.#sendRun(run));
  #sendsRuns: boolean;
  #isClosed = false;

  /** On a real network a full frame is too long for one packet, and Linux will not cut a send to such a size. */
  constructor(
    socket: Socket,
    peer: { address: string; port: number; isLoopback: boolean },
    counters: EthernetCounters,
  ) {
    this.#socket = socket;
    this.#peer = peer;
    this.#counters = counters;
    this.#sendsRuns = peer.isLoopback && setSegmentSize(socket, FULL_FRAME);
  }

  /** Only the last frame of a run may be short. */
  send(frame: Buffer): void {
    this.#batch.add(frame);
    if (!this.#sendsRuns || frame.length < FULL_FRAME) this.#batch.flush();
  }

  #sendRun(run: Buffer[]): void {
    if (this.#socket.getSendQueueCount() >= MAX_UNSENT) this.#counters.drop('overflow', run.length);
    else this.#socket.send(run, this.#peer.port, this.#peer.address, this.#onSent);
  }

  close(): Promise<void> {
    this.#batch.flush();
    this.#isClosed = true;
    return new Promise((resolve) => this.#socket.close(resolve));
  }

  readonly #onSent = (error: Error | null): void => {
    if (!error) return;
    this.#counters.drop('unsent');
    // The loopback interface may have been given a small MTU.
    if (this.#sendsRuns && !this.#isClosed) setSegmentSize(this.#socket, 0);
    this.#sendsRuns = false;
  };
}
