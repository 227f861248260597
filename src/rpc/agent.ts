/** What a client stub needs of a transport agent. */
import type { Room } from '../xdr/room.js';
import type { Transport, UnixCredential } from './call.js';
import type { ModuleDescription, RemoteEntry } from './description.js';

export type { Authentication } from './description.js';

export interface CallOptions {
  signal?: AbortSignal | undefined;
  /** The identity for UNIX authentication, in place of the logged-in user's. */
  credential?: UnixCredential | undefined;
  /** Milliseconds before the call fails, in place of the host's call time-out. */
  timeout?: number | undefined;
  /** Called each time the call is sent again, after which the server may have run it already. */
  onRetransmit?: (() => void) | undefined;
  /**
   * @internal Called with the values while their opaque data are still views of the reply's packet, in place of
   * copying them out. If it returns a promise, the packet is kept until that settles. The call ends after it.
   */
  inPlace?: ((values: never) => void | Promise<void>) | undefined;
  /** @internal Rides out a lost or refused connection until the time-out, sending again with the same xid. */
  reconnect?: boolean | undefined;
  /** @internal The room that holds the arguments' trailing opaque data, which is then sent without a copy. */
  room?: Room | undefined;
}

/** A call in progress. */
export interface Future<V> {
  /** Waits for the values. */
  finish(): Promise<V>;
  /** Gives the call up and frees what it holds. A late reply is ignored, and `finish` rejects. */
  abort(): void;
}

/** The host at the other end of an agent. */
export interface RemoteHost {
  /** Its name in the namespace, or the name or address that was given. */
  readonly name: string;
  readonly systemType: string;
}

/** Carries calls to one host. */
export interface TransportAgent {
  readonly transport: Transport | 'embedded';
  /** Undefined for an embedded agent. */
  readonly host: RemoteHost | undefined;
  /** @internal Whether the latest connection came from a reserved port. */
  readonly reservedPort?: boolean | undefined;
  /** The arguments may be encoded later, and must not change until the call ends. */
  start<A, V>(module: ModuleDescription, entry: RemoteEntry<A, V>, args: A, options?: CallOptions): Future<V>;
}

/** The host at the other end of an agent. Undefined for an embedded agent. */
export function remoteHost(agent: TransportAgent): RemoteHost | undefined {
  return agent.host;
}

/** That host's SYSTEM-TYPE. An embedded agent's other end is the UNIX machine that the node runs on. */
export function remoteSystemType(agent: TransportAgent): string {
  return agent.host?.systemType ?? 'UNIX42';
}
