/** What is learnt of a file that has been reached. This runs on the server's thread and in the disk pool alike. */
import { statfsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants as os } from 'node:os';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { hostPath } from '../../base/bytes.js';
import { libc } from '../../base/libc.js';
import { type Acl, millisecondsSince } from '../file-system.js';
import type { FileRef } from './file-ref.js';
import { kindOf } from './kinds.js';
import { mountInstance } from './mount-instance.js';
import type { FileStatus } from './status.js';

/** One mount of a file system, or of a subvolume of one. */
export interface Mark {
  /** These two may be others after a remount. */
  readonly device: number;
  readonly mount: number;
  readonly magic: number;
  /** The id that is stored on the disk, in hexadecimal, or empty. */
  readonly lastingId: string;
}

export interface Sighting {
  readonly status: FileStatus;
  /** Given only if the file is not under the mark that was expected. */
  readonly mark: Mark | undefined;
  /** A digest of the kernel's own handle for the file, where its birth time will not serve as a generation. */
  readonly kernelGeneration: number | undefined;
  /** Only on a file system that may number its files afresh. */
  readonly mountInstance?: number;
}

/** Longer than a tick of the clock that stamps files. */
export const TICK_MS = 20;

export function isNewborn({ birth }: FileStatus): boolean {
  return birth !== undefined && Math.abs(millisecondsSince(birth)) < TICK_MS;
}

export function isUnder(status: FileStatus, mark: Mark): boolean {
  return status.device === mark.device && status.mount === mark.mount;
}

export function examine(ref: FileRef, expected: Mark | undefined, status = ref.status()): Sighting {
  const isSurely = expected && isUnder(status, expected) && !kindOf(expected.magic).hasSnapshots;
  const mark = isSurely ? expected : markOf(ref, status);
  const isExpected = expected && isUnder(status, expected) && mark.lastingId === expected.lastingId;
  const { isOverlay, mayRenumber } = kindOf(mark.magic);
  const kernelGeneration = !status.birth || isOverlay ? handleDigest(ref) : undefined;
  const sighting = { status, mark: isExpected ? undefined : mark, kernelGeneration };
  return mayRenumber ? { ...sighting, mountInstance: mountInstance(status) } : sighting;
}

const statfsWords = new Uint32Array(30);
const ID_WORD = 14;

function markOf(ref: FileRef, status: FileStatus): Mark {
  const { device, mount, type } = status;
  const c = libc();
  if (c && ref.fd !== undefined) {
    // FUSE lets a file system go without statfs.
    const magic = c.fstatfs(ref.fd, new Uint8Array(statfsWords.buffer)) < 0 ? 0 : (statfsWords[0] as number);
    const [high = 0, low = 0] = statfsWords.subarray(ID_WORD);
    const lastingId = kindOf(magic).hasLastingId ? ((BigInt(high) << 32n) | BigInt(low)).toString(16) : '';
    return { device, mount, magic, lastingId };
  }
  const path = ref.fd === undefined && type === 'symlink' ? dirname(ref.path) : ref.path;
  const magic = statfsSync(hostPath(path)).type >>> 0;
  return { device, mount, magic, lastingId: kindOf(magic).hasLastingId ? lastingIdByProgram(ref, path, status) : '' };
}

/** A device number can pass to another snapshot at any moment, so an answer holds only for one unchanged file. */
const programAnswers = new Map<string, string>();
const PROGRAM_FRESH_MS = 1000;
let answersFreshUntil = 0;

/** Node.js leaves the id out of what statfs(2) gives, and stat(1) prints it. */
function lastingIdByProgram({ fd }: FileRef, path: string, { device, inode, ctime }: FileStatus): string {
  if (performance.now() > answersFreshUntil) {
    programAnswers.clear();
    answersFreshUntil = performance.now() + PROGRAM_FRESH_MS;
  }
  const key = [device, inode, ctime.seconds, ctime.nanoseconds].join();
  const known = programAnswers.get(key);
  if (known !== undefined) return known;
  const target = fd === undefined ? path : '/proc/self/fd/3';
  // Loaded here, since it would slow the start of every thread.
  const { execFileSync }: typeof import('node:child_process') = createRequire(import.meta.url)('node:child_process');
  const output = execFileSync('stat', ['-f', '-c', '%i', target], { stdio: ['ignore', 'pipe', 'ignore', fd] });
  const id = output.toString().trim();
  programAnswers.set(key, id);
  return id;
}

const AT_HANDLE_FID = 0x200;
const AT_SYMLINK_FOLLOW = 0x400;
const MAX_KERNEL_HANDLE = 128;

function handleDigest({ path, fd }: FileRef): number | undefined {
  const c = libc();
  if (!c) return undefined;
  for (const flags of [0, AT_HANDLE_FID]) {
    const handle = Buffer.alloc(8 + MAX_KERNEL_HANDLE);
    handle.writeUInt32LE(MAX_KERNEL_HANDLE);
    if (c.nameToHandle(path, handle, fd === undefined ? flags : flags | AT_SYMLINK_FOLLOW) === 0)
      return crc32(handle) | 0;
  }
  return undefined;
}

const ACL_TAGS = { user: 2, owningGroup: 4, group: 8 };
/** The kernel allocates as much as it is offered, so the size that nearly every ACL fits is tried first. */
const ACL_SIZES = [512, 65_536].map((size) => Buffer.alloc(size));

/** In the kernel's layout: a version, then entries of a tag, rights and an id. */
export function readAcl(ref: FileRef, which: 'access' | 'default'): Acl | undefined {
  const c = libc();
  if (!c) return undefined;
  for (const bytes of ACL_SIZES) {
    const length = c.getxattr(ref.path, `system.posix_acl_${which}`, bytes);
    if (length >= 0) return parseAcl(bytes.subarray(0, length));
    if ([os.errno.ENODATA, os.errno.ENOTSUP].includes(c.errno())) return undefined;
    if (c.errno() !== os.errno.ERANGE) break;
  }
  throw c.error('getxattr');
}

function parseAcl(bytes: Buffer): Acl {
  const acl = { owningGroup: 0, users: [] as [number, number][], groups: [] as [number, number][] };
  for (let at = 4; at + 8 <= bytes.length; at += 8) {
    const [tag, rights, id] = [bytes.readUInt16LE(at), bytes.readUInt16LE(at + 2), bytes.readUInt32LE(at + 4)];
    if (tag === ACL_TAGS.owningGroup) acl.owningGroup = rights;
    else if (tag === ACL_TAGS.user) acl.users.push([id, rights]);
    else if (tag === ACL_TAGS.group) acl.groups.push([id, rights]);
  }
  return acl;
}
