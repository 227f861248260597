import type { Call } from '../../../rpc/call.js';
import type { ExportRule } from '../exports/rules.js';
import type { Export } from '../exports/table.js';
import type { FileRef } from '../host/file-ref.js';
import type { FileStatus } from '../host/status.js';
import type { KnownFile } from '../volume/catalog.js';
import type { Identity } from './permissions.js';

/** A caller whom an export has let in. */
export interface Caller {
  readonly call: Call;
  readonly exported: Export;
  readonly rule: ExportRule;
  /** After squashing. */
  readonly identity: Identity;
}

/** A file that has been given a handle. */
export interface Entry {
  readonly file: KnownFile;
  readonly status: FileStatus;
}

/** A file that is anchored for a caller, until the procedure returns. */
export interface ResolvedFile extends Entry {
  readonly caller: Caller;
  readonly anchor: FileRef;
  /** Its real path, which is for keeping and comparing. Operations go through the anchor. */
  readonly path: string;
}

/** An object's status on each side of an operation. */
export interface Change {
  readonly before: FileStatus;
  readonly after: FileStatus;
}
