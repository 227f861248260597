/**
 * Linux's C library, through the optional package koffi. Everything works without it, more slowly and without
 * special files. Set LISPM_NO_FFI=1 to do without.
 */
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import { criticalSection } from './critical-section.js';

export const O_CLOEXEC = 0o2000000;

export type Foreign = (...args: unknown[]) => number;

export interface Ffi {
  func(name: string, result: string, parameters: string[]): Foreign;
  errno(): number;
  /** The last failure, shaped like a system error of Node.js. */
  error(syscall: string): Error;
  /** Where a view's memory is. Only a buffer that is shared, or not small, stays there. */
  address(view: Uint8Array): number;
  /** Makes one of an array of `struct iovec` describe such a view. Each is an address and a length, of two words each. */
  setVector(vectors: Uint32Array, index: number, view: Uint8Array): void;
  /** This thread's `uv_loop_t`. */
  eventLoop(): bigint;
}

/** The part of koffi that is used here. Its own types are absent wherever it is not installed. */
interface Koffi {
  load(library: null): Pick<Ffi, 'func'>;
  errno(): number;
  address(view: Uint8Array): bigint;
  node: { env: unknown };
}

let loaded: { ffi: Ffi | undefined } | undefined;

/** Undefined without koffi, and on any system but Linux on x64 or arm64, whose numbers and layouts we know. */
export function ffi(): Ffi | undefined {
  loaded ??= { ffi: criticalSection(load) };
  return loaded.ffi;
}

function load(): Ffi | undefined {
  const { arch, platform, env } = process;
  if (platform !== 'linux' || (arch !== 'x64' && arch !== 'arm64') || env.LISPM_NO_FFI) return undefined;
  try {
    const koffi: Koffi = createRequire(import.meta.url)('koffi');
    const library = koffi.load(null);
    const func: Ffi['func'] = (name, result, parameters) =>
      criticalSection(() => library.func(name, result, parameters));
    return {
      func,
      errno: () => koffi.errno(),
      error(syscall) {
        const errno = -koffi.errno();
        const code = getSystemErrorName(errno);
        return Object.assign(new Error(`${code}: ${syscall} failed`), { code, errno, syscall });
      },
      address: (view) => Number(koffi.address(view)),
      setVector(vectors, index, view) {
        const address = Number(koffi.address(view));
        vectors[4 * index] = address % 2 ** 32;
        vectors[4 * index + 1] = address / 2 ** 32;
        vectors[4 * index + 2] = view.length;
      },
      eventLoop() {
        const loop = new BigUint64Array(1);
        func('napi_get_uv_event_loop', 'int', ['void *', 'void *'])(koffi.node.env, loop);
        return loop[0] as bigint;
      },
    };
  } catch {
    return undefined;
  }
}
