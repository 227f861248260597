/** The operations on exported files, which know nothing of either version of NFS, nor of any kind of file system. */
import type { ExportAccess } from '../access/export-access.js';
import type { Runner } from '../call-context.js';
import type { ExportTable } from '../exports/table.js';
import type { Creation } from './creation.js';
import type { Directories } from './directories.js';
import type { Listings } from './listings.js';

export interface Operations {
  readonly exports: ExportTable;
  /** Every operation runs inside one of its handlers. */
  readonly runner: Runner;
  readonly access: ExportAccess;
  readonly directories: Directories;
  readonly creation: Creation;
  readonly listings: Listings;
}
