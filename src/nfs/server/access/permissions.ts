/** Who may do what. These are UNIX's rules, with the two allowances that NFS needs (RFC 1813 section 4.4). */
import { readFileSync } from 'node:fs';
import type { UnixCredential } from '../../../rpc/call.js';
import { ACCESS } from '../../protocol/index.js';
import type { ExportOptions } from '../exports/rules.js';
import { Refusal } from '../failure.js';
import { SERVER } from '../host/operations.js';
import type { FileStatus } from '../host/status.js';

export type Identity = Pick<UnixCredential, 'uid' | 'gid' | 'gids'>;

export const READ = 4;
export const WRITE = 2;
export const SEARCH = 1;

export const SETUID = 0o4000;
export const SETGID = 0o2000;
const STICKY = 0o1000;
const GROUP_EXECUTE = 0o010;

/** To chown(2) this id means "no change", so a file given to it would stay the server's. */
export const NO_ID = 0xffffffff;

export function identityOf(credential: Identity | undefined, options: ExportOptions): Identity {
  const { squash, anonUid, anonGid } = options;
  if (!credential || squash === 'all') return { uid: anonUid, gid: anonGid, gids: [] };
  const { uid, gid, gids } = credential;
  const squashed = squash === 'root' ? 0 : NO_ID;
  if (uid !== squashed && uid !== NO_ID && gid !== squashed && gid !== NO_ID && !gids.includes(squashed)) {
    return credential;
  }
  return {
    uid: uid === squashed || uid === NO_ID ? anonUid : uid,
    gid: gid === squashed || gid === NO_ID ? anonGid : gid,
    gids: gids.map((id) => (id === squashed ? anonGid : id)),
  };
}

export function isRoot(who: Identity): boolean {
  return who.uid === 0;
}

export function actsAsOwner(who: Identity, status: FileStatus): boolean {
  return isRoot(who) || who.uid === status.uid;
}

export function actsForGroup(who: Identity, gid: number): boolean {
  return isRoot(who) || who.gid === gid || who.gids.includes(gid);
}

function rights(who: Identity, { type, mode }: FileStatus, uid: number, gid: number): number {
  if (isRoot(who)) return READ | WRITE | (type === 'directory' || mode & 0o111 ? SEARCH : 0);
  return (who.uid === uid ? mode >> 6 : actsForGroup(who, gid) ? mode >> 3 : mode) & 7;
}

export function may(who: Identity, status: FileStatus, wanted: number): boolean {
  return (rights(who, status, status.uid, status.gid) & wanted) === wanted;
}

export function demand(who: Identity, status: FileStatus, wanted: number): void {
  if (!may(who, status, wanted)) throw new Refusal('ACCES');
}

/** The server cannot tell that the owner opened the file before its mode changed, or reading from executing. */
export function demandData(who: Identity, status: FileStatus, wanted: typeof READ | typeof WRITE): void {
  if (who.uid === status.uid || (wanted === READ && may(who, status, SEARCH))) return;
  demand(who, status, wanted);
}

/** For removing a name, or replacing it. */
export function demandRemoval(who: Identity, directory: FileStatus, victim: FileStatus): void {
  demand(who, directory, WRITE | SEARCH);
  if (directory.mode & STICKY && !actsAsOwner(who, directory) && !actsAsOwner(who, victim)) throw new Refusal('PERM');
}

/** Linux's fs.protected_hardlinks, which the kernel would not apply to a server that is root. */
function hardLinksAreProtected(): boolean {
  try {
    return readFileSync('/proc/sys/fs/protected_hardlinks', 'latin1').trim() !== '0';
  } catch {
    return true;
  }
}

export function demandLinking(who: Identity, status: FileStatus): void {
  if (actsAsOwner(who, status) || !hardLinksAreProtected()) return;
  const runsPrivileged = status.mode & SETUID || (status.mode & SETGID && status.mode & GROUP_EXECUTE);
  if (status.type !== 'regular' || runsPrivileged || !may(who, status, READ | WRITE)) throw new Refusal('PERM');
}

/** The mode that a file is left with when this caller writes it or changes its owner. */
export function unprivilegedMode(who: Identity, { mode, gid }: FileStatus): number {
  return mode & ~SETUID & ~(mode & GROUP_EXECUTE || !actsForGroup(who, gid) ? SETGID : 0);
}

/** Without group execution, setgid on a new file only asks for mandatory locking. */
export function newFileMode(who: Identity, mode: number, gid: number): number {
  return mode & GROUP_EXECUTE && !actsForGroup(who, gid) ? mode & ~SETGID : mode;
}

/** A device, FIFO or socket is used on the client alone, so it can be written on a read-only export. */
export function isSpecial({ type }: FileStatus): boolean {
  return type !== 'regular' && type !== 'directory' && type !== 'symlink';
}

/** The bits of ACCESS that the caller has, and that the server has the rights to honour. */
export function accessOf(who: Identity, status: FileStatus, readOnly: boolean): number {
  const isDirectory = status.type === 'directory';
  const unlimited = isSpecial(status) || (!isDirectory && status.hostUid === SERVER.uid);
  let bits = rights(who, status, status.uid, status.gid);
  if (!unlimited) bits &= rights(SERVER, status, status.hostUid, status.hostGid);
  if (readOnly && !isSpecial(status)) bits &= ~WRITE;
  const read = bits & READ ? ACCESS.read : 0;
  if (!isDirectory)
    return read | (bits & WRITE ? ACCESS.modify | ACCESS.extend : 0) | (bits & SEARCH ? ACCESS.execute : 0);
  if (!(bits & SEARCH)) return read;
  return read | ACCESS.lookup | (bits & WRITE ? ACCESS.modify | ACCESS.extend | ACCESS.delete : 0);
}
