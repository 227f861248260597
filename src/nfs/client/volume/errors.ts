import {
  errorCode,
  errorMessage,
  LispmError,
  packError,
  registerErrors,
  systemErrorWords,
  unpackError,
} from '../../../base/errors.js';
import { formatPathname, type Pathname, PathnameError } from '../../../pathname/index.js';

/** A file system refused something. `code` is the UNIX name of the cause, as in `node:fs`. */
export class FileError extends LispmError {
  /** The pathname that was being worked on. */
  path: string | undefined;
  /** The second pathname, of a call that takes two. */
  declare dest?: string;
  /** As `node:fs` would give them. Only errors of the file API have these two. */
  declare errno?: number;
  declare syscall?: string;
  /** @internal The call had been sent more than once, so its own first sending may be the cause. */
  declare resent?: boolean;
}
registerErrors(FileError, PathnameError);

const CAUSES: Readonly<Record<string, string>> = {
  EACCES: 'permission denied',
  EAGAIN: 'the server kept answering that the file is not ready',
  EBADF: 'the file is closed',
  EDQUOT: 'the disk quota is used up',
  EEXIST: 'it already exists',
  EFBIG: 'the file is too large for its file system',
  EINVAL: 'the file system takes the request for invalid',
  EIO: 'input/output error on the disk that holds it',
  EISDIR: 'it is a directory',
  ELOOP: 'too many levels of symbolic links',
  EMLINK: 'too many links',
  ENAMETOOLONG: 'the name is too long',
  ENODEV: 'no such device',
  ENOENT: 'no such file or directory',
  ENOSPC: 'no space is left on the disk',
  ENOTDIR: 'not a directory',
  ENOTEMPTY: 'the directory is not empty',
  ENOTSUP: 'the file system does not support that',
  ENXIO: 'no such device or address',
  EPERM: 'operation not permitted',
  EREMOTE: 'it is on another host; say which with the property NFS-REMOTE-FILESYSTEM',
  EROFS: 'the file system is read-only',
  ESTALE: 'the server no longer knows the file (stale handle)',
  EXDEV: 'the two are on different file systems',
};

/** An error whose message is just the cause. `explained` adds what was being done. */
export function refusal(code: string, cause = CAUSES[code] ?? code): FileError {
  return new FileError(code, cause);
}

/** A failure as plain data: an error inside a result would lose its fields between threads. */
export type Problem = Pick<FileError, 'code' | 'message' | 'path'>;

export function problemOf({ code, message, path }: FileError): Problem {
  return { code, message, path };
}

export function errorOf({ code, message, path }: Problem): FileError {
  return Object.assign(new FileError(code, message), { path });
}

export function badReply(host: string, what: string): FileError {
  return refusal('EPROTO', `the server ${host} ${what}`);
}

export function hasCode(error: unknown, ...codes: string[]): error is FileError {
  return error instanceof FileError && codes.includes(error.code);
}

/** An error of `node:fs` as a refusal. */
export function localRefusal(error: unknown): FileError {
  const code = errorCode(error) ?? 'EIO';
  return refusal(code, CAUSES[code] ?? systemErrorWords(error));
}

/** For `catch`: turns these refusals into undefined. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  };
}

/** The same error, saying what failed: "Cannot read ENIAC:/a: permission denied." The innermost account stands. */
export function explained(error: unknown, action: string, pathname: Pathname, target?: Pathname): unknown {
  if (!(error instanceof LispmError) || (error as FileError).path !== undefined) return error;
  const path = formatPathname(pathname);
  const subject = target ? `${path} to ${formatPathname(target)}` : path;
  const message = `Cannot ${action} ${subject}: ${errorMessage(error).replace(/\.$/, '')}.`;
  // A copy, since one failure to reach a host is given to every operation that waited for it.
  const packed = packError(error);
  const stack = packed.stack?.replace(packed.message, () => message);
  return unpackError({ ...packed, message, stack, fields: { ...packed.fields, path } });
}
