/** Finding out how to speak to a host: which version of NFS, over which transport, and where its MOUNT server is. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { TransportAgent } from '../../../rpc/agent.js';
import {
  AuthenticationRefused,
  ProgramUnavailable,
  TcpRpcConnectionError,
  TcpRpcStreamClosed,
  UdpRpcConnectionError,
  VersionMismatch,
} from '../../../rpc/errors.js';
import { defineRemoteEntry, defineRemoteModule, type ModuleDescription } from '../../../rpc/module.js';
import { PORTMAP_PORT } from '../../../rpc/portmap/protocol.js';
import { mount1, mount3, nfs2, nfs3 } from '../../protocol/index.js';
import { hasCode, refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import type { Candidate } from './network.js';
import { NOBODY, type Peer } from './peer.js';

/** Where NFS 4 is, with no need of a portmapper. */
export const NFS_PORT = 2049;
/** How long the search for NFS 2 or 3 may go unanswered before NFS 4 is looked for as well. */
const SILENCE_MS = 500;
/** How much longer it gets, if NFS 3 is there too but its portmapper or MOUNT server stays silent. */
const PREFERENCE_MS = 3500;

const NULL = defineRemoteEntry({ number: 0 });

/** The rest of NFS 4 is loaded only for a host that is spoken to in it. */
const nfs4 = defineRemoteModule({ ...nfs3, version: 4, entries: { null: NULL } });

export const NFS_MODULES = { 2: nfs2, 3: nfs3, 4: nfs4 } as const;
export const MOUNT_MODULES = { 2: mount1, 3: mount3 } as const;

export interface MountRoute {
  readonly version: 2 | 3;
  readonly nfs: TransportAgent;
  readonly mount: TransportAgent;
}

export type Route = MountRoute | { readonly version: 4; readonly nfs: TransportAgent };

/** Whether the host said, in one way or another, that it has no such server. Silence says nothing. */
export function isNotOffered(error: unknown): boolean {
  const kinds = [ProgramUnavailable, VersionMismatch, UdpRpcConnectionError, TcpRpcConnectionError, TcpRpcStreamClosed];
  return kinds.some((kind) => error instanceof kind);
}

/** Calls NULL, since a portmapper gives a program's port even for a version that the program lacks. */
export async function ping(
  module: ModuleDescription,
  agent: TransportAgent,
  { signal, timeout }: Request,
): Promise<void> {
  try {
    await agent.start(module, NULL, undefined, { signal, timeout, credential: NOBODY }).finish();
  } catch (error) {
    if (!(error instanceof AuthenticationRefused)) throw error;
  }
}

/** A portmapper on a port of its own belongs to another server than the one that port 2049 may have. */
export function nfs4Port({ nfsPort, portmapPort }: Peer): number | undefined {
  return nfsPort ?? (portmapPort === PORTMAP_PORT ? NFS_PORT : undefined);
}

export async function discover(peer: Peer, request: Request): Promise<Route> {
  if (peer.version === 4) return findNfs4(peer, request);
  if (peer.version) return findMountRoute(peer, [peer.version], request);
  const searches = new AbortController();
  const abort = (): void => searches.abort(request.signal?.reason);
  request.signal?.throwIfAborted();
  request.signal?.addEventListener('abort', abort);
  try {
    return await findAny(peer, { ...request, signal: searches.signal });
  } finally {
    request.signal?.removeEventListener('abort', abort);
    searches.abort();
  }
}

/** NFS 3 or 2 if the host offers either, and otherwise 4. A firewall that drops port 111 costs no long wait. */
async function findAny(peer: Peer, request: Request): Promise<Route> {
  const older = findMountRoute(peer, [3, 2], request);
  const whileSilent = (ms: number): Promise<Route | undefined> =>
    Promise.race([older, sleep(ms, undefined, { signal: request.signal })]).catch((error) => {
      if (!isNotOffered(error) && !hasCode(error, 'EPROTONOSUPPORT')) throw error;
      return undefined;
    });
  const early = await whileSilent(SILENCE_MS);
  if (early) return early;
  const unlessOlder = async (): Promise<Route> => {
    const route = await findNfs4(peer, request);
    const hasNfs3 = await ping(nfs3, route.nfs, request).then(
      () => true,
      () => false,
    );
    return (hasNfs3 && (await whileSilent(PREFERENCE_MS))) || route;
  };
  return Promise.any([older, unlessOlder()]).catch(({ errors }: AggregateError) => Promise.reject(errors[0]));
}

async function findNfs4(peer: Peer, request: Request): Promise<Route> {
  // Throws for a host that is to have no NFS at all.
  peer.transports();
  const candidate = { version: 4, module: nfs4, transport: 'tcp', port: nfs4Port(peer) } as const;
  return { version: 4, nfs: (await firstOffered(peer, [candidate], 'does not offer NFS version 4', request)).agent };
}

async function findMountRoute(peer: Peer, versions: readonly (2 | 3)[], request: Request): Promise<MountRoute> {
  const transports = peer.transports();
  const { version, transport, agent } = await firstOffered(
    peer,
    versions.flatMap((version) =>
      transports.map((transport) => ({ version, module: NFS_MODULES[version], transport, port: peer.nfsPort })),
    ),
    `does not offer NFS version ${peer.version ?? '2, 3 or 4'}`,
    request,
  );
  const mountTransports = [transport, ...transports.filter((other) => other !== transport)];
  const module = MOUNT_MODULES[version];
  const mount = await firstOffered(
    peer,
    peer.mountPorts.flatMap((port) => mountTransports.map((transport) => ({ module, transport, port }))),
    `has no MOUNT server for NFS version ${version}`,
    request,
  );
  return { version, nfs: agent, mount: mount.agent };
}

async function firstOffered<C extends Candidate>(
  peer: Peer,
  candidates: readonly C[],
  lack: string,
  request: Request,
): Promise<C & { agent: TransportAgent }> {
  const errors: unknown[] = [];
  for (const candidate of candidates) {
    try {
      const port = (await peer.network.portOf?.(peer.host, candidate, request)) ?? candidate.port;
      const agent = peer.agent(candidate.transport, port);
      await ping(candidate.module, agent, request);
      return { ...candidate, agent };
    } catch (error) {
      if (!isNotOffered(error)) throw error;
      errors.push(error);
    }
  }
  const answered = errors.some((error) => error instanceof ProgramUnavailable || error instanceof VersionMismatch);
  throw answered ? refusal('EPROTONOSUPPORT', `${peer.host} ${lack}. Check Host ${peer.host} tells more`) : errors[0];
}
