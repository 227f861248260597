/** The calls on files that Node.js lacks. They are made by number, since C libraries differ in which they name. */
import { textToBytes } from './bytes.js';
import { type Ffi, type Foreign, ffi } from './ffi.js';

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

let bound: Libc | undefined;

/** Undefined on another system, or without koffi. */
export function libc(): Libc | undefined {
  const foreign = ffi();
  bound ??= foreign && bind(foreign, NUMBERS[process.arch as keyof typeof NUMBERS]);
  return bound;
}

function cString(text: string): string | Buffer {
  return text.isWellFormed() ? text : textToBytes(`${text}\0`);
}

function bind(foreign: Ffi, numbers: (typeof NUMBERS)['x64']): Libc {
  /** Every one of these takes a directory and a path first. */
  const at = (...rest: string[]): Foreign => foreign.func('syscall', 'int', ['long', 'long', 'const char *', ...rest]);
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
    close: foreign.func('close', 'int', ['int']),
    mknod: (path, mode, device) => mknodat(numbers.mknodat, AT_FDCWD, cString(path), mode, device),
    utimens: (path, times) => utimensat(numbers.utimensat, AT_FDCWD, cString(path), times, 0),
    nameToHandle: (path, handle, flags) =>
      nameToHandleAt(numbers.nameToHandleAt, AT_FDCWD, cString(path), handle, mountId, flags),
    errno: foreign.errno,
    error: foreign.error,
  };
}
