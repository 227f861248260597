/** What the client uses of the thread that it runs in. */

import type { Settings } from '../../../namespace/settings.js';
import type { RemoteLocation } from '../../../namespace/values.js';
import type { TransportAgent } from '../../../rpc/agent.js';
import type { Transport, UnixCredential } from '../../../rpc/call.js';
import type { ModuleDescription } from '../../../rpc/module.js';
import type { Room } from '../../../xdr/room.js';
import type { Request } from '../volume/volume.js';

/** The directory `path` of `host`, as another host has it at `mountPoint`. */
export interface RemoteMount extends RemoteLocation {
  readonly mountPoint: string;
}

/** The part of UNIX name lookup that pathnames and the owners of NFS 4 need. */
export interface NameLookup {
  credential(host: string): Promise<UnixCredential>;
  homeDirectory(host: string, user?: string): Promise<string>;
  automount(host: string, path: string): Promise<RemoteMount[]>;
  serverKnownTo(host: string, name: string): Promise<string>;
  userIds(host: string, names: readonly string[]): Promise<(number | undefined)[]>;
  groupIds(host: string, names: readonly string[]): Promise<(number | undefined)[]>;
  userNames(host: string, uids: readonly number[]): Promise<(string | undefined)[]>;
  groupNames(host: string, gids: readonly number[]): Promise<(string | undefined)[]>;
}

/** Where a program may be found on a host. */
export interface Candidate {
  readonly module: ModuleDescription;
  readonly transport: Transport;
  /** Undefined for the one that the portmapper gives. */
  readonly port: number | undefined;
}

export interface Network {
  settings(): Settings;
  agent(host: string, transport: Transport, options: { port?: number | undefined }): TransportAgent;
  reserve(bytes: number): Promise<Room>;
  readonly names: NameLookup;
  /** Every request has its caller's credential, and none comes from name lookup. */
  readonly isGateway?: boolean;
  /** May give another port to try a program at, or throw that it is not offered. */
  portOf?(host: string, candidate: Candidate, request: Request): Promise<number | undefined>;
}
