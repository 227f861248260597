/** Making files, directories, links and special files. */
import { textByteLength } from '../../../base/bytes.js';
import type { Time3 } from '../../protocol/index.js';
import { actsForGroup, demand, isRoot, isSpecial, newFileMode, SEARCH, SETGID, WRITE } from '../access/permissions.js';
import type { Change, Entry, ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import { childPath } from '../host/file-ref.js';
import { make, type NewObject, unmake } from '../host/operations.js';
import { readNames } from '../host/scan.js';
import { sameTime } from '../host/status.js';
import type { Parts } from '../volume/parts.js';
import { type Attributes, demandValid, type NewAttributes } from './attributes.js';
import { demandName, demandVacant, durably, isDot } from './directories.js';

const MAX_LINK_TARGET = 4095;

export interface Created extends Entry {
  /** The directory's. */
  readonly change: Change;
}

/** A new object's attributes: those asked for where the caller may choose, and UNIX's defaults for the rest. */
function initialAttributes({ caller, status }: ResolvedFile, { type }: NewObject, asked: NewAttributes): NewAttributes {
  const who = caller.identity;
  const inherits = status.mode & SETGID;
  const usualGid = inherits ? status.gid : who.gid;
  const gid = asked.gid !== undefined && actsForGroup(who, asked.gid) ? asked.gid : usualGid;
  return {
    uid: isRoot(who) ? (asked.uid ?? who.uid) : who.uid,
    gid,
    mode:
      type === 'directory' ? ((asked.mode ?? 0o755) & 0o1777) | inherits : newFileMode(who, asked.mode ?? 0o644, gid),
    size: type === 'regular' && asked.size ? asked.size : undefined,
    atime: asked.atime,
    mtime: asked.mtime,
  };
}

function demandMakeable({ caller }: ResolvedFile, object: NewObject): void {
  if ('device' in object && !isRoot(caller.identity)) throw new Refusal('PERM');
  if (object.type !== 'symlink') return;
  if (object.target === '' || object.target.includes('\0')) throw new Refusal('INVAL');
  if (textByteLength(object.target) > MAX_LINK_TARGET) throw new Refusal('NAMETOOLONG');
}

/** Guards against a program on the host that puts something of value under the new name, for us to give away. */
function isBlank({ anchor, status }: ResolvedFile, { type }: NewObject): boolean {
  if (status.type !== type) return false;
  if (type === 'directory') return readNames(anchor.path).length === 0;
  return status.nlink === 1 && (type !== 'regular' || status.size === 0);
}

/** An exclusive CREATE keeps its verifier in the file's times, 31 bits in each (RFC 1813 section 3.3.8). */
function verifierTimes(verifier: number | bigint): { atime: Time3; mtime: Time3 } {
  const half = (shift: bigint): Time3 => ({
    seconds: Number((BigInt(verifier) >> shift) & 0x7fffffffn),
    nanoseconds: 0,
  });
  return { atime: half(0n), mtime: half(32n) };
}

export class Creation {
  readonly #parts: Parts;
  readonly #attributes: Attributes;

  constructor(parts: Parts, attributes: Attributes) {
    this.#parts = parts;
    this.#attributes = attributes;
  }

  /** Fails if the name exists. */
  create(directory: ResolvedFile, name: string, object: NewObject, asked: NewAttributes): Created {
    const { gate, tree } = this.#parts;
    gate.demandWritable(directory.caller);
    demandVacant(this.#parts, directory, name);
    demandMakeable(directory, object);
    demandValid(asked);
    const made = durably(this.#parts, [directory], () => this.#make(directory, name, object, asked));
    return { file: made.file, status: tree.refresh(made), change: tree.change(directory) };
  }

  /** As creat(2): an existing file stays, and takes only the size. An existing special file is only a check. */
  createOrReuse(directory: ResolvedFile, name: string, object: NewObject, asked: NewAttributes): Created {
    const existing = this.#existing(directory, name);
    if (!existing) return this.create(directory, name, object, asked);
    const { caller, status, file } = existing;
    if (!isSpecial(status)) this.#parts.gate.demandWritable(caller);
    const isSameKind = status.type === object.type || (isSpecial(status) && object.type === 'regular');
    if (!isSameKind) throw new Refusal('EXIST');
    const truncates = status.type === 'regular' && asked.size !== undefined;
    if (truncates || isSpecial(status)) demand(caller.identity, status, WRITE);
    const after = truncates ? this.#attributes.set(existing, { size: asked.size }).after : status;
    return { file, status: after, change: this.#parts.tree.change(directory) };
  }

  /** Succeeds again for the same verifier, so that a lost reply does no harm, even across a restart. */
  createExclusive(directory: ResolvedFile, name: string, verifier: number | bigint): Created {
    const { gate, tree } = this.#parts;
    gate.demandWritable(directory.caller);
    const times = verifierTimes(verifier);
    const existing = this.#existing(directory, name);
    if (!existing) return this.create(directory, name, { type: 'regular' }, { mode: 0o600, ...times });
    const { file, status } = existing;
    const isRepeat = sameTime(status.atime, times.atime) && sameTime(status.mtime, times.mtime);
    if (!isRepeat || status.type !== 'regular' || status.size > 0) throw new Refusal('EXIST');
    demand(directory.caller.identity, directory.status, WRITE | SEARCH);
    return durably(this.#parts, [existing, directory], () => ({ file, status, change: tree.change(directory) }));
  }

  #existing(directory: ResolvedFile, name: string): ResolvedFile | undefined {
    demandName(directory, name);
    return isDot(name) ? undefined : this.#parts.tree.child(directory, name);
  }

  /** An object that cannot be finished is removed again. */
  #make(directory: ResolvedFile, name: string, object: NewObject, asked: NewAttributes): ResolvedFile {
    const { openFiles, scope, tree } = this.#parts;
    const path = childPath(directory.anchor.path, name);
    make(path, object);
    try {
      const made = tree.child(directory, name);
      if (!made || !isBlank(made, object)) throw new Refusal('EXIST');
      const syncer = openFiles.syncer(made);
      this.#attributes.initialize(made, initialAttributes(directory, object, asked));
      if (syncer) scope.replyAfter(syncer.flush());
      return made;
    } catch (error) {
      if (!(error instanceof Refusal)) unmake(path, object.type);
      throw error;
    }
  }
}
