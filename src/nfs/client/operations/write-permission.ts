/** Whether a file may be superseded. Its directory would let us rename over it, but its mode says who may change it. */

import type { Task } from '../paths/task.js';
import { abortable } from '../volume/concurrency.js';
import { refusal } from '../volume/errors.js';
import type { Attributes, Item } from '../volume/volume.js';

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
  if (uid === ours.uid) {
    if (!(mode & OWNER_WRITE)) refuse('it is read-only');
  } else if (!(await mayWriteAnothers(task, old, ours))) {
    refuse(`it belongs to uid ${uid} and gid ${gid}, and has mode ${mode.toString(8)}`);
  }
}

async function mayWriteAnothers(task: Task, { volume, handle, attributes }: Item, ours: Attributes): Promise<boolean> {
  if (volume.mayWrite) return volume.mayWrite(handle, task.request);
  const { uid, gid, gids } = await abortable(task.layout().network.names.credential(volume.host), task.request.signal);
  // A server that maps our uid to another maps our groups too.
  const groups = uid === ours.uid ? [gid, ...gids] : [ours.gid];
  return (attributes.mode & (groups.includes(attributes.gid) ? GROUP_WRITE : OTHERS_WRITE)) !== 0;
}
