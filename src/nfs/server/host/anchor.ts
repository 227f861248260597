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

export interface Anchor {
  /** Reaches the anchored file. */
  readonly path: string;
  /** Whether `path` is a link that leads to the file, rather than the file's own name. */
  readonly indirect: boolean;
  status(): FileStatus;
  /** These two are undefined where the directory has no such name. */
  childStatus(name: string): FileStatus | undefined;
  child(name: string): Anchor | undefined;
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
class KernelAnchor implements Anchor {
  readonly indirect = true;
  readonly #c: Libc;
  readonly #fd: number;

  constructor(c: Libc, fd: number) {
    this.#c = c;
    this.#fd = fd;
  }

  static at(c: Libc, directory: number, path: string): Anchor | undefined {
    const fd = c.openat2(directory, path, OPEN_HOW);
    return fd < 0 ? undefinedIfAbsent(c.error('open')) : new KernelAnchor(c, fd);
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

  child(name: string): Anchor | undefined {
    return KernelAnchor.at(this.#c, this.#fd, name);
  }

  close(): void {
    this.#c.close(this.#fd);
  }
}

/** Linux without koffi: /proc tells whether what was opened is really at the path. */
class ProcAnchor implements Anchor {
  readonly indirect = true;
  readonly path: string;
  readonly #fd: number;

  constructor(fd: number) {
    this.#fd = fd;
    this.path = `/proc/self/fd/${fd}`;
  }

  static at(path: string): Anchor | undefined {
    const anchor = ProcAnchor.#open(path);
    let direct = false;
    try {
      direct = anchor !== undefined && readLinkAt(anchor.path) === path;
    } finally {
      if (!direct) anchor?.close();
    }
    return direct ? anchor : undefined;
  }

  static #open(path: string): Anchor | undefined {
    try {
      return new ProcAnchor(fs.openSync(hostPath(path), HOLD_ONLY));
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

  child(name: string): Anchor | undefined {
    return ProcAnchor.#open(childPath(this.path, name));
  }

  close(): void {
    fs.closeSync(this.#fd);
  }
}

/** Without /proc: every directory above is looked at first. A program on the host could race with that; no client can. */
class PathAnchor implements Anchor {
  readonly indirect = false;
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  static at(path: string): Anchor | undefined {
    return PathAnchor.#isDirectory(dirname(path)) && statusAt(path) ? new PathAnchor(path) : undefined;
  }

  static #isDirectory(path: string): boolean {
    return path === '/' || (PathAnchor.#isDirectory(dirname(path)) && statusAt(path)?.type === 'directory');
  }

  status(): FileStatus {
    return fromStats(fs.lstatSync(hostPath(this.path), { bigint: true }));
  }

  childStatus(name: string): FileStatus | undefined {
    return statusAt(childPath(this.path, name));
  }

  child(name: string): Anchor | undefined {
    return this.childStatus(name) && new PathAnchor(childPath(this.path, name));
  }

  close(): void {}
}

/** Anchors the file at an absolute, normal path. Undefined if it is absent, or if a link lies on the way. */
export type Anchoring = (path: string) => Anchor | undefined;

/** The ways that work on this host, the best first. */
export function anchorings(): Map<'kernel' | 'proc' | 'path', Anchoring> {
  const ways = new Map<'kernel' | 'proc' | 'path', Anchoring>();
  const c = libc();
  if (process.platform === 'linux' && works(ProcAnchor.at)) {
    const kernel: Anchoring | undefined = c && ((path) => KernelAnchor.at(c, AT_FDCWD, path));
    if (kernel && works(kernel)) ways.set('kernel', kernel);
    ways.set('proc', ProcAnchor.at);
  }
  return ways.set('path', PathAnchor.at);
}

export function bestAnchoring(): Anchoring {
  const [best = PathAnchor.at] = anchorings().values();
  return best;
}

/** An old kernel or a sandbox may refuse a system call. */
function works(anchoring: Anchoring): boolean {
  let anchor: Anchor | undefined;
  try {
    anchor = anchoring('/');
    return anchor?.status().type === 'directory';
  } catch {
    return false;
  } finally {
    anchor?.close();
  }
}
