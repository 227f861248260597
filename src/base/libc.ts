/**
 * The Linux system calls that Node.js lacks, through the optional package koffi. They are made by number, since
 * C libraries differ in which of them they name. Set LISPM_NO_FFI=1 to do without.
 */
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import { textToBytes } from './bytes.js';

export const AT_FDCWD = -100;

/** Each returns −1 on failure, after which `error` tells why. */
export interface Libc {
  openat2(directory: number, path: string, how: Uint8Array): number;
  statx(directory: number, path: string, flags: number, mask: number, result: Uint8Array): number;
  close(fd: number): number;
  mknod(path: string, mode: number, device: number): number;
  /** `times` is two pairs of seconds and nanoseconds. */
  utimens(path: string, times: BigInt64Array): number;
  nameToHandle(path: string, handle: Uint8Array, flags: number): number;
  errno(): number;
  /** The last failure, shaped like an error of `node:fs`. */
  error(syscall: string): Error;
}

const NUMBERS = {
  x64: { openat2: 437, statx: 332, mknodat: 259, utimensat: 280, nameToHandleAt: 303 },
  arm64: { openat2: 437, statx: 291, mknodat: 33, utimensat: 88, nameToHandleAt: 264 },
};

type Foreign = (...args: unknown[]) => number;

/** The part of koffi that is used here. Its own types are absent wherever it is not installed. */
interface Koffi {
  load(library: null): { func(name: string, result: string, parameters: string[]): Foreign };
  errno(): number;
}

let loaded: { libc: Libc | undefined } | undefined;

/** Undefined on another system, or without koffi. */
export function libc(): Libc | undefined {
  loaded ??= { libc: load() };
  return loaded.libc;
}

function load(): Libc | undefined {
  const { arch, platform, env } = process;
  if (platform !== 'linux' || (arch !== 'x64' && arch !== 'arm64') || env.LISPM_NO_FFI) return undefined;
  try {
    return bind(createRequire(import.meta.url)('koffi'), NUMBERS[arch]);
  } catch {
    return undefined;
  }
}

function cString(text: string): string | Buffer {
  return text.isWellFormed() ? text : textToBytes(`${text}\0`);
}

function bind(koffi: Koffi, numbers: (typeof NUMBERS)['x64']): Libc {
  const library = koffi.load(null);
  /** Every one of these takes a directory and a path first. */
  const at = (...rest: string[]): Foreign => library.func('syscall', 'int', ['long', 'long', 'const char *', ...rest]);
  const openat2 = at('void *', 'long');
  const statx = at('long', 'long', 'void *');
  const mknodat = at('long', 'long');
  const utimensat = at('void *', 'long');
  const nameToHandleAt = at('void *', 'void *', 'long');
  const mountId = new Int32Array(1);
  return {
    openat2: (directory, path, how) => openat2(numbers.openat2, directory, cString(path), how, how.length),
    statx: (directory, path, flags, mask, result) =>
      statx(numbers.statx, directory, cString(path), flags, mask, result),
    close: library.func('close', 'int', ['int']),
    mknod: (path, mode, device) => mknodat(numbers.mknodat, AT_FDCWD, cString(path), mode, device),
    utimens: (path, times) => utimensat(numbers.utimensat, AT_FDCWD, cString(path), times, 0),
    nameToHandle: (path, handle, flags) =>
      nameToHandleAt(numbers.nameToHandleAt, AT_FDCWD, cString(path), handle, mountId, flags),
    errno: () => koffi.errno(),
    error(syscall) {
      const errno = -koffi.errno();
      const code = getSystemErrorName(errno);
      return Object.assign(new Error(`${code}: ${syscall} failed`), { code, errno, syscall });
    },
  };
}
