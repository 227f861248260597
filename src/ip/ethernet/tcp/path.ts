import type { Pieces } from '../../routing/pieces.js';
import type { Station } from '../station.js';
import type { Budget } from './receiver.js';
import { ACK, RST, type Segment, sequenceLength, type TcpHeader } from './segment.js';

/** The two ends of one connection, and its way to the rest of the stack. */
export interface Path {
  readonly station: Station;
  readonly budget: Budget;
  readonly localPort: number;
  readonly peer: number;
  readonly port: number;
  send(header: TcpHeader, data: Pieces): void;
  /** Frees the pair of ports. */
  forget(): void;
}

/** The answer to a segment that belongs to no connection (RFC 9293 section 3.10.7.1). */
export function resetFor(segment: Segment): TcpHeader {
  const { flags, sequence, acknowledgment } = segment;
  if (flags & ACK) return { sequence: acknowledgment, acknowledgment: 0, flags: RST, window: 0, options: {} };
  return { sequence: 0, acknowledgment: sequence + sequenceLength(segment), flags: RST | ACK, window: 0, options: {} };
}
