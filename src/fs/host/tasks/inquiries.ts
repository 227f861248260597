/** The tasks that change nothing. */
import { realpathSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { bytesToText, hostPath } from '../../../base/bytes.js';
import { type PackedError, packError } from '../../../base/errors.js';
import { type Libc, libc } from '../../../base/libc.js';
import type { Acl, Space } from '../../file-system.js';
import { type Listing, orderNames } from '../../listing.js';
import { examine, isNewborn, isUnder, type Mark, readAcl, type Sighting } from '../examine.js';
import { type FileRef, OPENERS, type Opener, type OpenerName, readLinkAt, readNames } from '../file-ref.js';
import { type FileStatus, STATX_DONT_SYNC, statx } from '../status.js';
import { atLocation, atName, type Location, using } from './location.js';

export interface HeldSighting extends Sighting {
  /** A descriptor for the server to close, which keeps a newborn file's inode from being used again meanwhile. */
  readonly held?: number | undefined;
}

/** Takes over the reference. */
export function examineAndHold(ref: FileRef, expected: Mark | undefined, status?: FileStatus): HeldSighting {
  let held: number | undefined;
  try {
    const sighting = examine(ref, expected, status);
    if (isNewborn(sighting.status)) held = ref.fd;
    return held === undefined ? sighting : { ...sighting, held };
  } finally {
    if (held === undefined) ref.close();
  }
}

export function examinePath(request: {
  opener: OpenerName;
  path: string;
  mark: Mark | undefined;
}): Sighting | undefined {
  const ref = OPENERS[request.opener](request.path);
  return ref && using(ref, () => examine(ref, request.mark));
}

export interface Root {
  readonly realPath: string;
  readonly sighting: Sighting;
  /** Of the root and of each directory above it. */
  readonly lineage: FileStatus[];
}

export function lineageOf(path: string): string[] {
  return path === '/' ? [path] : [path, ...lineageOf(dirname(path))];
}

export function rootAt(realPath: string, open: Opener): Root {
  const lineage = lineageOf(realPath).map((path) => using(open(path), (ref) => ref.status()));
  return { realPath, lineage, sighting: using(open(realPath), (ref) => examine(ref, undefined)) };
}

export function examineRoot({ opener, path }: { opener: OpenerName; path: string }): Root {
  return rootAt(bytesToText(realpathSync.native(hostPath(path), 'buffer')), OPENERS[opener]);
}

export type Examined = HeldSighting | { readonly error: PackedError } | undefined;

export function examineNames({ directory, names }: { directory: Location; names: readonly string[] }): Examined[] {
  return atLocation(directory, (ref) =>
    names.map((name) => {
      try {
        const child = ref.child(name);
        return child && examineAndHold(child, directory.mark);
      } catch (error) {
        return { error: packError(error) };
      }
    }),
  );
}

export interface ListRequest {
  readonly directory: Location;
  readonly seed: number;
  /** Whether the kernel may be made to cache the files too, so that the page needs no second task. */
  readonly mayPreload: boolean;
}

export interface SmallDirectory {
  /** Unordered, with a slash between each two. The server's own thread, whose code is warm, orders so few faster. */
  readonly joinedNames: string;
  /** Whether the kernel has just cached all their files. */
  readonly isPreloaded: boolean;
}

/** So many names fit the first page of nearly every client. */
const MAX_SMALL = 24;

export function listDirectory({ directory, seed, mayPreload }: ListRequest): Listing | SmallDirectory {
  return atLocation(directory, ({ path, fd }) => {
    const names = readNames(path);
    if (names.length > MAX_SMALL) return orderNames(names, seed);
    const isPreloaded = mayPreload && names.every((name) => preload(fd as number, name, directory.mark));
    return { joinedNames: names.join('/'), isPreloaded };
  });
}

function preload(directory: number, name: string, mark: Mark): boolean {
  try {
    return isUnder(statx(libc() as Libc, directory, STATX_DONT_SYNC, name), mark);
  } catch {
    return false;
  }
}

export function readLink(link: Location): string {
  return atName(link, readLinkAt);
}

export function aclOf(file: Location): Acl | undefined {
  return atLocation(file, (ref) => readAcl(ref, 'access'));
}

export function spaceOf(file: Location): Space {
  const found = atLocation(file, ({ path, fd }, { type }) =>
    statfsSync(hostPath(fd === undefined && type === 'symlink' ? dirname(path) : path)),
  );
  return {
    bytes: found.blocks * found.bsize,
    freeBytes: found.bfree * found.bsize,
    availableBytes: found.bavail * found.bsize,
    files: found.files,
    freeFiles: found.ffree,
  };
}
