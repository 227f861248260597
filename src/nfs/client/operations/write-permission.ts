/** Whether a file may be superseded. Its directory would let us rename over it, but its mode says who may change it. */

import type { Task } from '../paths/task.js';
import { refusal } from '../volume/errors.js';
import { modeAllows } from '../volume/rights.js';
import { type Attributes, type Item, RIGHTS } from '../volume/volume.js';

const NOBODY = 0xfffffffe;
const OWNER_WRITE = 0o200;
const GROUP_WRITE = 0o020;
const OTHERS_WRITE = 0o002;

/** `ours` is a file that we have just made, which shows who the host takes us for. */
export async function checkMayWrite(task: Task, old: Item, ours: Attributes, isVersioned: boolean): Promise<void> {
  const { uid, gid, mode } = old.attributes;
  const refuse = (cause: string): never => {
    throw refusal('EACCES', `permission denied: ${cause}`);
  };
  if (ours.uid === 0) return;
  if (uid !== ours.uid && !(mode & (GROUP_WRITE | OTHERS_WRITE))) refuse(`only its owner, uid ${uid}, may write it`);
  // A new version leaves the old one as it is.
  if (isVersioned) return;
  // NFS 4 shows every owner whose name we do not know as nobody, so two of those need not be one user.
  if (uid === ours.uid && !(uid === NOBODY && old.volume.allows)) {
    if (!(mode & OWNER_WRITE)) refuse('it is read-only');
  } else if (!(await mayWriteAnothers(task, old, ours))) {
    refuse(`it belongs to uid ${uid} and gid ${gid}, and has mode ${mode.toString(8)}`);
  }
}

async function mayWriteAnothers({ request }: Task, old: Item, ours: Attributes): Promise<boolean> {
  const { volume } = old;
  if (volume.allows) return volume.allows(old, RIGHTS.write, request);
  const claimed = await volume.credential?.(request);
  // A server that maps our uid to another maps our groups too.
  const caller = claimed?.uid === ours.uid ? claimed : { uid: ours.uid, gid: ours.gid, gids: [] };
  return modeAllows(old.attributes, RIGHTS.write, caller);
}
