export class Counters {
  packetsIn = 0;
  packetsOut = 0;
  bytesIn = 0;
  bytesOut = 0;
  /** Packets lost to a full pool, a disabled interface, a closed socket or modelled loss. */
  drops = 0;
  /** Packets that were not RPC or broke a limit, and failed sends. */
  errors = 0;
}
