/** The two ways to watch packets: a capture file, and copies sent to the host thread to be traced. */
import { errorMessage } from '../../base/errors.js';
import { IS_STREAM, PEER, PORT } from '../../xdr/pool.js';
import type { Router, Tap } from '../routing/router.js';
import { Capture } from './capture.js';

export interface TracedPacket {
  /** Milliseconds since 1970. */
  time: number;
  direction: 'in' | 'out';
  transport: 'udp' | 'tcp';
  peer: number;
  port: number;
  bytes: Uint8Array;
}

/** Copies that the host has not yet taken. Past this, packets go untraced, and are counted. */
const MAX_TRACE_BACKLOG = 16 << 20;
const COST_OF_A_COPY = 512;

export type TraceSink = (packets: TracedPacket[], untraced: number) => Promise<void>;

export class Observers {
  readonly #router: Router;
  readonly #sink: TraceSink;
  #capture: Capture | undefined;
  #packets: TracedPacket[] = [];
  #backlog = 0;
  #untraced = 0;
  #delivery: Promise<void> | undefined;

  constructor(router: Router, sink: TraceSink) {
    this.#router = router;
    this.#sink = sink;
  }

  trace(on: boolean): void {
    if (on) this.#router.taps.add(this.#traceTap);
    else this.#router.taps.delete(this.#traceTap);
  }

  /** Settles when the host has had every packet so far. */
  async traced(): Promise<void> {
    await this.#delivery;
  }

  capture(path: string | undefined, append = false): void {
    const next = path === undefined ? undefined : new Capture(this.#router.pool, path, append);
    this.#capture?.close();
    this.#capture = next;
    this.#router.serviceTap = next && ((...datagram) => this.#record((capture) => capture.datagram(...datagram)));
    if (next) this.#router.taps.add(this.#captureTap);
    else this.#router.taps.delete(this.#captureTap);
  }

  /** Takes each frame that the node sends or receives on its cable. */
  frame(frame: Buffer): void {
    if (this.#capture) this.#record((capture) => capture.frame(frame));
  }

  readonly #captureTap: Tap = (slot, endpoint, direction) => {
    if (!endpoint.isOnCable) this.#record((capture) => capture.packet(slot, endpoint, direction));
  };

  #record(write: (capture: Capture) => void): void {
    try {
      if (this.#capture) write(this.#capture);
    } catch (error) {
      this.capture(undefined);
      this.#router.log({ level: 'error', event: 'fault', message: `The capture has stopped: ${errorMessage(error)}` });
    }
  }

  readonly #traceTap: Tap = (slot, _endpoint, direction) => {
    const pool = this.#router.pool;
    if (this.#backlog > MAX_TRACE_BACKLOG) {
      this.#untraced++;
      return;
    }
    this.#backlog += pool.length(slot) + COST_OF_A_COPY;
    this.#packets.push({
      time: performance.timeOrigin + performance.now(),
      direction,
      transport: pool.get(slot, IS_STREAM) ? 'tcp' : 'udp',
      peer: pool.get(slot, PEER) >>> 0,
      port: pool.get(slot, PORT),
      bytes: new Uint8Array(pool.packet(slot)),
    });
    this.#delivery ??= this.#deliver();
  };

  async #deliver(): Promise<void> {
    while (this.#packets.length > 0) {
      const [packets, untraced] = [this.#packets, this.#untraced];
      this.#packets = [];
      this.#backlog = this.#untraced = 0;
      await this.#sink(packets, untraced).catch(() => undefined);
    }
    this.#delivery = undefined;
  }
}
