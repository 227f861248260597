/** Tells one mounting of a file system from the next, which may be given the same device and mount numbers. */
import { readFileSync, statSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { errorCode } from '../../base/errors.js';
import { unpackDevice } from '../device.js';
import type { FileStatus } from './status.js';

let bootId: string | undefined;

/** A sandbox may hide these files. Any other failure must not pass for a new mount. */
function unlessHidden<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!['ENOENT', 'EACCES', 'EPERM'].includes(errorCode(error) ?? '')) throw error;
    return undefined;
  }
}

/** Each mount of FUSE has a new entry in sysfs, whose inode number is not used again until the next boot. */
function backingDeviceEntry(device: number): number | undefined {
  const { major, minor } = unpackDevice(device);
  const path = `/sys/class/bdi/${major}:${minor}${major === 0 ? '' : '-fuseblk'}`;
  return unlessHidden(() => statSync(path, { throwIfNoEntry: false })?.ino);
}

/** Linux only. The mount's own number is second best: before Linux 6.8 the next mount can have it too. */
export function mountInstance({ device, mount }: FileStatus): number {
  bootId ??= unlessHidden(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')) ?? '';
  return crc32(`${bootId} ${device} ${backingDeviceEntry(device) ?? `mount ${mount}`}`) | 0;
}
