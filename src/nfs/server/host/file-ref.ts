/**
 * The only way to a file of the host's. An anchor is reached through no symbolic link. On Linux it holds the file
 * by a descriptor, so that nothing done to the names above it can turn an operation toward another file.
 */
import * as fs from 'node:fs';
import { constants as os } from 'node:os';
import { dirname } from 'node:path';
import { bytesToText, hostPath } from '../../../base/bytes.js';
import { errorCode } from '../../../base/errors.js';
import { O_CLOEXEC } from '../../../base/ffi.js';
import { AT_FDCWD, type Libc, libc } from '../../../base/libc.js';
import { type FileStatus, fromStats, statusAt, statx } from './status.js';

const O_PATH = 0o10000000;
/** Opens a file of any type without touching it: Linux only. */
export const HOLD_ONLY = O_PATH | fs.constants.O_NOFOLLOW;

export interface FileRef {
  /** Reaches the anchored file. */
  readonly path: string;
  /** Whether `path` is a link that leads to the file, rather than the file's own name. */
  readonly indirect: boolean;
  status(): FileStatus;
  /** These two are undefined where the directory has no such name. */
  childStatus(name: string): FileStatus | undefined;
  child(name: string): FileRef | undefined;
  close(): void;
}

export function childPath(directory: string, name: string): string {
  return directory === '/' ? `/${name}` : `${directory}/${name}`;
}

export function readLinkAt(path: string): string {
  return bytesToText(fs.readlinkSync(hostPath(path), 'buffer'));
}

function undefinedIfAbsent(error: unknown): undefined {
  if (!['ENOENT', 'ENOTDIR', 'ELOOP'].includes(errorCode(error) ?? '')) throw error;
}

const RESOLVE_NO_SYMLINKS = 4n;
const OPEN_HOW = new Uint8Array(BigUint64Array.of(BigInt(HOLD_ONLY | O_CLOEXEC), 0n, RESOLVE_NO_SYMLINKS).buffer);

/** Linux with koffi: the kernel refuses the links. */
class KernelFileRef implements FileRef {
  readonly indirect = true;
  readonly #c: Libc;
  readonly #fd: number;

  constructor(c: Libc, fd: number) {
    this.#c = c;
    this.#fd = fd;
  }

  static at(c: Libc, directory: number, path: string): FileRef | undefined {
    const fd = c.openat2(directory, path, OPEN_HOW);
    return fd < 0 ? undefinedIfAbsent(c.error('open')) : new KernelFileRef(c, fd);
  }

  get path(): string {
    return `/proc/self/fd/${this.#fd}`;
  }

  status(): FileStatus {
    const status = statx(this.#c, this.#fd, '');
    if (!status) throw this.#c.error('statx');
    return status;
  }

  childStatus(name: string): FileStatus | undefined {
    const status = statx(this.#c, this.#fd, name);
    if (!status && this.#c.errno() !== os.errno.ENOENT) throw this.#c.error('statx');
    return status;
  }

  child(name: string): FileRef | undefined {
    return KernelFileRef.at(this.#c, this.#fd, name);
  }

  close(): void {
    this.#c.close(this.#fd);
  }
}

/** Linux without koffi: /proc tells whether what was opened is really at the path. */
class ProcFileRef implements FileRef {
  readonly indirect = true;
  readonly path: string;
  readonly #fd: number;

  constructor(fd: number) {
    this.#fd = fd;
    this.path = `/proc/self/fd/${fd}`;
  }

  static at(path: string): FileRef | undefined {
    const anchor = ProcFileRef.#open(path);
    let direct = false;
    try {
      direct = anchor !== undefined && readLinkAt(anchor.path) === path;
    } finally {
      if (!direct) anchor?.close();
    }
    return direct ? anchor : undefined;
  }

  static #open(path: string): FileRef | undefined {
    try {
      return new ProcFileRef(fs.openSync(hostPath(path), HOLD_ONLY));
    } catch (error) {
      return undefinedIfAbsent(error);
    }
  }

  status(): FileStatus {
    return fromStats(fs.fstatSync(this.#fd, { bigint: true }));
  }

  childStatus(name: string): FileStatus | undefined {
    return statusAt(childPath(this.path, name));
  }

  child(name: string): FileRef | undefined {
    return ProcFileRef.#open(childPath(this.path, name));
  }

  close(): void {
    fs.closeSync(this.#fd);
  }
}

/** Without /proc: every directory above is looked at first. A program on the host could race with that; no client can. */
class PathFileRef implements FileRef {
  readonly indirect = false;
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  static at(path: string): FileRef | undefined {
    return PathFileRef.#isDirectory(dirname(path)) && statusAt(path) ? new PathFileRef(path) : undefined;
  }

  static #isDirectory(path: string): boolean {
    return path === '/' || (PathFileRef.#isDirectory(dirname(path)) && statusAt(path)?.type === 'directory');
  }

  status(): FileStatus {
    return fromStats(fs.lstatSync(hostPath(this.path), { bigint: true }));
  }

  childStatus(name: string): FileStatus | undefined {
    return statusAt(childPath(this.path, name));
  }

  child(name: string): FileRef | undefined {
    return this.childStatus(name) && new PathFileRef(childPath(this.path, name));
  }

  close(): void {}
}

/** Anchors the file at an absolute, normal path. Undefined if it is absent, or if a link lies on the way. */
export type Anchoring = (path: string) => FileRef | undefined;

/** The ways that work on this host, the best first. */
export function anchorings(): Map<'kernel' | 'proc' | 'path', Anchoring> {
  const ways = new Map<'kernel' | 'proc' | 'path', Anchoring>();
  const c = libc();
  if (process.platform === 'linux' && works(ProcFileRef.at)) {
    const kernel: Anchoring | undefined = c && ((path) => KernelFileRef.at(c, AT_FDCWD, path));
    if (kernel && works(kernel)) ways.set('kernel', kernel);
    ways.set('proc', ProcFileRef.at);
  }
  return ways.set('path', PathFileRef.at);
}

export function bestAnchoring(): Anchoring {
  const [best = PathFileRef.at] = anchorings().values();
  return best;
}

/** An old kernel or a sandbox may refuse a system call. */
function works(anchoring: Anchoring): boolean {
  let anchor: FileRef | undefined;
  try {
    anchor = anchoring('/');
    return anchor?.status().type === 'directory';
  } catch {
    return false;
  } finally {
    anchor?.close();
  }
}
