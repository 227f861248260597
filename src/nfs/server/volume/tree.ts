/** Steps through an export by names, from its root down, and gives handles to what it meets. */
import { textByteLength } from '../../../base/bytes.js';
import type { Caller, Change, Entry, ResolvedFile } from '../access/resolved-file.js';
import type { CallContext } from '../call-context.js';
import { Refusal } from '../failure.js';
import { type Anchoring, childPath, type FileRef } from '../host/file-ref.js';
import { Generations, isKernelFileSystem } from '../host/generations.js';
import type { OwnMounts } from '../host/own-mounts.js';
import type { FileStatus } from '../host/status.js';
import type { StateFolder } from '../state/folder.js';
import { type Catalog, fileSystemIn, type KnownFile, type Place, ROOT_PLACE } from './catalog.js';
import type { Owners } from './owners.js';

/** The host's limit. A file past it could be given a handle, but never be reached by that handle. */
const MAX_HOST_PATH = 4095;

export interface TreeParts {
  readonly scope: CallContext;
  readonly anchoring: Anchoring;
  readonly catalog: Catalog;
  readonly owners: Owners;
  readonly state: StateFolder;
  readonly ownMounts: OwnMounts;
}

export class Tree {
  readonly #parts: TreeParts;
  readonly #generations = new Generations();

  constructor(parts: TreeParts) {
    this.#parts = parts;
  }

  anchor(path: string): FileRef | undefined {
    const { anchoring, ownMounts, scope } = this.#parts;
    return ownMounts.covers(path) ? undefined : scope.hold(anchoring(path));
  }

  /** Undefined if the exported directory has gone. */
  root(caller: Caller): ResolvedFile | undefined {
    const { exported } = caller;
    const anchor = this.anchor(exported.realPath);
    const status = anchor?.status();
    if (!anchor || status?.type !== 'directory' || this.#parts.state.is(exported.realPath, status)) return undefined;
    exported.device = status.device;
    const file = this.#register(caller, status, ROOT_PLACE, exported.realPath);
    return { caller, file, status, anchor, path: exported.realPath };
  }

  /** The file, if it is at this path. */
  at(caller: Caller, file: KnownFile, path: string): ResolvedFile | undefined {
    const anchor = this.anchor(path);
    const status = anchor?.status();
    if (!anchor || status?.fileid !== file.inode) return undefined;
    if (fileSystemIn(caller.exported, status) !== file.fileSystem) return undefined;
    this.#identify(caller, file, status, path);
    return { caller, file, status, anchor, path };
  }

  /** Follows a path that lies in the export. */
  walk(caller: Caller, path: string): ResolvedFile | undefined {
    let visit = this.root(caller);
    for (const name of path.slice(caller.exported.realPath.length).split('/').filter(Boolean)) {
      visit = visit?.status.type === 'directory' ? this.child(visit, name) : undefined;
    }
    return visit;
  }

  /** A name's status, without giving it a handle. Like those below, undefined for a name that is absent or hidden. */
  peek(directory: ResolvedFile, name: string): FileStatus | undefined {
    if (this.#isOwnMount(directory, name)) return undefined;
    const status = directory.anchor.childStatus(name);
    return status && !this.hides(directory, name, status) ? status : undefined;
  }

  entry(directory: ResolvedFile, name: string): Entry | undefined {
    const status = this.peek(directory, name);
    if (!status) return undefined;
    const file = this.#register(directory.caller, status, directory.file.placeOf(name), this.pathIn(directory, name));
    return { file, status };
  }

  child(directory: ResolvedFile, name: string): ResolvedFile | undefined {
    if (this.#isOwnMount(directory, name)) return undefined;
    const anchor = this.#parts.scope.hold(directory.anchor.child(name));
    const status = anchor?.status();
    if (!anchor || !status || this.hides(directory, name, status)) return undefined;
    const { caller } = directory;
    const path = this.pathIn(directory, name);
    return { caller, file: this.#register(caller, status, directory.file.placeOf(name), path), status, anchor, path };
  }

  /** Whether a name that seems to be absent is only hidden. */
  withholds(directory: ResolvedFile, name: string): boolean {
    return this.#isOwnMount(directory, name) || this.hides(directory, name, directory.anchor.childStatus(name));
  }

  hides(directory: ResolvedFile, name: string, status: FileStatus | undefined): boolean {
    if (status && status.type !== 'directory') return false;
    if (this.#parts.state.is(childPath(directory.path, name), status)) return true;
    const isMountPoint = status !== undefined && status.device !== directory.status.device;
    return isMountPoint && isKernelFileSystem(childPath(directory.anchor.path, name));
  }

  pathIn(directory: ResolvedFile, name: string): string {
    const path = childPath(directory.path, name);
    if (path.length > MAX_HOST_PATH / 4 && textByteLength(path) > MAX_HOST_PATH) throw new Refusal('NAMETOOLONG');
    return path;
  }

  /** The status of a visited file as it is now. */
  refresh({ caller, file, anchor }: ResolvedFile): FileStatus {
    const status = anchor.status();
    this.#describe(caller, file, status);
    return status;
  }

  change(visit: ResolvedFile): Change {
    return { before: visit.status, after: this.refresh(visit) };
  }

  #isOwnMount(directory: ResolvedFile, name: string): boolean {
    const { ownMounts } = this.#parts;
    return ownMounts.points.length > 0 && ownMounts.covers(childPath(directory.path, name));
  }

  #register(caller: Caller, status: FileStatus, place: Place, path: string): KnownFile {
    const file = this.#parts.catalog.seen(caller.exported, status, place);
    if (this.#identify(caller, file, status, path)) this.#generations.protect(status, path);
    return file;
  }

  /** Brings a known file up to date with what has its inode now. Returns whether that needed a new handle. */
  #identify(caller: Caller, file: KnownFile, status: FileStatus, path: string): boolean {
    const generation = this.#generations.of(status, path);
    const isNew = generation !== file.generation;
    if (isNew) {
      file.generation = generation;
      file.handle = caller.exported.signer.sign(file.fileSystem, file.inode, generation);
    }
    file.path = path;
    this.#describe(caller, file, status);
    return isNew;
  }

  #describe({ exported }: Caller, file: KnownFile, status: FileStatus): void {
    status.fsid = (exported.signer.exportId ^ file.fileSystem) & 0x7fffffff;
    this.#parts.owners.apply(status, file.generation ?? 0);
  }
}
