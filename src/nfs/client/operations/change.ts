/** Changing a file's length, owner, mode and dates. */
import type { Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { isDirectory } from '../volume/directory.js';
import { refusal } from '../volume/errors.js';
import type { Changes } from '../volume/volume.js';

/** Without `follow`, a symbolic link is changed itself. */
export function change(task: Task, pathname: Pathname, changes: Changes, follow = true): Promise<void> {
  return task.attempt('change', pathname, async () => {
    const item = await task.item(pathname, follow);
    if (changes.size !== undefined && isDirectory(item)) throw refusal('EISDIR');
    await changeInSteps(changes, (step) => item.volume.setattr(item.handle, step, task.request));
  });
}

/** A change of owner clears the set-id bits, and a change of length sets the date. */
export async function changeInSteps(
  { size, uid, gid, ...rest }: Changes,
  apply: (step: Changes) => Promise<void>,
): Promise<void> {
  for (const step of [{ size }, { uid, gid }, rest]) {
    if (Object.values(step).some((value) => value !== undefined)) await apply(step);
  }
}
