/** Finding, removing and moving the names in directories. Where several errors apply, the order is Linux's. */
import { linkSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { hostPath, textByteLength } from '../../../base/bytes.js';
import { type Failure, MAX_NAME } from '../../protocol/index.js';
import { demand, demandLinking, demandRemoval, SEARCH, WRITE } from '../access/permissions.js';
import type { Change, Entry, ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import { childPath } from '../host/file-ref.js';
import { unmake } from '../host/operations.js';
import { isWithin } from '../host/own-mounts.js';
import { type FileStatus, sameFile } from '../host/status.js';
import { hasOtherNames } from '../volume/catalog.js';
import type { OpenFile } from '../volume/open-files.js';
import type { Parts } from '../volume/parts.js';
import { nameOf } from './contents.js';

/** What clients are told. The host's own limit is the one that holds. */
export const MAX_LINKS = 32_000;
/** Freeing more than this can take long, so it is left to the close of a descriptor, off this thread. */
const SLOW_TO_FREE = 8 << 20;

export function isDot(name: string): boolean {
  return name === '.' || name === '..';
}

/** A name is one step, in a directory that the caller may search. */
export function demandName({ caller, status }: ResolvedFile, name: string): void {
  if (status.type !== 'directory') throw new Refusal('NOTDIR');
  demand(caller.identity, status, SEARCH);
  if (name.length > MAX_NAME / 3 && textByteLength(name) > MAX_NAME) throw new Refusal('NAMETOOLONG');
  if (name === '' || name.includes('/') || name.includes('\0')) throw new Refusal('ACCES');
}

/** For a name that is about to be made. */
export function demandVacant({ tree }: Parts, directory: ResolvedFile, name: string): void {
  demandName(directory, name);
  if (isDot(name) || tree.peek(directory, name)) throw new Refusal('EXIST');
  demand(directory.caller.identity, directory.status, WRITE | SEARCH);
  if (tree.withholds(directory, name)) throw new Refusal('ACCES');
  tree.pathIn(directory, name);
}

/**
 * Makes a change to some directories, and holds the reply until they are on disk. Their descriptors are opened
 * first, so that a shortage of them is met before the change and not after.
 */
export function durably<T>({ openFiles, scope }: Parts, visits: readonly ResolvedFile[], change: () => T): T {
  openFiles.demandRoom();
  const syncers = new Set<OpenFile | undefined>(visits.map((visit) => openFiles.syncer(visit)));
  const result = change();
  for (const syncer of syncers) if (syncer) scope.replyAfter(syncer.flush());
  return result;
}

function demandOneExport(a: ResolvedFile, b: ResolvedFile): void {
  if (a.caller.exported !== b.caller.exported) throw new Refusal('XDEV');
}

function typeClash(wantsDirectory: boolean, found: FileStatus): Failure | undefined {
  if (wantsDirectory === (found.type === 'directory')) return undefined;
  return wantsDirectory ? 'NOTDIR' : 'ISDIR';
}

export class Names {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Undefined where there is no such name. The root of an export is its own parent. */
  lookup(directory: ResolvedFile, name: string): Entry | undefined {
    const { tree } = this.#parts;
    demandName(directory, name);
    if (!isDot(name)) return tree.entry(directory, name);
    const { caller, path } = directory;
    return name === '.' || path === caller.exported.realPath ? directory : tree.walk(caller, dirname(path));
  }

  remove(directory: ResolvedFile, name: string, type: 'file' | 'directory'): Change {
    demandName(directory, name);
    if (isDot(name)) throw new Refusal(type === 'file' ? 'ISDIR' : name === '.' ? 'INVAL' : 'NOTEMPTY');
    const victim = this.#existing(directory, name);
    this.#demandRemovable(directory, victim, type === 'directory');
    if (victim.status.type === 'symlink') this.#demandMovable(victim);
    durably(this.#parts, [directory], () => {
      this.#displace(directory, name, victim, () => unmake(childPath(directory.anchor.path, name), victim.status.type));
    });
    return this.#parts.tree.change(directory);
  }

  rename(from: ResolvedFile, fromName: string, to: ResolvedFile, toName: string): [from: Change, to: Change] {
    const { catalog, ownMounts, tree } = this.#parts;
    demandName(from, fromName);
    demandName(to, toName);
    demandOneExport(from, to);
    if (isDot(fromName) || isDot(toName)) throw new Refusal('INVAL');
    const moved = this.#existing(from, fromName);
    const victim = tree.child(to, toName);
    if (!victim || !sameFile(victim.status, moved.status)) {
      this.#demandRenamable(from, moved, to, toName, victim);
      const move = (): void =>
        renameSync(hostPath(childPath(from.anchor.path, fromName)), hostPath(childPath(to.anchor.path, toName)));
      durably(this.#parts, [from, to], () => (victim ? this.#displace(to, toName, victim, move) : move()));
      catalog.moved(from.caller.exported, moved.file, from.file.placeOf(fromName), to.file.placeOf(toName));
      moved.file.path = childPath(to.path, toName);
      if (ownMounts.points.some((point) => isWithin(point, moved.path))) ownMounts.doubt();
    }
    return [tree.change(from), tree.change(to)];
  }

  link(visit: ResolvedFile, directory: ResolvedFile, name: string): { status: FileStatus; change: Change } {
    const { tree } = this.#parts;
    demandOneExport(visit, directory);
    demandName(directory, name);
    if (!isDot(name) && !tree.peek(directory, name)) demandLinking(visit.caller.identity, visit.status);
    demandVacant(this.#parts, directory, name);
    if (visit.status.type === 'directory') throw new Refusal('PERM');
    const path = childPath(directory.anchor.path, name);
    durably(this.#parts, [visit, directory], () => linkSync(hostPath(nameOf(this.#parts, visit)), hostPath(path)));
    const linked = tree.entry(directory, name);
    if (linked && linked.file.inode !== visit.file.inode) {
      // The host gave the old name to another file just then.
      unmake(path, linked.status.type);
      throw new Refusal('STALE');
    }
    return { status: tree.refresh(visit), change: tree.change(directory) };
  }

  #existing(directory: ResolvedFile, name: string): ResolvedFile {
    const visit = this.#parts.tree.child(directory, name);
    if (!visit) throw new Refusal('NOENT');
    return visit;
  }

  #demandRemovable(directory: ResolvedFile, victim: ResolvedFile, wantsDirectory: boolean): void {
    demandRemoval(directory.caller.identity, directory.status, victim.status);
    const clash = typeClash(wantsDirectory, victim.status);
    if (clash) throw new Refusal(clash);
  }

  #demandMovable({ status }: ResolvedFile): void {
    if (this.#parts.state.isApproach(status)) throw new Refusal('ACCES');
  }

  #demandRenamable(
    from: ResolvedFile,
    moved: ResolvedFile,
    to: ResolvedFile,
    toName: string,
    victim: ResolvedFile | undefined,
  ): void {
    const { identity } = from.caller;
    const isDirectory = moved.status.type === 'directory';
    if (isWithin(to.path, moved.path)) throw new Refusal('INVAL');
    if (victim && isWithin(from.path, victim.path)) throw new Refusal('NOTEMPTY');
    demandRemoval(identity, from.status, moved.status);
    if (victim) this.#demandRemovable(to, victim, isDirectory);
    else demandVacant(this.#parts, to, toName);
    // A directory's own `..` changes.
    if (isDirectory && !sameFile(from.status, to.status)) demand(identity, moved.status, WRITE);
    this.#demandMovable(moved);
    if (victim) this.#demandMovable(victim);
  }

  /** Runs `act`, which takes a name from `victim`, and forgets the file if that was its last. */
  #displace(directory: ResolvedFile, name: string, victim: ResolvedFile, act: () => void): void {
    const { catalog, openFiles, owners, scope } = this.#parts;
    const { file, status } = victim;
    const isLast = !hasOtherNames(status);
    if (isLast && status.used > SLOW_TO_FREE) this.#holdOpen(victim);
    act();
    catalog.unnamed(directory.caller.exported, file, status, directory.file.placeOf(name));
    if (!isLast) return;
    owners.forget(victim);
    scope.replyAfter(openFiles.discard(file));
  }

  #holdOpen(visit: ResolvedFile): void {
    try {
      this.#parts.openFiles.syncer(visit);
    } catch {
      // A file that the server cannot open can still be removed.
    }
  }
}
