import type { Acl, Attributes, FileId, FileNode, FileSystem, Identity } from '../../../fs/file-system.js';
import type { Attributes3 } from '../../protocol/index.js';
import type { CallContext } from '../call-context.js';
import type { ExportRule } from '../exports/rules.js';
import type { Export } from '../exports/table.js';
import type { FileNumber } from '../handles/file-numbers.js';

/** A caller whom an export has let in. */
export interface Caller {
  readonly context: CallContext;
  readonly exported: Export;
  readonly fs: FileSystem;
  readonly rule: ExportRule;
  /** After squashing. */
  readonly identity: Identity;
  /** Whose permissions are checked: the identity's, or root's where the file system does its own checking. */
  readonly authority: Identity;
}

/** A file that has been found for one call. */
export interface ResolvedFile {
  readonly caller: Caller;
  readonly node: FileNode;
  /** What its handle holds. */
  readonly id: FileId;
  readonly fileid: FileNumber;
  readonly attributes: Attributes;
  /** Read only for a file whose permissions are to be checked, and only if they depend on it. */
  acl: Acl | undefined;
}

/** A file's attributes, or later ones of the same file, as clients get them. */
export function wireAttributes(file: ResolvedFile, attributes = file.attributes): Attributes3 {
  const { type, mode, nlink, uid, gid, size, used, rdev, atime, mtime, ctime } = attributes;
  const fsid = (file.caller.exported.signer.exportId ^ file.id.volume) & 0x7fffffff;
  return { type, mode, nlink, uid, gid, size, used, rdev, fsid, fileid: file.fileid, atime, mtime, ctime };
}
