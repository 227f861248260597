import { LispmError } from '../../base/errors.js';
import { MAX_TRANSFER_PORT } from '../routing/service-network.js';

export type PortRange = readonly [first: number, last: number];

/** Every port on the cable is ours, so our calls always come from a reserved one, as most servers demand. */
export const RESERVED_PORTS: PortRange = [512, 1023];
export const TRANSFER_PORTS: PortRange = [16_384, MAX_TRANSFER_PORT];

/** A random start keeps a restarted node off the ports that its peers still remember (RFC 6056 section 3.3.1). */
export function freePort([first, last]: PortRange, isTaken: (port: number) => boolean): number {
  const count = last - first + 1;
  const start = Math.floor(Math.random() * count);
  for (let tried = 0; tried < count; tried++) {
    const port = first + ((start + tried) % count);
    if (!isTaken(port)) return port;
  }
  throw new LispmError('EADDRNOTAVAIL', `Every port from ${first} to ${last} on the cable is in use.`);
}

export function portInUse(port: number): LispmError {
  return new LispmError('EADDRINUSE', `Port ${port} on the cable is in use.`);
}
