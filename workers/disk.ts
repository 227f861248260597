import { packError } from '../src/base/errors.js';
import type { DiskAnswer, DiskRequest } from '../src/bus/disk-pool.js';
import { type MailboxRequest, serveMailbox } from '../src/bus/disk-threads.js';
import { STATUS_LAYOUT } from '../src/fs/host/status-layout.js';
import * as hostTasks from '../src/fs/host/tasks/index.js';

type Tasks = Record<string, (argument: never) => unknown>;

function perform(tasks: Tasks, { task, argument }: DiskRequest): unknown {
  const named = tasks[task];
  if (!named) throw new TypeError(`There is no disk task named ${task}.`);
  return named(argument as never);
}

function answerForHost(request: DiskRequest): DiskAnswer {
  try {
    return { value: perform(hostTasks, request) };
  } catch (error) {
    return { error: packError(error) };
  }
}

export default async function run(request: DiskRequest): Promise<DiskAnswer> {
  try {
    if (request.task === 'serveMailbox')
      return { value: serveMailbox(request.argument as MailboxRequest, STATUS_LAYOUT, answerForHost) };
    return { value: await perform(await import('../src/names/password-tasks.js'), request) };
  } catch (error) {
    return { error: packError(error) };
  }
}
