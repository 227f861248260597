/** What a program gives to be served: an object shaped like `node:fs/promises`, whose `/` is the export's root. */

type Result<T = unknown> = T | PromiseLike<T>;
type Count = number | bigint;

/** As `fs.Stats`. The type comes from the `is` methods, or else from `mode`. All the rest may be left out. */
export interface FileSystemObjectStats {
  isFile?(): boolean;
  isDirectory?(): boolean;
  isSymbolicLink?(): boolean;
  readonly mode?: Count;
  readonly size?: Count;
  readonly uid?: Count;
  readonly gid?: Count;
  readonly nlink?: Count;
  readonly dev?: Count;
  readonly ino?: Count;
  readonly atimeMs?: Count;
  readonly mtimeMs?: Count;
  readonly ctimeMs?: Count;
  readonly birthtimeMs?: Count;
  readonly atime?: Date;
  readonly mtime?: Date;
  readonly ctime?: Date;
}

/** As `fs.promises.FileHandle`. */
export interface FileSystemObjectHandle {
  read(buffer: Uint8Array, offset: number, length: number, position: number): Result<{ bytesRead: number }>;
  write?(buffer: Uint8Array, offset: number, length: number, position: number): Result<{ bytesWritten: number }>;
  truncate?(length: number): Result;
  sync?(): Result;
  close(): Result;
}

/** With only the first three methods, the export is read-only. */
export interface FileSystemObject {
  lstat(path: string): Result<FileSystemObjectStats | undefined>;
  readdir(path: string): Result<readonly (string | Uint8Array | { readonly name: string | Uint8Array })[]>;
  readFile(path: string): Result<Uint8Array | string>;
  open?(path: string, flags: 'r' | 'r+' | 'wx', mode?: number): Result<FileSystemObjectHandle>;
  readlink?(path: string): Result<string | Uint8Array>;
  statfs?(path: string): Result<Partial<Record<'bsize' | 'blocks' | 'bfree' | 'bavail' | 'files' | 'ffree', Count>>>;
  access?(path: string, mode: number): Result;

  writeFile?(path: string, data: Uint8Array, options?: { flag: 'wx'; mode: number }): Result;
  truncate?(path: string, length: number): Result;
  mkdir?(path: string, options: { mode: number }): Result;
  symlink?(target: string, path: string): Result;
  link?(path: string, newPath: string): Result;
  rename?(path: string, newPath: string): Result;
  unlink?(path: string): Result;
  rmdir?(path: string): Result;
  chmod?(path: string, mode: number): Result;
  chown?(path: string, uid: number, gid: number): Result;
  lchown?(path: string, uid: number, gid: number): Result;
  utimes?(path: string, atime: Date, mtime: Date): Result;
  lutimes?(path: string, atime: Date, mtime: Date): Result;
}

const REQUIRED = ['lstat', 'readdir', 'readFile'] as const;
const CHANGING = ['writeFile', 'truncate', 'mkdir', 'symlink', 'link', 'rename', 'unlink', 'rmdir'] as const;

export function missingMethods(object: unknown): string[] {
  return REQUIRED.filter((name) => typeof (object as Partial<FileSystemObject> | undefined)?.[name] !== 'function');
}

export function isReadOnlyObject(object: FileSystemObject): boolean {
  return !CHANGING.some((name) => typeof object[name] === 'function');
}
