/** What the caller may do to a file. */
import { type Attributes, type Item, type Request, RIGHTS } from './volume.js';

interface Identity {
  readonly uid: number;
  readonly gid: number;
  readonly gids: readonly number[];
}

/** The host's own verdict where it can be asked, and else what the file's mode says. */
export async function allows(item: Item, rights: number, request: Request): Promise<boolean> {
  const { volume, attributes } = item;
  if (volume.allows) return volume.allows(item, rights, request);
  const caller = await volume.credential?.(request);
  return caller ? modeAllows(attributes, rights, caller) : (attributes.mode & rights) === rights;
}

export function modeAllows({ type, mode, uid, gid }: Attributes, rights: number, caller: Identity): boolean {
  if (caller.uid === 0) return !(rights & RIGHTS.execute) || type === 'directory' || (mode & 0o111) !== 0;
  const isInGroup = gid === caller.gid || caller.gids.includes(gid);
  const shift = uid === caller.uid ? 6 : isInGroup ? 3 : 0;
  return ((mode >> shift) & rights) === rights;
}
