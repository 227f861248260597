/** What a file's mode and ACL allow a user, as POSIX has it. */
import type { Acl, Attributes, Identity } from './file-system.js';

export const READ = 4;
export const WRITE = 2;
export const SEARCH = 1;

export const SETUID = 0o4000;
export const SETGID = 0o2000;

export function isInGroup(who: Identity, gid: number): boolean {
  return who.gid === gid || who.gids.includes(gid);
}

/** Linux consults no ACL for root, for the owner, or under an empty mask. */
export function dependsOnAcl(who: Identity, { uid, mode }: Attributes): boolean {
  return who.uid !== 0 && who.uid !== uid && (mode & 0o070) !== 0;
}

/** Whether one entry gives all the rights wanted. Those of two groups do not add up. */
export function allows(who: Identity, attributes: Attributes, acl: Acl | undefined, wanted: number): boolean {
  const { type, mode, uid, gid } = attributes;
  const suffices = (rights: number): boolean => (rights & wanted) === wanted;
  if (who.uid === 0) return suffices(READ | WRITE | (type === 'directory' || mode & 0o111 ? SEARCH : 0));
  if (who.uid === uid) return suffices(mode >> 6);
  const mask = (mode >> 3) & 7;
  if (!acl || mask === 0) return suffices(isInGroup(who, gid) ? mask : mode);
  const named = acl.users.find(([id]) => id === who.uid);
  if (named) return suffices(named[1] & mask);
  const groups = [[gid, acl.owningGroup] as const, ...acl.groups].filter(([id]) => isInGroup(who, id));
  return groups.length === 0 ? suffices(mode) : groups.some(([, rights]) => suffices(rights & mask));
}

export function rightsOf(who: Identity, attributes: Attributes, acl: Acl | undefined): number {
  const right = (bit: number): number => (allows(who, attributes, acl, bit) ? bit : 0);
  return right(READ) | right(WRITE) | right(SEARCH);
}
