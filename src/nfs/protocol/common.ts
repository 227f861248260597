/** What NFS 2, NFS 3 and MOUNT have in common: one vocabulary of statuses and of file types. */
import * as xdr from '../../xdr/index.js';

export const NFS_PROGRAM = 100003;
export const MOUNT_PROGRAM = 100005;

/** The most bytes in one name of a directory, and in a path of NFS 2 or MOUNT. */
export const MAX_NAME = 255;
export const MAX_PATH = 1024;

/** The statuses that mean the same in NFS 3 and 4. Those below 10000 are UNIX errors without their E. */
export const SHARED_STATUSES = {
  OK: 0,
  PERM: 1,
  NOENT: 2,
  IO: 5,
  NXIO: 6,
  ACCES: 13,
  EXIST: 17,
  XDEV: 18,
  NOTDIR: 20,
  ISDIR: 21,
  INVAL: 22,
  FBIG: 27,
  NOSPC: 28,
  ROFS: 30,
  MLINK: 31,
  NAMETOOLONG: 63,
  NOTEMPTY: 66,
  DQUOT: 69,
  STALE: 70,
  BADHANDLE: 10001,
  BAD_COOKIE: 10003,
  NOTSUPP: 10004,
  TOOSMALL: 10005,
  SERVERFAULT: 10006,
  BADTYPE: 10007,
} as const;

/** RFC 1094 section 2.3.1 and RFC 1813 section 2.6. */
const STATUS_NUMBERS = {
  ...SHARED_STATUSES,
  NODEV: 19,
  REMOTE: 71,
  WFLUSH: 99,
  NOT_SYNC: 10002,
  JUKEBOX: 10008,
} as const;

export type Status = keyof typeof STATUS_NUMBERS;
export type Failure = Exclude<Status, 'OK'>;

/** Old servers pass on any error number of their own system. One that no RFC lists reads as IO. */
export const status: xdr.Codec<Status> = xdr.enumeration(STATUS_NUMBERS, 'IO');

/** RFC 1813 section 2.6. NFS 2 servers use the same numbers, or `none` with the type in the mode's high bits. */
export const fileType = xdr.enumeration(
  { none: 0, regular: 1, directory: 2, block: 3, character: 4, symlink: 5, socket: 6, fifo: 7 },
  'none',
);
export type FileType = xdr.Infer<typeof fileType>;

export const TYPE_MASK = 0o170000;

/** The high bits of a UNIX mode, which NFS 2 carries too. */
export const TYPE_BITS: Readonly<Record<FileType, number>> = {
  none: 0,
  fifo: 0o010000,
  character: 0o020000,
  directory: 0o040000,
  block: 0o060000,
  regular: 0o100000,
  symlink: 0o120000,
  socket: 0o140000,
};

const TYPES_BY_BITS: FileType[] = Array(16).fill('none');
for (const [type, bits] of Object.entries(TYPE_BITS)) TYPES_BY_BITS[bits >> 12] = type as FileType;

export function typeOfMode(mode: number): FileType {
  return TYPES_BY_BITS[(mode & TYPE_MASK) >> 12] ?? 'none';
}

/** A name or a path. It has no maximum here, so that one too long is answered NAMETOOLONG, not GARBAGE_ARGS. */
export const text: xdr.Codec<string> = xdr.string();
