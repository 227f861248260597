import { packError } from '../src/base/errors.js';
import type { DiskAnswer, DiskRequest } from '../src/bus/disk-pool.js';
import * as nfsServerTasks from '../src/fs/host/tasks/index.js';
import { makeDesHash, verifyPassword } from '../src/names/password-tasks.js';

const tasks: Record<string, (argument: never) => unknown> = { ...nfsServerTasks, makeDesHash, verifyPassword };

export default async function run({ task, argument }: DiskRequest): Promise<DiskAnswer> {
  try {
    const perform = tasks[task];
    if (!perform) throw new TypeError(`There is no disk task named ${task}.`);
    return { value: await perform(argument as never) };
  } catch (error) {
    return { error: packError(error) };
  }
}
