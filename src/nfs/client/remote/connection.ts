/** The way to one host's NFS server, and what every call along it has in common. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { CallOptions, TransportAgent } from '../../../rpc/agent.js';
import { AuthenticationRefused, RpcError } from '../../../rpc/errors.js';
import type { Stub } from '../../../rpc/module.js';
import { MAX_PAYLOAD } from '../../../xdr/pool.js';
import type { Room } from '../../../xdr/room.js';
import type { Failure, Status } from '../../protocol/index.js';
import { type FileError, refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import type { Network } from './network.js';
import { Window } from './window.js';

const FIRST_JUKEBOX_WAIT_MS = 100;
const LONGEST_JUKEBOX_WAIT_MS = 5000;
const JUKEBOX_PATIENCE_MS = 600_000;

const MAX_UDP_DATA = 32 << 10;
/** A burst of this much fits the socket buffer that systems give by default. */
const UDP_BYTES_IN_FLIGHT = 128 << 10;
/** About what systems let TCP have on its way. More only waits at the server: 8 MiB doubles NFS-Ganesha's work. */
const TCP_BYTES_IN_FLIGHT = 3 << 20;
const MOST_CALLS_IN_FLIGHT = { udp: 8, tcp: 32 };

const CODES: Partial<Record<Failure, string>> = {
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

export function statusError(status: Failure): FileError {
  return refusal(CODES[status] ?? `E${status}`);
}

/** A server that refuses the credential itself most often wants it from a reserved port. */
export function authenticationError(error: unknown, agent: TransportAgent): unknown {
  if (!(error instanceof AuthenticationRefused) || error.reason !== 'tooWeak') return error;
  const advice = agent.reservedPort ? 'Let the export take UNIX authentication (sec=sys)' : RESERVED_PORT_ADVICE;
  return refusal('EACCES', `${agent.host?.name} finds our authentication too weak. ${advice}`);
}

/** The size of READ or WRITE calls, and the limit on how many are in flight. */
export interface Flow {
  readonly size: number;
  readonly window: Window;
}

export class Connection {
  readonly host: string;
  readonly agent: TransportAgent;
  readonly #network: Network;
  readonly #onLost: () => void;

  /** `onLost` hears that what we know of the server may no longer hold. */
  constructor(network: Network, host: string, agent: TransportAgent, onLost: () => void) {
    this.host = host;
    this.agent = agent;
    this.#network = network;
    this.#onLost = onLost;
  }

  reserve(bytes: number): Promise<Room> {
    return this.#network.reserve(bytes);
  }

  /** `preferred` and `maximum` are the server's. The host's NFS-TRANSFER-SIZE replaces the first. */
  flow(preferred: number, maximum: number): Flow {
    const transport = this.agent.transport === 'udp' ? 'udp' : 'tcp';
    const wanted = this.#network.settings().property(this.host, 'NFS-TRANSFER-SIZE') ?? preferred;
    const size = Math.min(wanted, maximum, transport === 'udp' ? MAX_UDP_DATA : MAX_PAYLOAD);
    const bytes = transport === 'udp' ? UDP_BYTES_IN_FLIGHT : TCP_BYTES_IN_FLIGHT;
    return { size, window: new Window(Math.min(Math.floor(bytes / size), MOST_CALLS_IN_FLIGHT[transport])) };
  }

  /** Makes a call and returns its values, or throws its status. It waits while the server says JUKEBOX. */
  async ask<A, V extends { status: Status }>(
    stub: Stub<A, V>,
    args: NoInfer<A>,
    request: Request,
    options?: Pick<CallOptions, 'inPlace' | 'room'>,
  ): Promise<V & { status: 'OK' }> {
    let resent = false;
    const onRetransmit = (): void => {
      resent = true;
    };
    const { signal, credential, timeout } = request;
    const callOptions = { signal, credential, timeout, onRetransmit, reconnect: true, ...options };
    for (let waited = 0; ; ) {
      const values = await stub(args, callOptions).catch((error) => {
        if (error instanceof RpcError) this.#onLost();
        throw authenticationError(error, this.agent);
      });
      const status: Status = values.status;
      if (status === 'OK') return values as V & { status: 'OK' };
      if (status !== 'JUKEBOX' || waited > (timeout ?? JUKEBOX_PATIENCE_MS)) throw this.#failure(status, resent);
      const wait = Math.min(FIRST_JUKEBOX_WAIT_MS + waited, LONGEST_JUKEBOX_WAIT_MS);
      await sleep(wait, undefined, { signal });
      waited += wait;
    }
  }

  #failure(status: Failure, resent: boolean): FileError {
    const error = statusError(status);
    if (error.code === 'ESTALE') this.#onLost();
    if (resent) error.resent = true;
    return error;
  }
}
