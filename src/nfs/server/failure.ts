/** How a procedure ends early, and the one place where a file system's errors become NFS statuses. */
import { constants } from 'node:os';
import { errorCode } from '../../base/errors.js';
import type { Failure } from '../protocol/index.js';

/** An answer other than OK. It is thrown, but is no Error: clients cause many, and a stack trace is dear. */
export class Refusal {
  readonly status: Failure;

  constructor(status: Failure) {
    this.status = status;
  }
}

/** Thrown before anything is changed: the procedure is run again from its start once `ready` settles. */
export class NotYet {
  readonly ready: Promise<unknown>;

  constructor(ready: Promise<unknown>) {
    this.ready = ready;
  }
}

type ErrorName = keyof typeof constants.errno;

const STATUSES: Partial<Record<ErrorName, Failure>> = {
  EPERM: 'PERM',
  ENOENT: 'NOENT',
  ENXIO: 'NXIO',
  EACCES: 'ACCES',
  EBUSY: 'ACCES',
  ETXTBSY: 'ACCES',
  EEXIST: 'EXIST',
  EXDEV: 'XDEV',
  ENODEV: 'NODEV',
  ENOTDIR: 'NOTDIR',
  EISDIR: 'ISDIR',
  EINVAL: 'INVAL',
  EILSEQ: 'INVAL',
  EFBIG: 'FBIG',
  ENOSPC: 'NOSPC',
  EROFS: 'ROFS',
  EMLINK: 'MLINK',
  ENAMETOOLONG: 'NAMETOOLONG',
  ENOTEMPTY: 'NOTEMPTY',
  EDQUOT: 'DQUOT',
  ESTALE: 'STALE',
  ENOTSUP: 'NOTSUPP',
  EOPNOTSUPP: 'NOTSUPP',
  ENOSYS: 'NOTSUPP',
  // A shortage that will pass: the client waits and asks again.
  EMFILE: 'JUKEBOX',
  ENFILE: 'JUKEBOX',
  ENOMEM: 'JUKEBOX',
  EAGAIN: 'JUKEBOX',
};

// By number, because libuv has no name for EDQUOT or ESTALE.
const BY_NUMBER = new Map(
  Object.entries(STATUSES).map(([name, status]) => [-constants.errno[name as ErrorName], status]),
);

export function statusOf(thrown: unknown): Failure {
  if (thrown instanceof Refusal) return thrown.status;
  const code = errorCode(thrown) ?? '';
  if (Object.hasOwn(STATUSES, code)) return STATUSES[code as ErrorName] as Failure;
  return BY_NUMBER.get((thrown as { errno?: number } | null | undefined)?.errno ?? 0) ?? 'IO';
}

/** Whether a file system's error is one that whoever runs the server should hear of. */
export function isFault(status: Failure): boolean {
  return status === 'IO' || status === 'NOSPC' || status === 'ROFS' || status === 'JUKEBOX';
}
