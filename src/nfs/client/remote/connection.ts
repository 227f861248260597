/** The way to one host's NFS server, and what every call along it has in common. */
import type { CallOptions, TransportAgent } from '../../../rpc/agent.js';
import { ProcedureUnavailable, RpcError } from '../../../rpc/errors.js';
import type { Stub } from '../../../rpc/module.js';
import { MAX_PAYLOAD } from '../../../xdr/pool.js';
import type { Room } from '../../../xdr/room.js';
import type { Status } from '../../protocol/index.js';
import type { FileError } from '../volume/errors.js';
import { authenticationError, pause, statusError } from './failures.js';
import { Flow, type TransferRequest } from './flow.js';
import type { NfsVersion, Peer } from './peer.js';

const MAX_UDP_DATA = 32 << 10;
/** A burst of this much fits the socket buffer that systems give by default. */
const UDP_BYTES_IN_FLIGHT = 128 << 10;
/**
 * About what systems let TCP have on its way. More only waits at the server: 8 MiB doubles NFS-Ganesha's work. Reads
 * get more, so that the server stays busy while this thread writes what has arrived.
 */
const TCP_BYTES_IN_FLIGHT = { reads: 6 << 20, writes: 3 << 20 };
const MOST_CALLS_IN_FLIGHT = { udp: 8, tcp: 32 };
/** For a server that states a size of zero. */
const FALLBACK_SIZE = 8192;

export type Direction = keyof typeof TCP_BYTES_IN_FLIGHT;
export type PayloadOptions = Pick<CallOptions, 'inPlace' | 'room'>;

export class Connection {
  readonly host: string;
  /** The same for connections to one server by one version of NFS. */
  readonly server: string;
  readonly peer: Peer;
  readonly agent: TransportAgent;
  readonly #onLost: () => void;

  /** `onLost` hears that what we know of the server may no longer hold. */
  constructor(peer: Peer, version: NfsVersion, agent: TransportAgent, onLost: () => void) {
    this.host = peer.host;
    this.server = [peer.host, version, peer.nfsPort, peer.portmapPort].join(' ');
    this.peer = peer;
    this.agent = agent;
    this.#onLost = onLost;
  }

  reserve(bytes: number): Promise<Room> {
    return this.peer.network.reserve(bytes);
  }

  /** `preferred` and `maximum` are the server's. The host's NFS-TRANSFER-SIZE replaces the first. */
  flow(direction: Direction, preferred: number, maximum: number): Flow {
    const settings = this.peer.network.settings();
    const wanted = settings.property(this.host, 'NFS-TRANSFER-SIZE') ?? (preferred || FALLBACK_SIZE);
    const isUdp = this.agent.transport === 'udp';
    const size = Math.min(wanted, maximum || FALLBACK_SIZE, isUdp ? MAX_UDP_DATA : MAX_PAYLOAD);
    if (!isUdp)
      return new Flow(size, Math.min(Math.floor(TCP_BYTES_IN_FLIGHT[direction] / size), MOST_CALLS_IN_FLIGHT.tcp));
    const { call, retransmit } = settings.timeouts(this.host);
    const [firstWait = call, secondWait = firstWait] = retransmit;
    const calls = Math.min(Math.floor(UDP_BYTES_IN_FLIGHT / size), MOST_CALLS_IN_FLIGHT.udp);
    return new Flow(size, calls, Math.min(firstWait + secondWait, call));
  }

  /** One call, which rides out a lost connection. `onResent` hears that the server may get it twice. */
  async send<A, V>(
    stub: Stub<A, V>,
    args: NoInfer<A>,
    { signal, credential, timeout, trialMs }: TransferRequest,
    onResent?: () => void,
    payload?: PayloadOptions,
  ): Promise<V> {
    try {
      return await stub(args, {
        signal,
        credential: credential ?? this.peer.credential,
        timeout: trialMs ?? timeout,
        onRetransmit: onResent,
        reconnect: true,
        ...payload,
      });
    } catch (error) {
      if (error instanceof ProcedureUnavailable) throw statusError('NOTSUPP');
      if (error instanceof RpcError && trialMs === undefined) this.#onLost();
      throw authenticationError(error, this.agent);
    }
  }

  /** Makes a call of NFS 2 or 3 and returns its values, or throws its status. It waits while the server says JUKEBOX. */
  async ask<A, V extends { status: Status }>(
    stub: Stub<A, V>,
    args: NoInfer<A>,
    request: TransferRequest,
    payload?: PayloadOptions,
  ): Promise<V & { status: 'OK' }> {
    let resent = false;
    const onResent = (): void => {
      resent = true;
    };
    for (let waited = 0; ; ) {
      const values = await this.send(stub, args, request, onResent, payload);
      const status: Status = values.status;
      if (status === 'OK') return values as V & { status: 'OK' };
      const failure = this.refused(statusError(status), resent);
      if (status !== 'JUKEBOX') throw failure;
      waited = await pause(waited, request, () => failure);
    }
  }

  /** Takes note of a refusal that is about to be thrown. */
  refused(error: FileError, resent: boolean): FileError {
    if (error.code === 'ESTALE') this.#onLost();
    if (resent) error.resent = true;
    return error;
  }
}
