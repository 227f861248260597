import type { Attributes } from '../nfs/client/volume/volume.js';
import { type FileType, TYPE_BITS } from '../nfs/protocol/common.js';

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
export class FileStats extends Typed {
  /** With the type in its high bits. */
  readonly mode: number;
  readonly ino: number;
  readonly nlink: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  /** Of 512 bytes. */
  readonly blocks: number;
  readonly atimeMs: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
  readonly atime: Date;
  readonly mtime: Date;
  readonly ctime: Date;

  /** @internal */
  constructor(attributes: Attributes) {
    super(attributes.type);
    this.mode = attributes.mode | TYPE_BITS[attributes.type];
    this.ino = Number(attributes.fileid);
    this.nlink = attributes.nlink;
    this.uid = attributes.uid;
    this.gid = attributes.gid;
    this.size = attributes.size;
    this.blocks = Math.ceil(attributes.used / 512);
    this.atimeMs = attributes.atimeMs;
    this.mtimeMs = attributes.mtimeMs;
    this.ctimeMs = attributes.ctimeMs;
    this.atime = new Date(Math.round(this.atimeMs));
    this.mtime = new Date(Math.round(this.mtimeMs));
    this.ctime = new Date(Math.round(this.ctimeMs));
  }
}

/** As `fs.Dirent`, with the attributes that the listing brought. */
export class DirectoryEntry extends FileStats {
  readonly name: string;
  /** The pathname of the directory, which ends in a slash. */
  readonly parentPath: string;

  /** @internal */
  constructor(name: string, parentPath: string, attributes: Attributes) {
    super(attributes);
    this.name = name;
    this.parentPath = parentPath;
  }
}
