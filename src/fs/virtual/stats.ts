/** Reads what an object's `lstat` returned. Whatever is missing or out of range gets a default. */
import { constants } from 'node:fs';
import type { FileType, Time } from '../file-system.js';
import type { FileSystemObjectStats } from './object.js';

/** Times are in milliseconds. */
export interface Stats {
  readonly type: FileType;
  readonly mode: number | undefined;
  readonly size: number | undefined;
  readonly uid: number;
  readonly gid: number;
  readonly nlink: number;
  readonly atime: number | undefined;
  readonly mtime: number | undefined;
  readonly ctime: number | undefined;
  /** The device and inode, where the object numbers its files. */
  readonly number: string | undefined;
  readonly birthtime: number | undefined;
  /** memfs puts its files on device 0, as no disk does. Its `rename` needs help. */
  readonly isLikeMemfs: boolean;
}

const LAST_SECOND = 0xffff_ffff;
const LAST_ID = 0xffff_fffe;

const TYPES: Record<number, FileType> = {
  [constants.S_IFREG]: 'regular',
  [constants.S_IFDIR]: 'directory',
  [constants.S_IFLNK]: 'symlink',
  [constants.S_IFBLK]: 'block',
  [constants.S_IFCHR]: 'character',
  [constants.S_IFIFO]: 'fifo',
  [constants.S_IFSOCK]: 'socket',
};

export function wholeNumber(value: unknown, most = Number.MAX_SAFE_INTEGER): number | undefined {
  const number = typeof value === 'bigint' ? Number(value) : value;
  return typeof number === 'number' && Number.isInteger(number) && number >= 0 && number <= most ? number : undefined;
}

function milliseconds(value: unknown): number | undefined {
  const number = value instanceof Date || typeof value === 'bigint' ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

function fileType(given: FileSystemObjectStats): FileType | undefined {
  if (given.isDirectory?.()) return 'directory';
  if (given.isSymbolicLink?.()) return 'symlink';
  if (given.isFile?.()) return 'regular';
  const byMode = TYPES[(wholeNumber(given.mode) ?? 0) & constants.S_IFMT];
  return byMode ?? (given.isDirectory && !given.isFile ? 'regular' : undefined);
}

/** `askedAt` is when `lstat` was called. Throws if the value says nothing of the file's type. */
export function readStats(given: FileSystemObjectStats, askedAt: number): Stats {
  const type = typeof given === 'object' && given !== null ? fileType(given) : undefined;
  if (!type) throw new TypeError('its result has neither isDirectory() nor a mode with a file type');
  const mode = wholeNumber(given.mode);
  const birthtime = milliseconds(given.birthtimeMs);
  return {
    type,
    mode: mode === undefined ? undefined : mode & 0o7777,
    size: wholeNumber(given.size),
    uid: wholeNumber(given.uid, LAST_ID) ?? process.getuid?.() ?? 0,
    gid: wholeNumber(given.gid, LAST_ID) ?? process.getgid?.() ?? 0,
    // A directory with one link is one whose subdirectories are not counted, which `find` understands.
    nlink: wholeNumber(given.nlink, LAST_ID) || 1,
    atime: milliseconds(given.atimeMs ?? given.atime),
    mtime: milliseconds(given.mtimeMs ?? given.mtime),
    ctime: milliseconds(given.ctimeMs ?? given.ctime),
    number: given.ino ? `${given.dev ?? 0}:${given.ino}` : undefined,
    isLikeMemfs: wholeNumber(given.dev) === 0,
    // Some objects give the present moment for every time.
    birthtime: birthtime !== undefined && birthtime < askedAt ? birthtime : undefined,
  };
}

export function timeOf(milliseconds: number): Time {
  const bounded = Math.min(Math.max(milliseconds, 0), LAST_SECOND * 1000);
  const seconds = Math.floor(bounded / 1000);
  return { seconds, nanoseconds: Math.min(Math.round((bounded - seconds * 1000) * 1000), 999_999) * 1000 };
}

export function dateOf({ seconds, nanoseconds }: Time): Date {
  return new Date(seconds * 1000 + Math.floor(nanoseconds / 1e6));
}
