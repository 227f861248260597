/** What every version of NFS and this machine's own file system all look like to the rest of the client. */
import type { UnixCredential } from '../../../rpc/call.js';
import type { FileType } from '../../protocol/index.js';

/** What goes with every call of one operation. */
export interface Request {
  readonly signal?: AbortSignal | undefined;
  /** In place of the logged-in user's. A request that has one never leads to a name lookup. */
  readonly credential?: UnixCredential | undefined;
  /** Milliseconds for each call, in place of the host's time-out. */
  readonly timeout?: number | undefined;
}

export interface DeviceNumber {
  readonly major: number;
  readonly minor: number;
}

export interface Attributes {
  readonly type: FileType;
  /** The permission bits, without the type. */
  readonly mode: number;
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  /** Bytes of disk. */
  readonly used: number;
  readonly fileid: number | bigint;
  /** Which of its host's file systems holds it. */
  readonly fsid?: number | bigint | undefined;
  /** Of a block or character device. */
  readonly rdev?: DeviceNumber | undefined;
  readonly atimeMs: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
}

export interface Changes {
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly size?: number | undefined;
  readonly atimeMs?: number | undefined;
  readonly mtimeMs?: number | undefined;
}

export interface DiskUsage {
  readonly totalBytes: number;
  readonly freeBytes: number;
  /** Free to ordinary users. */
  readonly availableBytes: number;
  /** Inodes, where the server tells. */
  readonly totalFiles?: number | undefined;
  readonly freeFiles?: number | undefined;
}

/** A device, FIFO or socket that is to be made. */
export type SpecialFile = Pick<Attributes, 'type' | 'mode' | 'rdev'>;

/** The bits of `access(2)`, and of each digit of a mode. */
export const RIGHTS = { read: 4, write: 2, execute: 1 } as const;

export interface Found<Handle = unknown> {
  readonly handle: Handle;
  readonly attributes: Attributes;
}

export interface Listed<Handle = unknown> {
  readonly name: string;
  /** Where the listing gave it for free. */
  readonly found?: Found<Handle> | undefined;
}

/** One reply's worth of a directory. */
export interface Page<Handle = unknown> {
  readonly entries: readonly Listed<Handle>[];
  /** Undefined on the last page. */
  readonly next: { readonly cookie: number | bigint | undefined; readonly verifier: number | bigint } | undefined;
}

export interface Place<Handle = unknown> {
  readonly directory: Handle;
  readonly name: string;
}

/** Where data that is read goes: into a buffer, or to a function that must be done with it when it returns. */
export type Destination = Uint8Array | ((data: Uint8Array, position: number) => void);

export interface Source {
  /** The most bytes worth asking for at once. */
  readonly readSize: number;
  /** Where the host last said that the file ends, if it has. */
  readonly end?: number | undefined;
  /** True only where the host can tell, without reading them, that all these bytes are in a hole. */
  isHole?(position: number, count: number): boolean;
  /** Reads `count` bytes, or fewer only where the host says that the file ends, and returns how many. */
  read(position: number, count: number, destination: Destination, request: Request): Promise<number>;
}

/** What the server said of data that is not yet on its disk. If COMMIT says another thing, the data was lost. */
export type Verifier = number | bigint;

export interface Span {
  readonly position: number;
  readonly count: number;
  /** Asks for the data to be on disk at once. */
  readonly stable: boolean;
}

/** An open file. */
export interface Channel extends Source {
  readonly writeSize: number;
  /** Takes a span of `source` to the same place here. Returns a verifier for each part that needs a commit. */
  write(source: Source, span: Span, request: Request): Promise<Verifier[]>;
  commit(request: Request): Promise<Verifier>;
  attributes(request: Request): Promise<Attributes>;
  truncate(size: number, request: Request): Promise<void>;
  /** For a volume whose handles do not follow a file that is renamed while it is open. */
  setattr?(changes: Changes, request: Request): Promise<void>;
  close(): void;
}

/** `scratch` is writing that need not reach the disk at once, where the volume offers that. */
export type Access = 'read' | 'write' | 'scratch';

export interface Volume<Handle = unknown> {
  /** The host that holds it. */
  readonly host: string;
  /** The same for volumes that know each other's handles, where one host may run several servers. */
  readonly server?: string;
  /** Throws unless a file here may be this long. */
  checkSize(size: number): void;
  getattr(handle: Handle, request: Request): Promise<Attributes>;
  setattr(handle: Handle, changes: Changes, request: Request): Promise<void>;
  /** Whether the caller has all these `RIGHTS`: the host's own verdict, which heeds its ACLs. NFS 2 cannot ask. */
  allows?(file: Found<Handle>, rights: number, request: Request): Promise<boolean>;
  /** Whom the host is told that the caller is. */
  credential?(request: Request): Promise<UnixCredential>;
  lookup(place: Place<Handle>, request: Request): Promise<Found<Handle>>;
  /** What each name leads to, in one call. It stops early, with no error, at a name that is missing or no directory. */
  walk?(directory: Handle, names: readonly string[], request: Request): Promise<Found<Handle>[]>;
  readlink(handle: Handle, request: Request): Promise<string>;
  /** `detailed` asks for handles and attributes too, where they come cheaply. */
  readdir(directory: Handle, from: Page['next'], detailed: boolean, request: Request): Promise<Page<Handle>>;
  open(file: Found<Handle>, access: Access, request: Request): Promise<Channel>;
  /** Undefined where the server does not say what it made. */
  create(place: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined>;
  /** As `create`, but only the call that made the file succeeds, even if it was sent twice. NFS 2 has no such call. */
  createExclusive?(place: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined>;
  mknod?(place: Place<Handle>, file: SpecialFile, request: Request): Promise<void>;
  mkdir(place: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined>;
  symlink(place: Place<Handle>, target: string, request: Request): Promise<void>;
  link(handle: Handle, place: Place<Handle>, request: Request): Promise<void>;
  remove(place: Place<Handle>, request: Request): Promise<void>;
  rmdir(place: Place<Handle>, request: Request): Promise<void>;
  rename(from: Place<Handle>, to: Place<Handle>, request: Request): Promise<void>;
  /** Puts a directory's names on disk. An NFS server does that before it answers. */
  syncDirectory?(directory: Handle): Promise<void>;
  statfs(handle: Handle, request: Request): Promise<DiskUsage>;
}

/** A file, directory or link that has been found. */
export interface Item extends Found {
  readonly volume: Volume;
}

export const PERMISSION_BITS = 0o7777;
