/** Giving a file that we have just made the mode, owner and dates that it should have. */
import { hasCode, ignoring } from '../volume/errors.js';
import type { Changes, Item, Request } from '../volume/volume.js';

const SET_UID = 0o4000;
const SET_GID = 0o2000;

export type Dates = Pick<Changes, 'atimeMs' | 'mtimeMs'>;

export interface Ownership extends Pick<Changes, 'uid' | 'gid'> {
  readonly mode: number;
}

/** The owner and the group are given only where the user may give them. */
export async function giveProperties(item: Item, wanted: Ownership & Dates, request: Request): Promise<void> {
  const { volume, handle, attributes } = item;
  const { uid = attributes.uid, gid = attributes.gid, mode, atimeMs, mtimeMs } = wanted;
  const give = (changes: Changes): Promise<boolean> =>
    volume.setattr(handle, changes, request).then(
      () => true,
      (error) => (hasCode(error, 'EPERM', 'EACCES', 'EINVAL', 'ENOTSUP') ? false : Promise.reject(error)),
    );
  const keptGroup = gid === attributes.gid || (await give({ gid }));
  const keptOwner = uid === attributes.uid || (await give({ uid }));
  if (attributes.type === 'symlink') {
    if (mtimeMs !== undefined) await give({ atimeMs, mtimeMs });
    return;
  }
  // These bits must not come to grant the rights of another user or group than they did.
  const safeMode = mode & ~(keptOwner ? 0 : SET_UID) & ~(keptGroup ? 0 : SET_GID);
  // Writing to a file, or changing its owner, has cleared them.
  const hasSetId = (safeMode & (SET_UID | SET_GID)) !== 0;
  if (safeMode === attributes.mode && !hasSetId && mtimeMs === undefined) return;
  // A file system such as FAT has no modes to give.
  await volume.setattr(handle, { atimeMs, mtimeMs, mode: safeMode }, request).catch(ignoring('EPERM', 'ENOTSUP'));
}
