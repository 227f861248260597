/** The NFS Server's work that can block for long. It runs in the disk pool, whose threads share our descriptors. */
import { fsyncSync } from 'node:fs';
import { type Listing, scanDirectory } from './host/scan.js';

export { search as searchExport } from './host/search.js';

export function syncFile(fd: number): void {
  fsyncSync(fd);
}

export function listDirectory({ path, seed }: { path: string; seed: number }): Listing {
  return scanDirectory(path, seed);
}
