/** Inode numbers are used again. A generation tells the file that has one now from the files that had it before. */
import { close, openSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { hostPath } from '../../../base/bytes.js';
import { libc } from '../../../base/libc.js';
import { HOLD_ONLY } from './file-ref.js';
import { type FileStatus, millisecondsSince } from './status.js';

const OVERLAY = 0x794c7630;
/** procfs and sysfs, through which a client could read this very process. */
const KERNEL_FILE_SYSTEMS = [0x9fa0, 0x62656572];

/** Longer than a tick of the clock that stamps files. */
const TICK_MS = 20;
const MAX_HELD = 128;

const AT_HANDLE_FID = 0x200;
const MAX_KERNEL_HANDLE = 128;

export function isKernelFileSystem(directory: string): boolean {
  return KERNEL_FILE_SYSTEMS.includes(statfsSync(hostPath(directory)).type);
}

export class Generations {
  readonly #overlays = new Map<number, boolean>();
  #held = 0;

  /** The birth time serves, except on overlayfs, where a file is born again when it is first changed. */
  of(status: FileStatus, path: string): number {
    const { birth } = status;
    const born = birth ? Math.imul(birth.seconds, 1_000_000_007) ^ birth.nanoseconds : 0;
    if (birth && !this.#isOverlay(status, path)) return born;
    return kernelGeneration(path) ?? (status.type === 'directory' ? 0 : born);
  }

  /**
   * Two files born in one tick have one birth time. So a file that gets a handle in its first tick is held until
   * the tick is over, and no other file can be given its inode until then.
   */
  protect({ birth }: FileStatus, path: string): void {
    const age = birth ? millisecondsSince(birth) : TICK_MS;
    if (Math.abs(age) >= TICK_MS || process.platform !== 'linux' || this.#held >= MAX_HELD) return;
    let fd: number;
    try {
      fd = openSync(hostPath(path), HOLD_ONLY);
    } catch {
      // It has gone already, or descriptors are short: neither is a reason to fail the call.
      return;
    }
    this.#held++;
    setTimeout(() => close(fd, () => this.#held--), TICK_MS).unref();
  }

  #isOverlay({ device, type }: FileStatus, path: string): boolean {
    let overlay = this.#overlays.get(device);
    if (overlay === undefined) {
      overlay = statfsSync(hostPath(type === 'directory' ? path : dirname(path))).type === OVERLAY;
      this.#overlays.set(device, overlay);
    }
    return overlay;
  }
}

/** A digest of the kernel's own handle for the file, which holds the file system's generation number. */
function kernelGeneration(path: string): number | undefined {
  const c = libc();
  if (!c) return undefined;
  for (const flags of [0, AT_HANDLE_FID]) {
    const handle = Buffer.alloc(8 + MAX_KERNEL_HANDLE);
    handle.writeUInt32LE(MAX_KERNEL_HANDLE);
    if (c.nameToHandle(path, handle, flags) === 0) return crc32(handle) | 0;
  }
  return undefined;
}
