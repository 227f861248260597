/** Each reason for which the stack drops something, as Show Network words it. */
export const DROP_REASONS = {
  malformed: 'truncated or malformed',
  checksum: 'with a wrong checksum',
  source: 'from an address that cannot be on this cable',
  fragment: 'overlapping, unfinished or excess fragments',
  sequence: 'with a wild sequence number',
  halfOpen: 'half-open connections',
  closedPort: 'for a closed port',
  unresolved: 'for an address that does not answer ARP',
  overflow: 'for lack of room',
  unsent: 'that the host would not send',
  stranger: "not from the cable's peer",
  conditions: 'by Set Network or Disable Network',
} as const;

export type DropReason = keyof typeof DROP_REASONS;

export class EthernetCounters {
  framesIn = 0;
  framesOut = 0;
  bytesIn = 0;
  bytesOut = 0;
  /** Sound frames for another station, or of a protocol that we do not speak. */
  ignored = 0;
  /** TCP segments that were sent again. */
  retransmissions = 0;
  readonly drops: Partial<Record<DropReason, number>> = {};

  drop(reason: DropReason, count = 1): void {
    this.drops[reason] = (this.drops[reason] ?? 0) + count;
  }
}
