/** What a copy is asked to do, and what it says that it did. */
import type { Attributes } from '../volume/volume.js';
import type { BackupReport } from './backup-report.js';
import type { Dates, Ownership } from './give-properties.js';

/** The set-user-id and set-group-id bits would give the rights of whoever made the copy. */
export const COPIED_MODE = 0o777;

export interface CopyOptions {
  /** The mode of directories that are made on the way and are copies of none. */
  readonly directoryMode: number;
  readonly createDirectories?: boolean | undefined;
  /** Bits that a new copy does not take from its source's mode. */
  readonly umask?: number | undefined;
  readonly preserveDates?: boolean | undefined;
  /** Gives even a file that exists its source's mode. */
  readonly preserveMode?: boolean | undefined;
  /** Keeps the whole mode, the owner and the group, as far as the user may. */
  readonly preserveOwner?: boolean | undefined;
  /** Keeps hard links and special files, as well as owners and dates. */
  readonly archive?: boolean | undefined;
  /** What to do with a file whose target exists. Without it, the target is superseded. */
  readonly ifExists?: 'skip' | 'fail' | undefined;
  /** Replaces even a file that the user may not write. */
  readonly force?: boolean | undefined;
  /** Lets a link or a special file take the place of a file of another type. */
  readonly replacesAnyType?: boolean | undefined;
  /** A symbolic link that is named as the target is replaced, and not written through. */
  readonly replacesLink?: boolean | undefined;
  /** Skips a file whose target has the same size and time. It preserves dates, or no later copy could skip one. */
  readonly update?: boolean | undefined;
  readonly dryRun?: boolean | undefined;
  /** Continues an interrupted copy, and leaves this one to be continued if it fails. */
  readonly resume?: boolean | undefined;
  /** All is on disk when the copy ends, on this machine too. */
  readonly durable?: boolean | undefined;
  /** Whether a source may be a directory. Without it, one may. */
  readonly recursive?: boolean | undefined;
  /** Follows every symbolic link, or none. Without it, only a link that is named or matched outside a tree. */
  readonly dereference?: boolean | undefined;
  /** Of what a directory holds, only these pathnames are copied. */
  readonly only?: readonly string[] | undefined;
}

export interface CopiedFile {
  readonly from: string;
  readonly to: string;
  readonly bytes: number;
  /** How many of the bytes an interrupted copy had written already. */
  readonly resumedAt?: number;
}

export interface CopyReport extends BackupReport {
  readonly copied: CopiedFile[];
  /** Matches that were not copied: devices, sockets and FIFOs, and directories unless both patterns have `**`. */
  readonly skipped: string[];
  /** Targets that were left as they were, since they are up to date or were not to be replaced. */
  readonly unchanged: string[];
  /** The directory that was there already, if the source directory's contents went straight into it. */
  mergedInto?: string;
}

export function preservesOwner({ preserveOwner, archive }: CopyOptions): boolean {
  return Boolean(preserveOwner || archive);
}

export function datesOf({ atimeMs, mtimeMs }: Attributes, options: CopyOptions): Dates {
  return options.preserveDates || options.update || options.archive ? { atimeMs, mtimeMs } : {};
}

/** What a new copy of this file is given. */
export function ownershipOf({ mode, uid, gid }: Attributes, options: CopyOptions): Ownership {
  return preservesOwner(options) ? { mode, uid, gid } : { mode: mode & COPIED_MODE & ~(options.umask ?? 0) };
}
