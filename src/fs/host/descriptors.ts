/**
 * One thread opens a descriptor and another closes it. Node.js may close all that a worker opened when that worker
 * ends, by which time the numbers are other files'. It does not know of those that the C library opened.
 */
import { closeSync, openSync } from 'node:fs';
import { hostPath } from '../../base/bytes.js';
import { O_CLOEXEC } from '../../base/ffi.js';
import { libc } from '../../base/libc.js';

export function openDescriptor(path: string, flags: number, mode = 0): number {
  const c = libc();
  if (!c) return openSync(hostPath(path), flags, mode);
  const fd = c.open(path, flags | O_CLOEXEC, mode);
  if (fd < 0) throw c.error('open');
  return fd;
}

/** A failure is ignored: the descriptor is free all the same, and a sync is what tells of lost writes. */
export function closeDescriptor(fd: number): void {
  try {
    (libc()?.close ?? closeSync)(fd);
  } catch {}
}
