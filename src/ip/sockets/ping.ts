/** Whether a host answers, through the host's sockets. Sending ICMP there needs a privilege, so this uses TCP. */

import { once } from 'node:events';
import { connect } from 'node:net';
import { performance } from 'node:perf_hooks';
import { errorCode } from '../../base/errors.js';
import { PORTMAP_PORT } from '../routing/limits.js';

/** Gives the round trip in milliseconds, or undefined if no answer came in time. A refusal is an answer too. */
export async function pingByTcp(address: string, timeout: number): Promise<number | undefined> {
  const sentAt = performance.now();
  const socket = connect({ host: address, port: PORTMAP_PORT });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(timeout) });
  } catch (error) {
    if (errorCode(error) !== 'ECONNREFUSED') return undefined;
  } finally {
    socket.destroy();
  }
  return performance.now() - sentAt;
}
