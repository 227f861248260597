/** Making files, directories, links and special files. */
import { textByteLength } from '../../../base/bytes.js';
import {
  type Change,
  type InitialAttributes,
  type NewAttributes,
  type NewObject,
  sameTime,
  type Time,
} from '../../../fs/file-system.js';
import { SEARCH, SETGID, WRITE } from '../../../fs/rights.js';
import { type ExportAccess, withAcl } from '../access/export-access.js';
import { actsForGroup, demand, isRoot, isSpecial, newFileMode } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import { Refusal, statusOf } from '../failure.js';
import { demandValid, setAttributes } from './attributes.js';
import { syncBeforeReply } from './contents.js';
import { type Directories, demandName, isDot } from './directories.js';

const MAX_LINK_TARGET = 4095;

export interface Created {
  readonly file: ResolvedFile;
  /** The directory's. */
  readonly change: Change;
}

/** A new object's attributes: those asked for where the caller may choose, and UNIX's defaults for the rest. */
function initialAttributes(directory: ResolvedFile, { type }: NewObject, asked: NewAttributes): InitialAttributes {
  const who = directory.caller.identity;
  const inherits = directory.attributes.mode & SETGID;
  const usualGid = inherits ? directory.attributes.gid : who.gid;
  const gid = asked.gid !== undefined && actsForGroup(who, asked.gid) ? asked.gid : usualGid;
  const fileMode = newFileMode(who, (asked.mode ?? 0o644) & 0o7777, gid);
  return {
    uid: isRoot(who) ? (asked.uid ?? who.uid) : who.uid,
    gid,
    mode: type === 'directory' ? ((asked.mode ?? 0o755) & 0o1777) | inherits : fileMode,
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

/** An exclusive CREATE keeps its verifier in the file's times, 31 bits in each (RFC 1813 section 3.3.8). */
function verifierTimes(verifier: number | bigint): { atime: Time; mtime: Time } {
  const half = (shift: bigint): Time => ({
    seconds: Number((BigInt(verifier) >> shift) & 0x7fffffffn),
    nanoseconds: 0,
  });
  return { atime: half(0n), mtime: half(32n) };
}

export class Creation {
  readonly #access: ExportAccess;
  readonly #directories: Directories;

  constructor(access: ExportAccess, directories: Directories) {
    this.#access = access;
    this.#directories = directories;
  }

  /** Fails if the name exists. */
  async create(directory: ResolvedFile, name: string, object: NewObject, asked: NewAttributes): Promise<Created> {
    const { caller } = directory;
    this.#access.demandWritable(caller);
    await this.#directories.demandVacant(directory, name, () => {
      demand(directory, WRITE | SEARCH);
      demandMakeable(directory, object);
      demandValid(asked);
    });
    const attributes = initialAttributes(directory, object, asked);
    const made = await caller.fs.create(directory.node, name, object, attributes, caller.identity);
    const file = await this.#access.describe(caller, made.file);
    syncBeforeReply(file, directory);
    return { file, change: made.change };
  }

  /** As creat(2): an existing file stays, and takes only the size. An existing special file is only a check. */
  async createOrReuse(
    directory: ResolvedFile,
    name: string,
    object: NewObject,
    asked: NewAttributes,
  ): Promise<Created> {
    const outcome = await this.#createOrFind(directory, name, object, asked);
    if ('change' in outcome) return outcome;
    const file = await withAcl(outcome);
    const { attributes, caller } = file;
    if (!isSpecial(attributes)) this.#access.demandWritable(caller);
    const isSameKind = attributes.type === object.type || (isSpecial(attributes) && object.type === 'regular');
    if (!isSameKind) throw new Refusal('EXIST');
    const truncates = attributes.type === 'regular' && asked.size !== undefined;
    if (truncates || isSpecial(attributes)) demand(file, WRITE);
    const after = truncates ? (await setAttributes(file, { size: asked.size })).after : attributes;
    return { file: { ...file, attributes: after }, change: { after: directory.attributes } };
  }

  /** Succeeds again for the same verifier, so that a lost reply does no harm, even across a restart. */
  async createExclusive(directory: ResolvedFile, name: string, verifier: number | bigint): Promise<Created> {
    this.#access.demandWritable(directory.caller);
    const times = verifierTimes(verifier);
    const outcome = await this.#createOrFind(directory, name, { type: 'regular' }, { mode: 0o600, ...times });
    if ('change' in outcome) return outcome;
    const { type, size, atime, mtime } = outcome.attributes;
    const isRepeat = sameTime(atime, times.atime) && sameTime(mtime, times.mtime);
    if (!isRepeat || type !== 'regular' || size > 0) throw new Refusal('EXIST');
    demand(directory, WRITE | SEARCH);
    syncBeforeReply(outcome, directory);
    return { file: outcome, change: { after: directory.attributes } };
  }

  /** A client that creates has mostly seen that the name is free, so that is tried first. */
  async #createOrFind(
    directory: ResolvedFile,
    name: string,
    object: NewObject,
    asked: NewAttributes,
  ): Promise<Created | ResolvedFile> {
    demandName(directory, name);
    try {
      return await this.create(directory, name, object, asked);
    } catch (error) {
      const mayExist = !isDot(name) && ['EXIST', 'ROFS'].includes(statusOf(error));
      const existing = mayExist && (await this.#access.child(directory, name));
      if (!existing) throw error;
      return existing;
    }
  }
}
