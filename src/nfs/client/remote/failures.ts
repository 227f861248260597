/** What a server's refusals become, in any version of NFS. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { TransportAgent } from '../../../rpc/agent.js';
import { AuthenticationRefused } from '../../../rpc/errors.js';
import { type FileError, refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';

const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 5000;
const PATIENCE_MS = 600_000;

const CODES: Readonly<Record<string, string>> = {
  BADHANDLE: 'ESTALE',
  BAD_COOKIE: 'EBADCOOKIE',
  BADTYPE: 'EINVAL',
  JUKEBOX: 'EAGAIN',
  NOTSUPP: 'ENOTSUP',
  NOT_SYNC: 'EIO',
  SERVERFAULT: 'EIO',
  TOOSMALL: 'EIO',
  WFLUSH: 'EIO',
};

export const RESERVED_PORT_ADVICE =
  'This process may not use a reserved port (below 1024): add "insecure" to the export on the server, ' +
  'or run as root or with CAP_NET_BIND_SERVICE';

/** For a status of NFS 2 or 3, most of which NFS 4 has too. */
export function statusError(status: string): FileError {
  return refusal(CODES[status] ?? `E${status}`);
}

/** A server that refuses the credential itself most often wants it from a reserved port. */
export function authenticationError(error: unknown, agent: TransportAgent): unknown {
  if (!(error instanceof AuthenticationRefused) || error.reason !== 'tooWeak') return error;
  const advice = agent.reservedPort ? 'Let the export take UNIX authentication (sec=sys)' : RESERVED_PORT_ADVICE;
  return refusal('EACCES', `${agent.host?.name} finds our authentication too weak. ${advice}`);
}

/**
 * Pauses for a server that has asked us to try again later, for longer each time. `waited` is the sum of the pauses
 * so far, and the new sum is returned. When they add up to too much, it throws what `giveUp` makes.
 */
export async function pause(waited: number, { signal, timeout }: Request, giveUp: () => Error): Promise<number> {
  if (waited > (timeout ?? PATIENCE_MS)) throw giveUp();
  const wait = Math.min(FIRST_WAIT_MS + waited, LONGEST_WAIT_MS);
  await sleep(wait, undefined, { signal });
  return waited + wait;
}
