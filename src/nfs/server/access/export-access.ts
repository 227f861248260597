/** From a handle to its file. Every call passes here: the host is checked, then the handle, then what it leads to. */
import { dirname } from 'node:path';
import type { Call } from '../../../rpc/call.js';
import type { Export, ExportTable } from '../exports/table.js';
import { NotYet, Refusal } from '../failure.js';
import * as handles from '../handles/signer.js';
import type { OwnMounts } from '../host/own-mounts.js';
import type { Catalog, KnownFile, Place } from '../volume/catalog.js';
import type { Searches } from '../volume/searches.js';
import type { Tree } from '../volume/tree.js';
import { identityOf } from './permissions.js';
import type { Caller, ResolvedFile } from './resolved-file.js';

/** How many names a search looks at before a handle is called stale. */
const EFFORT = {
  /** Another file has its name, as after an editor's save, so it has most likely been deleted. */
  replaced: 20_000,
  missing: 300_000,
  /** Nothing says that it has gone: the table lost it, or it has names that were never looked up. */
  unplaced: 3_000_000,
};

export interface ExportAccessParts {
  readonly exports: ExportTable;
  readonly catalog: Catalog;
  readonly tree: Tree;
  readonly searches: Searches;
  readonly ownMounts: OwnMounts;
}

export class ExportAccess {
  readonly #parts: ExportAccessParts;

  constructor(parts: ExportAccessParts) {
    this.#parts = parts;
  }

  admit(exported: Export, call: Call): Caller {
    const rule = this.#parts.exports.admit(exported, call);
    this.#parts.ownMounts.beforeCall(call);
    return { call, exported, rule, identity: identityOf(call.credential, rule) };
  }

  open(handle: Uint8Array, call: Call): ResolvedFile {
    const { exports, tree } = this.#parts;
    if (!handles.isWellFormed(handle)) throw new Refusal('BADHANDLE');
    const exported = exports.withId(handles.exportOf(handle));
    if (!exported) throw exports.refusal('STALE', call, 'a file handle', 'it belongs to no export that is in force');
    const caller = this.admit(exported, call);
    const file = this.#fileOf(caller, handle);
    const generation = handles.generationOf(handle);
    if (file.removed === generation) throw new Refusal('STALE');
    const visit = (file.path !== undefined && tree.at(caller, file, file.path)) || this.#find(caller, file);
    if (file.generation !== generation) throw new Refusal('STALE');
    return visit;
  }

  /** As `open`, for a procedure that changes something. */
  openToChange(handle: Uint8Array, call: Call): ResolvedFile {
    const visit = this.open(handle, call);
    this.demandWritable(visit.caller);
    return visit;
  }

  demandWritable({ call, exported, rule }: Caller): void {
    if (rule.readOnly) throw this.#parts.exports.refusal('ROFS', call, exported.directory, 'it is read-only', rule);
  }

  #fileOf({ call, exported, rule }: Caller, handle: Uint8Array): KnownFile {
    const { catalog, exports } = this.#parts;
    const fileSystem = handles.fileSystemOf(handle);
    const inode = handles.inodeOf(handle);
    const known = catalog.inMemory(exported, fileSystem, inode);
    if (known && handles.sameHandle(known.handle, handle)) return known;
    if (exported.signer.isGenuine(handle)) return catalog.recall(exported, fileSystem, inode);
    throw exports.refusal('STALE', call, exported.directory, 'the file handle is not one that this server made', rule);
  }

  /** For a file that is not at its last path. */
  #find(caller: Caller, file: KnownFile): ResolvedFile {
    const { searches, tree } = this.#parts;
    const lead = searches.takeLead(file);
    if (!tree.root(caller)) throw new Refusal('STALE');
    // Walking a lead tells the catalog of every directory on the way.
    if (lead !== undefined) tree.walk(caller, lead);
    for (const place of file.places) {
      const visit = this.#atPlace(caller, file, place);
      if (!visit) continue;
      searches.found(file);
      return visit;
    }
    if (searches.isLost(file)) throw new Refusal('STALE');
    throw new NotYet(this.#search(caller, file));
  }

  #search(caller: Caller, file: KnownFile): Promise<void> {
    const { catalog, searches, tree } = this.#parts;
    const { exported } = caller;
    const missing = [file];
    let near = exported.realPath;
    for (const ancestor of catalog.ancestors(exported, file.places[0])) {
      const visit = this.#atPlace(caller, ancestor, ancestor.places[0]);
      if (!visit) {
        missing.push(ancestor);
        continue;
      }
      // The inode of a deleted directory may be any file's by now.
      near = visit.status.type === 'directory' ? visit.path : dirname(visit.path);
      break;
    }
    const path = catalog.pathOf(exported, file.places[0]);
    const effort = path === undefined ? EFFORT.unplaced : tree.anchor(path) ? EFFORT.replaced : EFFORT.missing;
    const wanted = missing.map(({ fileSystem, inode }) => ({ device: fileSystem || exported.device, inode }));
    return searches.start(exported, file, { near, wanted, effort });
  }

  #atPlace(caller: Caller, file: KnownFile, place: Place | undefined): ResolvedFile | undefined {
    const path = this.#parts.catalog.pathOf(caller.exported, place);
    return path === undefined ? undefined : this.#parts.tree.at(caller, file, path);
  }
}
