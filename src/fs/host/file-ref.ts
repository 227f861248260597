/**
 * The only way to a file of the host's. It is reached through no symbolic link. On Linux it is held by a descriptor,
 * so that nothing done to the names above it can turn an operation toward another file.
 */
import * as fs from 'node:fs';
import { constants as os } from 'node:os';
import { dirname } from 'node:path';
import { bytesToText, hostPath } from '../../base/bytes.js';
import { errorCode } from '../../base/errors.js';
import { O_CLOEXEC } from '../../base/ffi.js';
import { AT_FDCWD, type Libc, libc } from '../../base/libc.js';
import { closeDescriptor, openDescriptor } from './descriptors.js';
import { type FileStatus, fromStats, STATX_DONT_SYNC, statusAt, statx } from './status.js';

const O_PATH = 0o10000000;
/** Opens a file of any type without touching it: Linux only. */
const HOLD_ONLY = O_PATH | fs.constants.O_NOFOLLOW;
/** A longer path is opened in steps, since the kernel takes 4,095 bytes and a character may be three. */
const MAX_STEP = 1360;

export interface FileRef {
  /** Reaches the file. */
  readonly path: string;
  /** If there is one, `path` is a link that leads to the file, rather than the file's own name. */
  readonly fd: number | undefined;
  status(): FileStatus;
  /** Undefined where the directory has no such name. */
  child(name: string): FileRef | undefined;
  close(): void;
}

/** Opens an absolute, normal path. Undefined if nothing is there, or if a link lies on the way. */
export type Opener = (path: string) => FileRef | undefined;

/** Thrown by `openCached` and its files for what the kernel cannot answer from memory. */
export const NOT_CACHED = Symbol('not cached');

export function childPath(directory: string, name: string): string {
  return directory === '/' ? `/${name}` : `${directory}/${name}`;
}

export function readLinkAt(path: string): string {
  return bytesToText(fs.readlinkSync(hostPath(path), 'buffer'));
}

export function readNames(path: string): string[] {
  const names = fs.readdirSync(hostPath(path));
  if (!names.some((name) => name.includes('\ufffd'))) return names;
  return fs.readdirSync(hostPath(path), 'buffer').map(bytesToText);
}

function undefinedIfAbsent(error: unknown): undefined {
  if (!['ENOENT', 'ENOTDIR', 'ELOOP'].includes(errorCode(error) ?? '')) throw error;
}

function stepEnd(path: string, start: number): number {
  return path.length - start <= MAX_STEP ? path.length : path.lastIndexOf('/', start + MAX_STEP);
}

/** Goes on from a directory, and closes it. */
function descend(directory: FileRef, name: string): FileRef | undefined {
  try {
    return directory.child(name);
  } finally {
    directory.close();
  }
}

const RESOLVE_NO_SYMLINKS = 4n;
const RESOLVE_CACHED = 0x20n;
const openHow = (flags: number, resolve: bigint): Uint8Array =>
  new Uint8Array(BigUint64Array.of(BigInt(flags | O_CLOEXEC), 0n, resolve).buffer);
const HOLD = openHow(HOLD_ONLY, RESOLVE_NO_SYMLINKS);
const HOLD_IF_CACHED = openHow(HOLD_ONLY, RESOLVE_NO_SYMLINKS | RESOLVE_CACHED);

/** Linux with koffi: the kernel refuses the links. */
class KernelRef implements FileRef {
  readonly fd: number;
  readonly #c: Libc;
  readonly #mayWait: boolean;

  constructor(c: Libc, fd: number, mayWait: boolean) {
    this.#c = c;
    this.fd = fd;
    this.#mayWait = mayWait;
  }

  static at(path: string, mayWait: boolean): FileRef | undefined {
    let end = stepEnd(path, 0);
    let ref = KernelRef.#open(libc() as Libc, AT_FDCWD, path.slice(0, end), mayWait);
    while (ref && end < path.length) {
      const start = end + 1;
      end = stepEnd(path, start);
      ref = descend(ref, path.slice(start, end));
    }
    return ref;
  }

