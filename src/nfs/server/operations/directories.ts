/** Finding, removing and moving the names in directories. Where several errors apply, the order is Linux's. */
import { textByteLength } from '../../../base/bytes.js';
import { andThen, type Eventually } from '../../../fs/eventually.js';
import { type Attributes, type Change, type FileNode, sameId } from '../../../fs/file-system.js';
import { SEARCH, WRITE } from '../../../fs/rights.js';
import { MAX_NAME } from '../../protocol/index.js';
import { type ExportAccess, withAcl } from '../access/export-access.js';
import { demand, demandLinking, demandRemoval } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import { syncBeforeReply } from './contents.js';

/** What clients are told. The file system's own limit is the one that holds. */
export const MAX_LINKS = 32_000;

export function isDot(name: string): boolean {
  return name === '.' || name === '..';
}

/** A name is one step, in a directory that the caller may search. */
export function demandName(directory: ResolvedFile, name: string): void {
  if (directory.attributes.type !== 'directory') throw new Refusal('NOTDIR');
  demand(directory, SEARCH);
  demandWellFormed(name);
}

export function demandWellFormed(name: string): void {
  if (name.length > MAX_NAME / 3 && textByteLength(name) > MAX_NAME) throw new Refusal('NAMETOOLONG');
  if (name === '' || name.includes('/') || name.includes('\0')) throw new Refusal('ACCES');
}

function demandOneExport(a: ResolvedFile, b: ResolvedFile): void {
  if (a.caller.fs !== b.caller.fs) throw new Refusal('XDEV');
}

function isSame(a: ResolvedFile, b: ResolvedFile): boolean {
  return sameId(a.node.id, b.node.id);
}

function demandRemovable(directory: ResolvedFile, victim: ResolvedFile, wantsDirectory: boolean): void {
  demandRemoval(directory, victim);
  if (wantsDirectory !== (victim.attributes.type === 'directory'))
    throw new Refusal(wantsDirectory ? 'NOTDIR' : 'ISDIR');
}

async function isWithin({ caller, node }: ResolvedFile, ancestor: ResolvedFile): Promise<boolean> {
  if (ancestor.attributes.type !== 'directory') return false;
  for (let at: FileNode = node; !sameId(at.id, ancestor.node.id); ) {
    const parent = await caller.fs.parent(at, caller.identity);
    if (sameId(parent.id, at.id)) return false;
    at = parent;
  }
  return true;
}

export class Directories {
  readonly #access: ExportAccess;

  constructor(access: ExportAccess) {
    this.#access = access;
  }

  /** Undefined where there is no such name. The root of an export is its own parent. */
  lookup(directory: ResolvedFile, name: string): Eventually<ResolvedFile | undefined> {
    demandName(directory, name);
    if (name === '.') return directory;
    if (name !== '..') return this.#access.child(directory, name);
    const { caller, node } = directory;
    return andThen(caller.fs.parent(node, caller.identity), (parent) => this.#access.describe(caller, parent));
  }

  /**
   * For a name that is about to be made. A file system finds a name taken by itself, so it is looked up only when
   * `demandMore` refuses, to give the error that comes first.
   */
  async demandVacant(directory: ResolvedFile, name: string, demandMore: () => void): Promise<void> {
    demandName(directory, name);
    if (isDot(name)) throw new Refusal('EXIST');
    try {
      demandMore();
    } catch (refusal) {
      throw (await this.#access.child(directory, name)) ? new Refusal('EXIST') : refusal;
    }
  }

  async remove(directory: ResolvedFile, name: string, type: 'file' | 'directory'): Promise<Change> {
    demandName(directory, name);
    if (isDot(name)) throw new Refusal(type === 'file' ? 'ISDIR' : name === '.' ? 'INVAL' : 'NOTEMPTY');
    const victim = await this.#existing(directory, name);
    demandRemovable(directory, victim, type === 'directory');
    const { fs, identity } = directory.caller;
    const change = await fs.remove({ directory: directory.node, name, file: victim.node }, identity);
    syncBeforeReply(directory);
    return change;
  }

  async rename(from: ResolvedFile, fromName: string, to: ResolvedFile, toName: string): Promise<[Change, Change]> {
    demandName(from, fromName);
    demandName(to, toName);
    demandOneExport(from, to);
    if (isDot(fromName) || isDot(toName)) throw new Refusal('INVAL');
    const moved = await this.#existing(from, fromName);
    const victim = await this.#access.child(to, toName);
    if (victim && isSame(victim, moved)) return [{ after: from.attributes }, { after: to.attributes }];
    await demandRenamable(from, moved, to, victim);
    const { fs, identity } = from.caller;
    const changes = await fs.rename(
      { directory: from.node, name: fromName, file: moved.node },
      { directory: to.node, name: toName, replaced: victim?.node },
      identity,
    );
    syncBeforeReply(from, ...(isSame(from, to) ? [] : [to]));
    return changes;
  }

  async link(
    file: ResolvedFile,
    directory: ResolvedFile,
    name: string,
  ): Promise<{ attributes: Attributes; change: Change }> {
    demandOneExport(file, directory);
    await this.demandVacant(directory, name, () => {
      demandLinking(file);
      demand(directory, WRITE | SEARCH);
      if (file.attributes.type === 'directory') throw new Refusal('PERM');
    });
    const { fs, identity } = directory.caller;
    const linked = await fs.link({ directory: directory.node, name, file: file.node }, identity);
    syncBeforeReply(file, directory);
    return linked;
  }

  async #existing(directory: ResolvedFile, name: string): Promise<ResolvedFile> {
    const file = await this.#access.child(directory, name);
    if (!file) throw new Refusal('NOENT');
    return file;
  }
}

async function demandRenamable(
  from: ResolvedFile,
  moved: ResolvedFile,
  to: ResolvedFile,
  victim: ResolvedFile | undefined,
): Promise<void> {
  const isDirectory = moved.attributes.type === 'directory';
  const changesParent = !isSame(from, to);
  if (changesParent && (await isWithin(to, moved))) throw new Refusal('INVAL');
  if (changesParent && victim && (await isWithin(from, victim))) throw new Refusal('NOTEMPTY');
  demandRemoval(from, moved);
  if (victim) demandRemovable(to, victim, isDirectory);
  else demand(to, WRITE | SEARCH);
  // A directory's own `..` changes.
  if (isDirectory && changesParent) demand(await withAcl(moved), WRITE);
}
