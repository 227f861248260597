/** Finding out how to speak to a host: which version of NFS, over which transport, and where its MOUNT server is. */
import { hostname } from 'node:os';
import type { Host } from '../../../namespace/settings.js';
import type { TransportAgent } from '../../../rpc/agent.js';
import type { Transport, UnixCredential } from '../../../rpc/call.js';
import {
  AuthenticationRefused,
  ProgramUnavailable,
  TcpRpcConnectionError,
  TcpRpcStreamClosed,
  UdpRpcConnectionError,
  VersionMismatch,
} from '../../../rpc/errors.js';
import { mount1, mount3, nfs2, nfs3 } from '../../protocol/index.js';
import { refusal } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import type { Network } from './network.js';

export type NfsVersion = 2 | 3;

export const NFS_MODULES = { 2: nfs2, 3: nfs3 } as const;
export const MOUNT_MODULES = { 2: mount1, 3: mount3 } as const;

/** For calls that ask nothing on a user's behalf, and so should not wait for name lookup or a password. */
export const NOBODY: UnixCredential = { machineName: hostname(), uid: 0xfffffffe, gid: 0xfffffffe, gids: [] };

export interface Route {
  readonly version: NfsVersion;
  readonly nfs: TransportAgent;
  readonly mount: TransportAgent;
}

/** The transports to try, best first. Throws for a host of the namespace that has no NFS service. */
export function transportsOf({ name, services }: Host): Transport[] {
  if (services.includes('FILE TCP NFS')) return ['tcp', 'udp'];
  if (services.includes('FILE UDP NFS')) return ['udp', 'tcp'];
  const command = `Add Services to Hosts FILE UDP NFS ${name}`;
  throw refusal('ENOSERVICE', `the namespace gives ${name} no NFS service. Add it with: ${command}`);
}

/** Whether the host said, in one way or another, that it has no such server. Silence says nothing. */
export function isNotOffered(error: unknown): boolean {
  const kinds = [ProgramUnavailable, VersionMismatch, UdpRpcConnectionError, TcpRpcConnectionError, TcpRpcStreamClosed];
  return kinds.some((kind) => error instanceof kind);
}

/** Calls NULL, since a portmapper gives a program's port even for a version that the program lacks. */
export async function ping(
  module: (typeof NFS_MODULES | typeof MOUNT_MODULES)[NfsVersion],
  agent: TransportAgent,
  { signal, timeout }: Request,
): Promise<void> {
  try {
    await module.client(agent).null(undefined, { signal, timeout, credential: NOBODY });
  } catch (error) {
    if (!(error instanceof AuthenticationRefused)) throw error;
  }
}

async function firstOffered<T>(
  candidates: readonly T[],
  probe: (candidate: T) => Promise<void>,
  lack: string,
): Promise<T> {
  const errors: unknown[] = [];
  for (const candidate of candidates) {
    try {
      await probe(candidate);
      return candidate;
    } catch (error) {
      if (!isNotOffered(error)) throw error;
      errors.push(error);
    }
  }
  const answered = errors.some((error) => error instanceof ProgramUnavailable || error instanceof VersionMismatch);
  throw answered ? refusal('EPROTONOSUPPORT', lack) : errors[0];
}

export async function discover(network: Network, host: string, request: Request): Promise<Route> {
  const settings = network.settings();
  const transports = transportsOf(settings.host(host));
  const port = settings.property(host, 'NFS-PORT');
  const fixedVersion = settings.property(host, 'NFS-VERSION') as NfsVersion | undefined;
  const versions: NfsVersion[] = fixedVersion ? [fixedVersion] : [3, 2];
  const advice = `Check Host ${host} tells more`;

  const { version, transport, nfs } = await firstOffered(
    versions.flatMap((version) =>
      transports.map((transport) => ({ version, transport, nfs: network.agent(host, transport, { port }) })),
    ),
    ({ version, nfs }) => ping(NFS_MODULES[version], nfs, request),
    `${host} does not offer NFS version ${versions.join(' or ')}. ${advice}`,
  );
  // A Lisp Machine answers every program on its NFS port, and may have no portmapper where we would look.
  const mountPorts = port === undefined ? [undefined] : [port, undefined];
  const mountTransports = [transport, ...transports.filter((other) => other !== transport)];
  const mount = await firstOffered(
    mountPorts.flatMap((port) => mountTransports.map((transport) => network.agent(host, transport, { port }))),
    (agent) => ping(MOUNT_MODULES[version], agent, request),
    `${host} has no MOUNT server for NFS version ${version}. ${advice}`,
  );
  return { version, nfs, mount };
}
