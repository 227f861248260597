/** Steps through an export by names, from its root down, and gives handles to what it meets. */
import { textByteLength } from '../../../base/bytes.js';
import { Refusal } from '../failure.js';
import { type Anchor, type Anchoring, childPath } from '../host/anchor.js';
import { Generations, isKernelFileSystem } from '../host/generations.js';
import type { OwnMounts } from '../host/own-mounts.js';
import type { FileStatus } from '../host/status.js';
import type { StateFolder } from '../state/folder.js';
import { type Catalog, fileSystemIn, type KnownFile, type Place, ROOT_PLACE } from './catalog.js';
import type { Owners } from './owners.js';
import type { Scope } from './scope.js';
import type { Change, Entry, Guest, Visit } from './visit.js';

/** The host's limit. A file past it could be given a handle, but never be reached by that handle. */
const MAX_HOST_PATH = 4095;

export interface TreeParts {
  readonly scope: Scope;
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

  anchor(path: string): Anchor | undefined {
    const { anchoring, ownMounts, scope } = this.#parts;
    return ownMounts.covers(path) ? undefined : scope.hold(anchoring(path));
  }

  /** Undefined if the exported directory has gone. */
  root(guest: Guest): Visit | undefined {
    const { exported } = guest;
    const anchor = this.anchor(exported.realPath);
    const status = anchor?.status();
    if (!anchor || status?.type !== 'directory' || this.#parts.state.is(exported.realPath, status)) return undefined;
    exported.device = status.device;
    const file = this.#register(guest, status, ROOT_PLACE, exported.realPath);
    return { guest, file, status, anchor, path: exported.realPath };
  }

  /** The file, if it is at this path. */
  at(guest: Guest, file: KnownFile, path: string): Visit | undefined {
    const anchor = this.anchor(path);
    const status = anchor?.status();
    if (!anchor || status?.fileid !== file.inode) return undefined;
    if (fileSystemIn(guest.exported, status) !== file.fileSystem) return undefined;
    this.#identify(guest, file, status, path);
    return { guest, file, status, anchor, path };
  }

  /** Follows a path that lies in the export. */
  walk(guest: Guest, path: string): Visit | undefined {
    let visit = this.root(guest);
    for (const name of path.slice(guest.exported.realPath.length).split('/').filter(Boolean)) {
      visit = visit?.status.type === 'directory' ? this.child(visit, name) : undefined;
    }
    return visit;
  }

  /** A name's status, without giving it a handle. Like those below, undefined for a name that is absent or hidden. */
  peek(directory: Visit, name: string): FileStatus | undefined {
    if (this.#isOwnMount(directory, name)) return undefined;
    const status = directory.anchor.childStatus(name);
    return status && !this.hides(directory, name, status) ? status : undefined;
  }

  entry(directory: Visit, name: string): Entry | undefined {
    const status = this.peek(directory, name);
    if (!status) return undefined;
    const file = this.#register(directory.guest, status, directory.file.placeOf(name), this.pathIn(directory, name));
    return { file, status };
  }

  child(directory: Visit, name: string): Visit | undefined {
    if (this.#isOwnMount(directory, name)) return undefined;
    const anchor = this.#parts.scope.hold(directory.anchor.child(name));
    const status = anchor?.status();
    if (!anchor || !status || this.hides(directory, name, status)) return undefined;
    const { guest } = directory;
    const path = this.pathIn(directory, name);
    return { guest, file: this.#register(guest, status, directory.file.placeOf(name), path), status, anchor, path };
  }

  /** Whether a name that seems to be absent is only hidden. */
  withholds(directory: Visit, name: string): boolean {
    return this.#isOwnMount(directory, name) || this.hides(directory, name, directory.anchor.childStatus(name));
  }

  hides(directory: Visit, name: string, status: FileStatus | undefined): boolean {
    if (status && status.type !== 'directory') return false;
    if (this.#parts.state.is(childPath(directory.path, name), status)) return true;
    const isMountPoint = status !== undefined && status.device !== directory.status.device;
    return isMountPoint && isKernelFileSystem(childPath(directory.anchor.path, name));
  }

  pathIn(directory: Visit, name: string): string {
    const path = childPath(directory.path, name);
    if (path.length > MAX_HOST_PATH / 4 && textByteLength(path) > MAX_HOST_PATH) throw new Refusal('NAMETOOLONG');
    return path;
  }

  /** The status of a visited file as it is now. */
  refresh({ guest, file, anchor }: Visit): FileStatus {
    const status = anchor.status();
    this.#describe(guest, file, status);
    return status;
  }

  change(visit: Visit): Change {
    return { before: visit.status, after: this.refresh(visit) };
  }

  #isOwnMount(directory: Visit, name: string): boolean {
    const { ownMounts } = this.#parts;
    return ownMounts.points.length > 0 && ownMounts.covers(childPath(directory.path, name));
  }

  #register(guest: Guest, status: FileStatus, place: Place, path: string): KnownFile {
    const file = this.#parts.catalog.seen(guest.exported, status, place);
    if (this.#identify(guest, file, status, path)) this.#generations.protect(status, path);
    return file;
  }

  /** Brings a known file up to date with what has its inode now. Returns whether that needed a new handle. */
  #identify(guest: Guest, file: KnownFile, status: FileStatus, path: string): boolean {
    const generation = this.#generations.of(status, path);
    const isNew = generation !== file.generation;
    if (isNew) {
      file.generation = generation;
      file.handle = guest.exported.signer.sign(file.fileSystem, file.inode, generation);
    }
    file.path = path;
    this.#describe(guest, file, status);
    return isNew;
  }

  #describe({ exported }: Guest, file: KnownFile, status: FileStatus): void {
    status.fsid = (exported.signer.exportId ^ file.fileSystem) & 0x7fffffff;
    this.#parts.owners.apply(status, file.generation ?? 0);
  }
}
