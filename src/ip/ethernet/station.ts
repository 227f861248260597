import type { Log } from '../../base/log.js';
import type { Clock } from './clock.js';
import type { EthernetCounters } from './counters.js';
import type { Subnet } from './subnet.js';

/** What every layer of the stack is given. */
export interface Station {
  readonly subnet: Subnet;
  readonly clock: Clock;
  readonly counters: EthernetCounters;
  readonly log: Log;
  /** How many full frames the cable can hold, if it is known to lose more. TCP keeps no more than that on their way. */
  readonly cableCapacity?: number | undefined;
}
