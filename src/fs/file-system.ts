/**
 * A tree of files that can be served. It knows nothing of NFS. Whoever uses it has checked names, types, ranges and
 * permissions first, so a name is never empty, `.` or `..`, and holds no slash.
 *
 * An operation fails by throwing or rejecting with something whose `code` is an errno name, such as ENOENT.
 * ESTALE says that the file is gone, and EAGAIN that nothing was done and the caller should ask again later.
 */
import type { Eventually } from './eventually.js';
import type { Listing } from './listing.js';

export type FileType = 'regular' | 'directory' | 'symlink' | 'block' | 'character' | 'fifo' | 'socket';

/** From 1970 to 2106. */
export interface Time {
  readonly seconds: number;
  readonly nanoseconds: number;
}

export interface Device {
  readonly major: number;
  readonly minor: number;
}

/** Names one file for as long as it exists, across renames and restarts, and never names another. */
export interface FileId {
  /** 32 bits, unsigned. 0 unless the tree joins several file systems. */
  readonly volume: number;
  /** Up to 53 bits. No two files of a volume have the same one at the same time. */
  readonly inode: number;
  /** 32 bits, signed. Tells a file from those that had its inode before. */
  readonly generation: number;
}

export interface Attributes {
  readonly type: FileType;
  /** Without the type's bits. */
  readonly mode: number;
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  /** The bytes of storage that it takes. */
  readonly used: number;
  readonly rdev: Device;
  readonly atime: Time;
  readonly mtime: Time;
  readonly ctime: Time;
}

/** A file as it was found for one call. An implementation may add fields: it is given back only its own nodes. */
export interface FileNode {
  readonly id: FileId;
  readonly attributes: Attributes;
  /** True for a directory whose change time is sure to move when its names change. Its listing is then kept. */
  readonly hasReliableTimes?: boolean;
}

/** For whom an operation is done. */
export interface Identity {
  readonly uid: number;
  readonly gid: number;
  readonly gids: readonly number[];
}

export type NewTime = Time | 'now';

/** What is undefined stays as it is. */
export interface NewAttributes {
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly size?: number | undefined;
  readonly atime?: NewTime | undefined;
  readonly mtime?: NewTime | undefined;
}

export interface InitialAttributes extends NewAttributes {
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
}

export type NewObject =
  | { readonly type: 'regular' | 'directory' | 'fifo' | 'socket' }
  | { readonly type: 'symlink'; readonly target: string }
  | { readonly type: 'block' | 'character'; readonly device: Device };

/** Attributes on each side of an operation. Leave `before` out if another change may have come between the two. */
export interface Change {
  readonly before?: Attributes | undefined;
  readonly after: Attributes;
}

export interface Written extends Change {
  /** Whether the data is on stable storage already. */
  readonly isStable: boolean;
  /** Changes whenever data that was written and not committed may have been lost, as at a restart. */
  readonly verifier: number;
}

export interface Space {
  readonly bytes: number;
  readonly freeBytes: number;
  readonly availableBytes: number;
  readonly files: number;
  readonly freeFiles: number;
}

/** A POSIX access ACL. The owner's, the mask's and others' rights are those of the mode. Rights are 4, 2 and 1. */
export interface Acl {
  readonly owningGroup: number;
  readonly users: readonly (readonly [uid: number, rights: number])[];
  readonly groups: readonly (readonly [gid: number, rights: number])[];
}

/** A name in a directory, and the file that was just found under it. */
export interface Link<N> {
  readonly directory: N;
  readonly name: string;
  readonly file: N;
}

/** A name that exists but cannot be examined just now, such as the mount point of a stuck file system. */
export const UNEXAMINED = Symbol('unexamined');
export type Listed<N> = N | undefined | typeof UNEXAMINED;

export interface FileSystem<N extends FileNode = FileNode> {
  /** Nothing that changes a file is called. */
  readonly isReadOnly?: boolean;

