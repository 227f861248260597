/** The calls on files that Node.js lacks. They are made by number, since C libraries differ in which they name. */
import { getSystemErrorMap } from 'node:util';
import { textToBytes } from './bytes.js';
import { type Ffi, type Foreign, ffi } from './ffi.js';

export const AT_FDCWD = -100;

/** Each returns −1 on failure, after which `error` tells why. */
export interface Libc {
  open(path: string, flags: number, mode: number): number;
  openat2(directory: number, path: string, how: Uint8Array): number;
  statx(directory: number, path: string, flags: number, mask: number, result: Uint8Array): number;
  close(fd: number): number;
  mknod(path: string, mode: number, device: number): number;
  /** `times` is two pairs of seconds and nanoseconds. */
  utimens(path: string, times: BigInt64Array): number;
  nameToHandle(path: string, handle: Uint8Array, flags: number): number;
  preadv2(fd: number, into: Uint8Array, offset: number, flags: number): number;
  /** The size of the pages in a range of a file that are in the page cache, by cachestat(2). */
  cachedBytes(fd: number, offset: number, length: number): number;
  fstatfs(fd: number, result: Uint8Array): number;
  getxattr(path: string, name: string, value: Uint8Array): number;
  /** These three change only the calling thread. */
  setfsuid(uid: number): number;
  setfsgid(gid: number): number;
  capset(header: Uint32Array, sets: Uint32Array): number;
  capget(header: Uint32Array, sets: Uint32Array): number;
  errno(): number;
  /** The last failure, shaped like an error of `node:fs`. */
  error(syscall: string): Error;
}

/** Each call's number on x64 and on arm64. */
const NUMBERS = {
  openat: [257, 56],
  openat2: [437, 437],
  statx: [332, 291],
  close: [3, 57],
  mknodat: [259, 33],
  utimensat: [280, 88],
  nameToHandleAt: [303, 264],
  preadv2: [327, 286],
  cachestat: [451, 451],
  fstatfs: [138, 44],
  getxattr: [191, 8],
  setfsuid: [122, 151],
  setfsgid: [123, 152],
  capget: [125, 90],
  capset: [126, 91],
} as const;

let bound: Libc | undefined;

/** Undefined on another system, or without koffi. */
export function libc(): Libc | undefined {
  const foreign = ffi();
  bound ??= foreign && bind(foreign);
  return bound;
}

function cString(text: string): string | Buffer {
  return text.isWellFormed() ? text : textToBytes(`${text}\0`);
}

function bind(foreign: Ffi): Libc {
  const [NUMBER, TEXT, MEMORY] = ['long', 'const char *', 'void *'];
  const call = (name: keyof typeof NUMBERS, ...parameters: string[]): Foreign =>
    foreign.func('syscall', 'int', [NUMBER, ...parameters]).bind(null, NUMBERS[name][process.arch === 'x64' ? 0 : 1]);
  const openat = call('openat', NUMBER, TEXT, NUMBER, NUMBER);
  const openat2 = call('openat2', NUMBER, TEXT, MEMORY, NUMBER);
  const statx = call('statx', NUMBER, TEXT, NUMBER, NUMBER, MEMORY);
  const mknodat = call('mknodat', NUMBER, TEXT, NUMBER, NUMBER);
  const utimensat = call('utimensat', NUMBER, TEXT, MEMORY, NUMBER);
  const nameToHandleAt = call('nameToHandleAt', NUMBER, TEXT, MEMORY, MEMORY, NUMBER);
  const preadv2 = call('preadv2', NUMBER, MEMORY, NUMBER, NUMBER, NUMBER, NUMBER);
  const getxattr = call('getxattr', TEXT, TEXT, MEMORY, NUMBER);
  const cachestat = call('cachestat', NUMBER, MEMORY, MEMORY, NUMBER);
  /** An offset and a length, and five counts of pages, of which the cached come first. Each is two words. */
  const [range, counts] = [new Uint32Array(4), new Uint32Array(10)];
  const pageBytes = foreign.func('getpagesize', 'int', [])();
  const mountId = new Int32Array(1);
  const vector = new Uint32Array(4);
  return {
    open: (path, flags, mode) => openat(AT_FDCWD, cString(path), flags, mode),
    openat2: (directory, path, how) => openat2(directory, cString(path), how, how.length),
    statx: (directory, path, flags, mask, result) => statx(directory, cString(path), flags, mask, result),
    close: call('close', NUMBER),
    mknod: (path, mode, device) => mknodat(AT_FDCWD, cString(path), mode, device),
    utimens: (path, times) => utimensat(AT_FDCWD, cString(path), times, 0),
    nameToHandle: (path, handle, flags) => nameToHandleAt(AT_FDCWD, cString(path), handle, mountId, flags),
    preadv2(fd, into, offset, flags) {
      foreign.setVector(vector, 0, into);
      return preadv2(fd, vector, 1, offset, 0, flags);
    },
    cachedBytes(fd, offset, length) {
      range[0] = offset % 2 ** 32;
      range[1] = offset / 2 ** 32;
      range[2] = length;
      return cachestat(fd, range, counts, 0) < 0 ? -1 : (counts[0] as number) * pageBytes;
    },
    fstatfs: call('fstatfs', NUMBER, MEMORY),
    getxattr: (path, name, value) => getxattr(cString(path), name, value, value.length),
    setfsuid: call('setfsuid', NUMBER),
    setfsgid: call('setfsgid', NUMBER),
    capset: call('capset', MEMORY, MEMORY),
    capget: call('capget', MEMORY, MEMORY),
    errno: foreign.errno,
    error(syscall) {
      const error = foreign.error(syscall) as Error & { errno: number };
      const known = getSystemErrorMap().get(error.errno);
      if (known) error.message = `${known.join(': ')}, ${syscall}`;
      return error;
    },
  };
}
