import { readdirSync } from 'node:fs';
import { bytesToText, hostPath } from '../../../base/bytes.js';
import { type Listing, orderNames } from '../../../fs/listing.js';

export { hashOf, type Listing, shareHash } from '../../../fs/listing.js';

export function readNames(path: string): string[] {
  const names = readdirSync(hostPath(path));
  if (!names.some((name) => name.includes('\ufffd'))) return names;
  return readdirSync(hostPath(path), 'buffer').map(bytesToText);
}

export function scanDirectory(path: string, seed: number): Listing {
  return orderNames(readNames(path), seed);
}
