/** Changing a file's size, owner, mode and times. */
import { ftruncateSync } from 'node:fs';
import { errorCode } from '../../../base/errors.js';
import type { Time3 } from '../../protocol/index.js';
import {
  actsAsOwner,
  actsForGroup,
  demand,
  demandData,
  type Identity,
  isRoot,
  NO_ID,
  SETGID,
  SETUID,
  unprivilegedMode,
  WRITE,
} from '../access/permissions.js';
import type { Change, ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import { changeMode, changeTimes, type NewTime, SERVER } from '../host/operations.js';
import { type FileStatus, sameTime } from '../host/status.js';
import type { Parts } from '../volume/parts.js';
import { demandRegular, dropPrivileges, MAX_FILE_SIZE } from './contents.js';

/** What is undefined stays as it is. */
export interface NewAttributes {
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly size?: number | undefined;
  readonly atime?: NewTime | undefined;
  readonly mtime?: NewTime | undefined;
}

export interface SetOptions {
  /** Nothing is done unless this is the file's change time. */
  readonly guard?: Time3 | undefined;
  readonly stable?: boolean;
}

export function demandValid({ size, uid, gid, atime, mtime }: NewAttributes): void {
  if (size !== undefined && size > MAX_FILE_SIZE) throw new Refusal('FBIG');
  if (uid === NO_ID || gid === NO_ID) throw new Refusal('INVAL');
  if ([atime, mtime].some((time) => typeof time === 'object' && time.nanoseconds >= 1e9)) throw new Refusal('INVAL');
}

/** All is checked before anything is changed. */
function demandAllowed(who: Identity, status: FileStatus, { mode, uid, gid, size, atime, mtime }: NewAttributes): void {
  if (size !== undefined) {
    demandRegular(status);
    demandData(who, status, WRITE);
  }
  const ownersOnly = [mode, uid, gid].some((value) => value !== undefined);
  const namesTime = typeof atime === 'object' || typeof mtime === 'object';
  if (!actsAsOwner(who, status)) {
    if (ownersOnly || namesTime) throw new Refusal('PERM');
    if (atime || mtime) demand(who, status, WRITE);
  }
  if (uid !== undefined && uid !== status.uid && !isRoot(who)) throw new Refusal('PERM');
  if (gid !== undefined && gid !== status.gid && !actsForGroup(who, gid)) throw new Refusal('PERM');
}

export class Attributes {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** The reply waits for the disk if the size changes, or if the change is to be `stable` in any case. */
  set(visit: ResolvedFile, wanted: NewAttributes, { guard, stable }: SetOptions = {}): Change {
    const { openFiles, scope, tree } = this.#parts;
    const { caller, status } = visit;
    if (guard && !sameTime(guard, status.ctime)) throw new Refusal('NOT_SYNC');
    demandValid(wanted);
    demandAllowed(caller.identity, status, wanted);
    openFiles.demandRoom();
    const syncer = wanted.size !== undefined ? openFiles.writer(visit) : stable && openFiles.syncer(visit);
    const { mode, gid = status.gid } = wanted;
    const keepsSetgid = mode === undefined || actsForGroup(caller.identity, gid);
    this.#apply(visit, keepsSetgid ? wanted : { ...wanted, mode: mode & ~SETGID }, status.hostUid === SERVER.uid);
    if (syncer) scope.replyAfter(syncer.flush());
    if (mode !== undefined && mode & 0o111) openFiles.closeWriter(visit.file);
    return tree.change(visit);
  }

  /** For an object that the server has just made. A file system without modes, such as FAT, keeps its own. */
  initialize(visit: ResolvedFile, { uid, gid, mode, ...rest }: NewAttributes): void {
    this.#apply(visit, rest, true);
    const { status } = visit;
    if (uid !== status.uid || gid !== status.gid)
      this.#parts.owners.change(visit, uid ?? status.uid, gid ?? status.gid, true);
    try {
      this.#setMode(visit, mode);
    } catch (error) {
      if (!['EPERM', 'ENOTSUP', 'ENOSYS'].includes(errorCode(error) ?? '')) throw error;
    }
  }

  /** Makes changes that have been allowed. `isOurs` says whether an owner that the host refuses may be recorded. */
  #apply(visit: ResolvedFile, wanted: NewAttributes, isOurs: boolean): void {
    const { size, uid, gid, atime } = wanted;
    if (size !== undefined) {
      dropPrivileges(visit);
      ftruncateSync(this.#parts.openFiles.writer(visit).fd, size);
    }
    const changesOwner = uid !== undefined || gid !== undefined;
    if (changesOwner) this.#parts.owners.change(visit, uid ?? visit.status.uid, gid ?? visit.status.gid, isOurs);
    if (changesOwner || wanted.mode !== undefined) this.#setMode(visit, wanted.mode);
    // Truncating has set the time already, and needed only write permission.
    const mtime = size !== undefined && wanted.mtime === 'now' ? undefined : wanted.mtime;
    if (atime || mtime) changeTimes(visit.anchor, atime, atime === 'now' ? wanted.mtime : mtime);
  }

  /** Without a mode, this follows a change of owner, which takes a program's privileges away. */
  #setMode(visit: ResolvedFile, wanted: number | undefined): void {
    const status = this.#parts.tree.refresh(visit);
    if (status.type === 'symlink') return;
    const isDirectory = status.type === 'directory';
    const kept = isDirectory ? status.mode : status.mode & unprivilegedMode(visit.caller.identity, visit.status);
    let mode = (wanted ?? kept) & 0o7777;
    // With a recorded owner, the program would run as the server's user.
    if (!isDirectory && status.uid !== status.hostUid) mode &= ~SETUID;
    if (!isDirectory && status.gid !== status.hostGid) mode &= ~SETGID;
    if (wanted !== undefined || mode !== status.mode) changeMode(visit.anchor, mode);
  }
}
