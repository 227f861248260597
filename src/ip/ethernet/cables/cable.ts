import type { EthernetCounters } from '../counters.js';

/** What carries frames between the node and emulated machines. */
export interface Cable {
  /** How many machines are connected, where the cable can tell. */
  readonly machines?: number;
  /** Takes over the frame. Never throws. */
  send(frame: Buffer): void;
  close(): Promise<void>;
}

/** The node's end of a cable. */
export interface CableEnd {
  readonly hardware: number;
  readonly counters: EthernetCounters;
  /** May keep the frame, and must not change it. */
  receive(frame: Buffer): void;
}