  static #open(c: Libc, directory: number, path: string, mayWait: boolean): FileRef | undefined {
    if (!mayWait) {
      const ref = KernelRef.openIfCached(c, directory, path);
      if (ref === NOT_CACHED) throw NOT_CACHED;
      return ref;
    }
    const fd = c.openat2(directory, path, HOLD);
    if (fd >= 0) return new KernelRef(c, fd, true);
    return c.errno() === os.errno.ENOENT ? undefined : undefinedIfAbsent(c.error('open'));
  }

  static openIfCached(c: Libc, directory: number, path: string): FileRef | undefined | typeof NOT_CACHED {
    const fd = c.openat2(directory, path, HOLD_IF_CACHED);
    if (fd >= 0) return new KernelRef(c, fd, false);
    return c.errno() === os.errno.ENOENT ? undefined : NOT_CACHED;
  }

  get path(): string {
    return `/proc/self/fd/${this.fd}`;
  }

  status(): FileStatus {
    return statx(this.#c, this.fd, this.#mayWait ? 0 : STATX_DONT_SYNC);
  }

  child(name: string): FileRef | undefined {
    return KernelRef.#open(this.#c, this.fd, name, this.#mayWait);
  }

  close(): void {
    this.#c.close(this.fd);
  }
}

/** Linux without koffi: /proc tells whether what was opened is really at the path. */
class ProcRef implements FileRef {
  readonly fd: number;
  readonly path: string;
  #mount: number | undefined;

  constructor(fd: number) {
    this.fd = fd;
    this.path = `/proc/self/fd/${fd}`;
  }

  static at(path: string): FileRef | undefined {
    const end = stepEnd(path, 0);
    let ref = ProcRef.#openDirectly(path.slice(0, end));
    if (end < path.length) for (const name of path.slice(end + 1).split('/')) ref &&= descend(ref, name);
    return ref;
  }

  static #openDirectly(path: string): FileRef | undefined {
    const ref = ProcRef.#open(path);
    let isDirect = false;
    try {
      isDirect = ref !== undefined && readLinkAt(ref.path) === path;
    } finally {
      if (!isDirect) ref?.close();
    }
    return isDirect ? ref : undefined;
  }

  static #open(path: string): FileRef | undefined {
    try {
      return new ProcRef(openDescriptor(path, HOLD_ONLY));
    } catch (error) {
      return undefinedIfAbsent(error);
    }
  }

  status(): FileStatus {
    this.#mount ??= Number(/mnt_id:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${this.fd}`, 'utf8'))?.[1] ?? 0);
    return fromStats(fs.fstatSync(this.fd, { bigint: true }), this.#mount);
  }

  child(name: string): FileRef | undefined {
    return ProcRef.#open(childPath(this.path, name));
  }

  close(): void {
    closeDescriptor(this.fd);
  }
}

/** Without /proc: every directory above is looked at first. A rename just after that could mislead it. */
class PathRef implements FileRef {
  readonly fd = undefined;
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  static at(path: string): FileRef | undefined {
    return PathRef.#isDirectory(dirname(path)) && statusAt(path) ? new PathRef(path) : undefined;
  }

  static #isDirectory(path: string): boolean {
    return path === '/' || (PathRef.#isDirectory(dirname(path)) && statusAt(path)?.type === 'directory');
  }

  status(): FileStatus {
    return fromStats(fs.lstatSync(hostPath(this.path), { bigint: true }));
  }

  child(name: string): FileRef | undefined {
    const path = childPath(this.path, name);
    return statusAt(path) && new PathRef(path);
  }

  close(): void {}
}

export const OPENERS = {
  kernel: (path) => KernelRef.at(path, true),
  proc: ProcRef.at,
  path: PathRef.at,
} satisfies Record<string, Opener>;

export type OpenerName = keyof typeof OPENERS;

/** Never waits for a disk or a server. It goes with the opener `kernel`, from Linux 5.12 on. */
export const openCached: Opener = (path) => KernelRef.at(path, false);

/** As `child` of what `openCached` gave, but it returns NOT_CACHED: to throw costs as much as the system call. */
export function cachedChild({ fd }: FileRef, name: string): FileRef | undefined | typeof NOT_CACHED {
  return KernelRef.openIfCached(libc() as Libc, fd as number, name);
}

/** The openers that work on this host, the best first. */
export function workingOpeners(): OpenerName[] {
  if (process.platform !== 'linux' || !works(OPENERS.proc)) return ['path'];
  return libc() && works(OPENERS.kernel) ? ['kernel', 'proc', 'path'] : ['proc', 'path'];
}

/** An old kernel or a sandbox may refuse a system call. */
function works(open: Opener): boolean {
  let ref: FileRef | undefined;
  try {
    ref = open('/');
    return ref?.status().type === 'directory';
  } catch {
    return false;
  } finally {
    ref?.close();
  }
}
