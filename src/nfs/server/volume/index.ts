/** The volume: the host's exported files, as operations that know nothing of either version of NFS. */
import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import { errorMessage } from '../../../base/errors.js';
import type { Log } from '../../../base/log.js';
import { ExportAccess } from '../access/export-access.js';
import { CallContext } from '../call-context.js';
import type { Disk } from '../disk.js';
import { ExportTable } from '../exports/table.js';
import { type Anchoring, bestAnchoring } from '../host/file-ref.js';
import { OwnMounts } from '../host/own-mounts.js';
import { Attributes } from '../operations/attributes.js';
import { Contents } from '../operations/contents.js';
import { Creation } from '../operations/creation.js';
import { Names } from '../operations/directories.js';
import { Listings } from '../operations/listings.js';
import { StateFolder } from '../state/folder.js';
import { InodeTable } from '../state/inode-table.js';
import { Catalog, type StoredPlaces } from './catalog.js';
import { OpenFiles } from './open-files.js';
import { Owners, type StoredOwner } from './owners.js';
import { Searches } from './searches.js';
import { Tree } from './tree.js';

export interface VolumeOptions {
  readonly stateDirectory: string;
  readonly log: Log;
  readonly disk: Disk;
  readonly anchoring?: Anchoring;
}

export interface Volume {
  readonly exports: ExportTable;
  /** Every operation below runs inside one of its handlers. */
  readonly scope: CallContext;
  readonly gate: ExportAccess;
  readonly tree: Tree;
  readonly ownMounts: OwnMounts;
  readonly attributes: Attributes;
  readonly contents: Contents;
  readonly names: Names;
  readonly creation: Creation;
  readonly listings: Listings;
  /** Syncs and closes every file. */
  close(): Promise<void>;
}

export function openVolume({ stateDirectory, log, disk, anchoring = bestAnchoring() }: VolumeOptions): Volume {
  const state = new StateFolder(stateDirectory);
  const placeTable = new InodeTable<StoredPlaces>(join(state.ours, 'places'), log);
  const ownerTable = new InodeTable<StoredOwner>(join(state.ours, 'owners'), log);
  const openFiles = new OpenFiles(disk, log);
  const scope = new CallContext({
    // Before the reply, so that no client has a handle of which a killed server left no record.
    ended() {
      placeTable.write();
      ownerTable.write();
    },
    fault(status, error, { address }) {
      if (status === 'JUKEBOX') void openFiles.closeAll();
      const message = `Answered ${status} to ${address}: ${errorMessage(error)}`;
      log({ level: 'error', event: 'fault', message, fields: { host: address, status } });
    },
  });
  const ownMounts = new OwnMounts();
  const exports = new ExportTable(state, ownMounts, log);
  const catalog = new Catalog(placeTable);
  const owners = new Owners(ownerTable);
  const tree = new Tree({ scope, anchoring, catalog, owners, state, ownMounts });
  const searches = new Searches(disk, () => [state.path, ...ownMounts.points]);
  const gate = new ExportAccess({ exports, catalog, tree, searches, ownMounts });
  const parts = { scope, gate, tree, catalog, owners, openFiles, state, ownMounts };
  const attributes = new Attributes(parts);
  const cookieSeed = createHmac('sha256', state.key).update('cookies').digest().readInt32BE();
  return {
    exports,
    scope,
    gate,
    tree,
    ownMounts,
    attributes,
    contents: new Contents(parts),
    names: new Names(parts),
    creation: new Creation(parts, attributes),
    listings: new Listings(parts, disk, cookieSeed),
    close() {
      placeTable.close();
      ownerTable.close();
      return openFiles.closeAll();
    },
  };
}
