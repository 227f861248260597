import { packDevice } from '../nfs/client/volume/device-number.js';
import type { Attributes, DiskUsage } from '../nfs/client/volume/volume.js';
import { type FileType, TYPE_BITS } from '../nfs/protocol/common.js';
import type { Abortable } from './abortable.js';

/** NFS 3 and 4 state no size of block. */
const BLOCK_BYTES = 4096;
/** What `statfs(2)` calls NFS on Linux. */
const NFS_SUPER_MAGIC = 0x6969;

export interface StatOptions extends Abortable {
  bigint?: boolean | undefined;
}

class Typed {
  readonly type: FileType;

  constructor(type: FileType) {
    this.type = type;
  }

  isFile(): boolean {
    return this.type === 'regular';
  }

  isDirectory(): boolean {
    return this.type === 'directory';
  }

  isSymbolicLink(): boolean {
    return this.type === 'symlink';
  }

  isBlockDevice(): boolean {
    return this.type === 'block';
  }

  isCharacterDevice(): boolean {
    return this.type === 'character';
  }

  isFIFO(): boolean {
    return this.type === 'fifo';
  }

  isSocket(): boolean {
    return this.type === 'socket';
  }
}

/** A file's attributes, named as in `fs.Stats`. */
class Stats<N> extends Typed {
  readonly dev: N;
  readonly ino: N;
  /** With the type in its high bits. */
  readonly mode: N;
  readonly nlink: N;
  readonly uid: N;
  readonly gid: N;
  readonly rdev: N;
  readonly size: N;
  readonly blksize: N;
  /** Of 512 bytes. */
  readonly blocks: N;
  readonly atimeMs: N;
  readonly mtimeMs: N;
  readonly ctimeMs: N;
  /** Zero, as in Node.js on a file system that does not keep it. */
  readonly birthtimeMs: N;
  readonly atime: Date;
  readonly mtime: Date;
  readonly ctime: Date;
  readonly birthtime: Date;

  /** @internal */
  constructor(attributes: Attributes, numeric: (value: number | bigint) => N) {
    super(attributes.type);
    this.dev = numeric(attributes.fsid ?? 0);
    this.ino = numeric(attributes.fileid);
    this.mode = numeric(attributes.mode | TYPE_BITS[attributes.type]);
    this.nlink = numeric(attributes.nlink);
    this.uid = numeric(attributes.uid);
    this.gid = numeric(attributes.gid);
    this.rdev = numeric(attributes.rdev ? packDevice(attributes.rdev) : 0);
    this.size = numeric(attributes.size);
    this.blksize = numeric(BLOCK_BYTES);
    this.blocks = numeric(Math.ceil(attributes.used / 512));
    this.atimeMs = numeric(attributes.atimeMs);
    this.mtimeMs = numeric(attributes.mtimeMs);
    this.ctimeMs = numeric(attributes.ctimeMs);
    this.birthtimeMs = numeric(0);
    this.atime = new Date(Math.round(Number(this.atimeMs)));
    this.mtime = new Date(Math.round(Number(this.mtimeMs)));
    this.ctime = new Date(Math.round(Number(this.ctimeMs)));
    this.birthtime = new Date(0);
  }
}

export class FileStats extends Stats<number> {
  /** @internal */
  constructor(attributes: Attributes) {
    super(attributes, Number);
  }
}

/** As `fs.BigIntStats`. Its times are exact to the microsecond. */
export class BigIntFileStats extends Stats<bigint> {
  readonly atimeNs: bigint;
  readonly mtimeNs: bigint;
  readonly ctimeNs: bigint;
  readonly birthtimeNs: bigint = 0n;

  /** @internal */
  constructor(attributes: Attributes) {
    super(attributes, toBigInt);
    const nanoseconds = (milliseconds: number): bigint => BigInt(Math.round(milliseconds * 1000)) * 1000n;
    this.atimeNs = nanoseconds(attributes.atimeMs);
    this.mtimeNs = nanoseconds(attributes.mtimeMs);
    this.ctimeNs = nanoseconds(attributes.ctimeMs);
  }
}

function toBigInt(value: number | bigint): bigint {
  return typeof value === 'bigint' ? value : BigInt(Math.floor(value));
}

/** @internal */
export function statsOf(attributes: Attributes, { bigint }: StatOptions): FileStats | BigIntFileStats {
  return bigint ? new BigIntFileStats(attributes) : new FileStats(attributes);
}

/** As `fs.Dirent`, with the attributes that the listing brought. */
export class DirectoryEntry<Name = string> extends FileStats {
  readonly name: Name;
  /** The directory that holds it. In `node.files` this is a pathname that ends in a slash. */
  readonly parentPath: string;

  /** @internal */
  constructor(name: Name, parentPath: string, attributes: Attributes) {
    super(attributes);
    this.name = name;
    this.parentPath = parentPath;
  }

  /** What Node.js 20 also calls `parentPath`. */
  get path(): string {
    return this.parentPath;
  }
}

type UsageField = 'totalBytes' | 'freeBytes' | 'availableBytes';
type StatfsField = 'type' | 'bsize' | 'blocks' | 'bfree' | 'bavail' | 'files' | 'ffree';

/** The fields of `fs.StatsFs`, and the same sizes in bytes. */
export type FileSystemStats<N = number> = Readonly<Record<UsageField | StatfsField, N>>;

/** @internal */
export function fileSystemStatsOf(usage: DiskUsage, { bigint }: StatOptions): FileSystemStats<number | bigint> {
  const { totalBytes, freeBytes, availableBytes, totalFiles = 0, freeFiles = 0 } = usage;
  const blocks = (bytes: number): number => Math.floor(bytes / BLOCK_BYTES);
  const stats: FileSystemStats = {
    ...{ totalBytes, freeBytes, availableBytes },
    type: NFS_SUPER_MAGIC,
    bsize: BLOCK_BYTES,
    blocks: blocks(totalBytes),
    bfree: blocks(freeBytes),
    bavail: blocks(availableBytes),
    files: totalFiles,
    ffree: freeFiles,
  };
  if (!bigint) return stats;
  return Object.fromEntries(
    Object.entries(stats).map(([field, value]) => [field, toBigInt(value)]),
  ) as FileSystemStats<bigint>;
}
