import type { Call } from '../../../rpc/call.js';
import type { ExportRule } from '../exports/rules.js';
import type { Export } from '../exports/table.js';
import type { Anchor } from '../host/anchor.js';
import type { FileStatus } from '../host/status.js';
import type { KnownFile } from './catalog.js';
import type { Identity } from './permissions.js';

/** A caller whom an export has let in. */
export interface Guest {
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

/** A file that is anchored for a guest, until the procedure returns. */
export interface Visit extends Entry {
  readonly guest: Guest;
  readonly anchor: Anchor;
  /** Its real path, which is for keeping and comparing. Operations go through the anchor. */
  readonly path: string;
}

/** An object's status on each side of an operation. */
export interface Change {
  readonly before: FileStatus;
  readonly after: FileStatus;
}