  /** A directory, or a regular file that is served alone. */
  root(who: Identity): Eventually<N>;
  /** The file with its present attributes. Every call begins here, with an id that this file system gave out. */
  find(id: FileId, who: Identity): Eventually<N>;
  /** Undefined where there is no such name. */
  lookup(directory: N, name: string, who: Identity): Eventually<N | undefined>;
  /** The root is its own parent. */
  parent(directory: N, who: Identity): Eventually<N>;
  /** All the names but the dots, as `orderNames(names, seed)` gives them. */
  list(directory: N, seed: number, who: Identity): Eventually<Listing>;
  /**
   * For one page of a listing, where that is quicker than a `lookup` of each name.
   * With `isGlance`, only each id's volume and inode are used, and no id comes back to `find`.
   */
  lookupAll?(directory: N, names: readonly string[], who: Identity, isGlance?: boolean): Eventually<Listed<N>[]>;

  /**
   * Reads into the buffer that `room` gives, and returns the part that was filled. The buffer may be shorter than
   * `count`. It is scarce memory: call `room` once, as late as can be, and let what it throws pass.
   */
  read(file: N, offset: number, count: number, room: () => Uint8Array, who: Identity): Eventually<Uint8Array>;
  readLink(link: N, who: Identity): Eventually<string>;
  space(file: N, who: Identity): Eventually<Space>;

  /**
   * `data` is good only until the result. Writes to different ranges of a file may be in progress together.
   * `stable` is a wish: if the result is not stable, `commit` follows.
   */
  write(file: N, offset: number, data: Uint8Array, stable: boolean, who: Identity): Eventually<Written>;
  /** Puts what was written on stable storage, and gives the verifier. */
  commit(file: N, who: Identity): Eventually<number>;
  /** The size is set first, then the owner, the mode and the times. */
  setAttributes(file: N, wanted: NewAttributes, who: Identity): Eventually<Change>;
  /** Fails with EEXIST if the name is taken. The change is the directory's. */
  create(
    directory: N,
    name: string,
    object: NewObject,
    attributes: InitialAttributes,
    who: Identity,
  ): Eventually<{ file: N; change: Change }>;
  /** Removes a file's name, or an empty directory. */
  remove(link: Link<N>, who: Identity): Eventually<Change>;
  /** `replaced` is the other file that has the new name, if any. */
  rename(
    from: Link<N>,
    to: { readonly directory: N; readonly name: string; readonly replaced: N | undefined },
    who: Identity,
  ): Eventually<[from: Change, to: Change]>;
  /** Gives a file another name. The attributes are the file's, and the change is the directory's. */
  link(link: Link<N>, who: Identity): Eventually<{ attributes: Attributes; change: Change }>;
  /** Puts earlier changes to these files' names and attributes on stable storage. Leave it out if they are already. */
  sync?(files: readonly N[]): Eventually<void>;

  /** Undefined for a file that has none. */
  acl?(file: N): Eventually<Acl | undefined>;
  /** The rights (4, 2 and 1) that the file system itself has to a file, where it may lack some. */
  ownRights?(file: N): number;
  /**
   * For a file system that checks `who` in every operation: the rights that it would give. No permission is then
   * checked above it, and it clears set-id bits itself.
   */
  rights?(file: N, who: Identity): Eventually<number>;
  /** The same for a file in every tree that holds it. Without this, files cannot be locked. */
  lockKey?(file: N): string;
  /** The host's paths of the mount points that lie between the root and a file, the file's own among them. */
  mountPoints?(file: N): readonly string[];

  /** Commits what was written, and lets go of everything. */
  close(): Eventually<void>;
}

/** A failure that is part of ordinary work. It is no Error: callers cause many, and a stack trace is slow to make. */
export class FileSystemError {
  readonly code: string;
  readonly message: string;

  constructor(code: string, message = code) {
    this.code = code;
    this.message = message;
  }
}

export function sameId(a: FileId, b: FileId): boolean {
  return a.inode === b.inode && a.volume === b.volume && a.generation === b.generation;
}

export function sameTime(a: Time | undefined, b: Time | undefined): boolean {
  return a?.seconds === b?.seconds && a?.nanoseconds === b?.nanoseconds;
}

export function millisecondsSince(time: Time): number {
  return Date.now() - time.seconds * 1000 - time.nanoseconds / 1e6;
}

/** A change this soon after another may leave a file's times as they were. FAT's tick is the longest. */
export const COARSEST_TICK_MS = 2000;
