/** Who may do what. These are UNIX's rules, with the two allowances that NFS needs (RFC 1813 section 4.4). */
import { readFileSync } from 'node:fs';
import { andThen, type Eventually } from '../../../fs/eventually.js';
import type { Attributes, Identity } from '../../../fs/file-system.js';
import { allows, isInGroup, READ, rightsOf, SEARCH, SETGID, SETUID, WRITE } from '../../../fs/rights.js';
import { ACCESS } from '../../protocol/index.js';
import { Refusal } from '../failure.js';
import type { Caller, ResolvedFile } from './resolved-file.js';

const STICKY = 0o1000;
const GROUP_EXECUTE = 0o010;

export function isRoot(who: Identity): boolean {
  return who.uid === 0;
}

export function actsAsOwner({ caller: { authority }, attributes }: ResolvedFile): boolean {
  return isRoot(authority) || authority.uid === attributes.uid;
}

export function actsForGroup(who: Identity, gid: number): boolean {
  return isRoot(who) || isInGroup(who, gid);
}

export function may({ caller, attributes, acl }: ResolvedFile, wanted: number): boolean {
  return allows(caller.authority, attributes, acl, wanted);
}

export function demand(file: ResolvedFile, wanted: number): void {
  if (!may(file, wanted)) throw new Refusal('ACCES');
}

/** The server cannot tell that the owner opened the file before its mode changed, or reading from executing. */
export function mayUseData(file: ResolvedFile, wanted: typeof READ | typeof WRITE): boolean {
  return actsAsOwner(file) || may(file, wanted) || (wanted === READ && may(file, SEARCH));
}

export function demandData(file: ResolvedFile, wanted: typeof READ | typeof WRITE): void {
  if (!mayUseData(file, wanted)) throw new Refusal('ACCES');
}

/** For removing a name, or replacing it. */
export function demandRemoval(directory: ResolvedFile, victim: ResolvedFile): void {
  demand(directory, WRITE | SEARCH);
  if (directory.attributes.mode & STICKY && !actsAsOwner(directory) && !actsAsOwner(victim)) throw new Refusal('PERM');
}

/** Linux's fs.protected_hardlinks, which the kernel would not apply to a server that is root. */
function hardLinksAreProtected(): boolean {
  try {
    return readFileSync('/proc/sys/fs/protected_hardlinks', 'latin1').trim() !== '0';
  } catch {
    return true;
  }
}

export function demandLinking(file: ResolvedFile): void {
  if (actsAsOwner(file) || !hardLinksAreProtected()) return;
  const { type, mode } = file.attributes;
  const runsPrivileged = mode & SETUID || (mode & SETGID && mode & GROUP_EXECUTE);
  if (type !== 'regular' || runsPrivileged || !may(file, READ | WRITE)) throw new Refusal('PERM');
}

/** The mode that a file is left with when this caller writes it or changes its owner. */
export function unprivilegedMode(who: Identity, { mode, gid }: Attributes): number {
  return mode & ~SETUID & ~(mode & GROUP_EXECUTE || !actsForGroup(who, gid) ? SETGID : 0);
}

/** Without group execution, setgid on a new file only asks for mandatory locking. */
export function newFileMode(who: Identity, mode: number, gid: number): number {
  return mode & GROUP_EXECUTE && !actsForGroup(who, gid) ? mode & ~SETGID : mode;
}

/** A device, FIFO or socket is used on the client alone, so it can be written on a read-only export. */
export function isSpecial({ type }: Attributes): boolean {
  return type !== 'regular' && type !== 'directory' && type !== 'symlink';
}

export function isReadOnly({ rule, fs }: Caller): boolean {
  return rule.readOnly || fs.isReadOnly === true;
}

/** The bits of ACCESS that the caller has, and that the file system has the rights to honour. */
export function accessOf({ caller, node, attributes, acl }: ResolvedFile): Eventually<number> {
  const { fs, identity } = caller;
  return andThen(fs.rights?.(node, identity) ?? rightsOf(identity, attributes, acl), (rights) => {
    let bits = rights & (fs.ownRights?.(node) ?? rights);
    if (isReadOnly(caller) && !isSpecial(attributes)) bits &= ~WRITE;
    const read = bits & READ ? ACCESS.read : 0;
    if (attributes.type !== 'directory')
      return read | (bits & WRITE ? ACCESS.modify | ACCESS.extend : 0) | (bits & SEARCH ? ACCESS.execute : 0);
    if (!(bits & SEARCH)) return read;
    return read | ACCESS.lookup | (bits & WRITE ? ACCESS.modify | ACCESS.extend | ACCESS.delete : 0);
  });
}
