/** Changing a file's size, owner, mode and times. */
import { type Change, type NewAttributes, sameTime, type Time } from '../../../fs/file-system.js';
import { SETGID, WRITE } from '../../../fs/rights.js';
import { NO_ID } from '../access/identity.js';
import { actsAsOwner, actsForGroup, demand, demandData, isRoot, unprivilegedMode } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import { demandRegular, dropPrivileges, MAX_FILE_SIZE, syncBeforeReply } from './contents.js';

export interface SetOptions {
  /** Nothing is done unless this is the file's change time. */
  readonly guard?: Time | undefined;
  readonly stable?: boolean;
}

export function demandValid({ size, uid, gid, atime, mtime }: NewAttributes): void {
  if (size !== undefined && size > MAX_FILE_SIZE) throw new Refusal('FBIG');
  if (uid === NO_ID || gid === NO_ID) throw new Refusal('INVAL');
  if ([atime, mtime].some((time) => typeof time === 'object' && time.nanoseconds >= 1e9)) throw new Refusal('INVAL');
}

/** All is checked before anything is changed. */
function demandAllowed(file: ResolvedFile, { mode, uid, gid, size, atime, mtime }: NewAttributes): void {
  const { attributes, caller } = file;
  if (size !== undefined) {
    demandRegular(attributes);
    demandData(file, WRITE);
  }
  const ownersOnly = [mode, uid, gid].some((value) => value !== undefined);
  const namesTime = typeof atime === 'object' || typeof mtime === 'object';
  if (!actsAsOwner(file)) {
    if (ownersOnly || namesTime) throw new Refusal('PERM');
    if (atime || mtime) demand(file, WRITE);
  }
  if (uid !== undefined && uid !== attributes.uid && !isRoot(caller.authority)) throw new Refusal('PERM');
  if (gid !== undefined && gid !== attributes.gid && !actsForGroup(caller.authority, gid)) throw new Refusal('PERM');
}

/** Only a member of its group makes a file setgid, and a change of owner takes a program's privileges away. */
function modeToSet({ attributes, caller }: ResolvedFile, { mode, uid, gid }: NewAttributes): number | undefined {
  const { authority, fs } = caller;
  if (mode !== undefined) return mode & 0o7777 & ~(actsForGroup(authority, gid ?? attributes.gid) ? 0 : SETGID);
  if ((uid === undefined && gid === undefined) || attributes.type === 'directory' || fs.rights) return undefined;
  const kept = unprivilegedMode(authority, attributes);
  return kept === attributes.mode ? undefined : kept;
}

/** The reply waits for the disk if the size changes, or if the change is to be `stable` in any case. */
export async function setAttributes(
  file: ResolvedFile,
  wanted: NewAttributes,
  { guard, stable }: SetOptions = {},
): Promise<Change> {
  const { fs, identity } = file.caller;
  if (guard && !sameTime(guard, file.attributes.ctime)) throw new Refusal('NOT_SYNC');
  demandValid(wanted);
  demandAllowed(file, wanted);
  const node = (wanted.size !== undefined && (await dropPrivileges(file))) || file.node;
  const change = await fs.setAttributes(node, { ...wanted, mode: modeToSet(file, wanted) }, identity);
  if (stable || wanted.size !== undefined) syncBeforeReply(file);
  return change;
}
