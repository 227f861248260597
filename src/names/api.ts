/** What name lookup adds to the RPC system's control API, and what it asks of other threads. */
import type { RemoteLocation } from '../namespace/values.js';
import type { UnixCredential } from '../rpc/call.js';
import type { GroupEntry, HostEntry, PasswdEntry } from './entries.js';

/** The ways to look an entry up, each with the entry that it finds. */
export interface Found {
  username: PasswdEntry;
  /** A user's name as Login takes it: as typed, or else in lower case. */
  login: PasswdEntry;
  uid: PasswdEntry;
  groupname: GroupEntry;
  gid: GroupEntry;
  hostname: HostEntry;
  address: HostEntry;
}

export type IndexName = keyof Found;
export type SourceName = 'files' | 'NIS' | 'namespace';

export interface Answer<Entry> {
  /** Undefined if no source has it. */
  readonly found: { readonly entry: Entry; readonly source: SourceName; readonly where: string } | undefined;
  /** Why each source before that one gave no answer. */
  readonly passedOver: readonly PassedOver[];
}

export interface PassedOver {
  readonly source: SourceName;
  readonly reason: string;
  /** Its server did not answer, so it may well have an entry. */
  readonly isDown?: true;
}

/** The directory `path` of `host` appears at `mountPoint`. */
export interface AutomountLocation extends RemoteLocation {
  readonly mountPoint: string;
}

/** Every host is given by its name, nickname or address. */
export interface NamesApi {
  /** Who calls to this host say they are. After Login, the first use of a host checks the password, and may throw. */
  credential(host: string): Promise<UnixCredential>;
  /** The home directory of `user`, or else of whoever `credential` stands for. Throws if there is none. */
  homeDirectory(host: string, user?: string): Promise<string>;

  /** In the order asked, with undefined for each that no source knows. */
  userNames(host: string, uids: readonly number[]): Promise<(string | undefined)[]>;
  groupNames(host: string, gids: readonly number[]): Promise<(string | undefined)[]>;
  userIds(host: string, names: readonly string[]): Promise<(number | undefined)[]>;
  groupIds(host: string, names: readonly string[]): Promise<(number | undefined)[]>;

  /**
   * The automounted directory that holds `path`, which is absolute and has no "." or "..": its replicas, in order.
   * Empty if the host's automounter has nothing to do with the path.
   */
  automount(host: string, path: string): Promise<AutomountLocation[]>;
  /** What to call the server that `host` knows as `name`: its address, if only that host's sources know it. */
  serverKnownTo(host: string, name: string): Promise<string>;

  lookUpName<I extends IndexName>(host: string, index: I, key: string): Promise<Answer<Found[I]>>;
  groupsOfUser(host: string, name: string): Promise<number[]>;

  nisLookup(host: string, map: string, key: string): Promise<string | undefined>;
  nisList(host: string, map: string): Promise<[key: string, value: string][]>;
  nisOrder(host: string, map: string): Promise<number>;
  /** The netgroup map of this machine's own NIS domain. Empty if it is in none. */
  localNetgroups(): Promise<[name: string, members: string][]>;
  nisMaps(host: string): Promise<{ domain: string; server: string; maps: string[] }>;
}

/** The part of the NFS Client's control API that name lookup uses. It must do no name lookup of its own. */
export interface HostFileReader {
  readHostFile(host: string, path: string, credential: UnixCredential): Promise<Uint8Array>;
  listHostDirectory(host: string, path: string, credential: UnixCredential): Promise<string[]>;
}

export interface PasswordCheck {
  readonly host: string;
  readonly user: string;
  /** The password field of the user's entry. */
  readonly hash: string;
  /** Why a source that comes before the entry's could not be asked, if one was down. */
  readonly outage?: string | undefined;
}

/** The part of the host thread's control API that name lookup uses, so that no password comes to the RPC thread. */
export interface PasswordChecker {
  /** Throws unless the logged-in user may go on. */
  checkPassword(check: PasswordCheck): Promise<void>;
}
