import type { ExportAccess } from '../access/export-access.js';
import type { CallContext } from '../call-context.js';
import type { OwnMounts } from '../host/own-mounts.js';
import type { StateFolder } from '../state/folder.js';
import type { Catalog } from './catalog.js';
import type { OpenFiles } from './open-files.js';
import type { Owners } from './owners.js';
import type { Tree } from './tree.js';

/** What the volume's operations work with. */
export interface Parts {
  readonly scope: CallContext;
  readonly gate: ExportAccess;
  readonly tree: Tree;
  readonly catalog: Catalog;
  readonly owners: Owners;
  readonly openFiles: OpenFiles;
  readonly state: StateFolder;
  readonly ownMounts: OwnMounts;
}
