/** Opening a pathname, in the thread that will then do all that is asked of the file. */
import type { Readable } from 'node:stream';
import type { OpenMode } from '../nfs/client/operations/open.js';
import type { Backups } from '../nfs/client/paths/task.js';
import type { Pathname } from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import { FileHandle } from './file-handle.js';
import type { JobRunner } from './job-runner.js';
import { openModeOf } from './open-flags.js';
import { readStream } from './streams.js';

interface OpenRequest {
  readonly pathname: Pathname;
  readonly mode: OpenMode;
  readonly permissions: number;
  readonly backups: Backups;
}

export async function openHandle(runner: JobRunner, request: OpenRequest, options: Abortable): Promise<FileHandle> {
  const perform = await runner.pinned(request.backups);
  const id = await perform('open', [request.pathname, request.mode, request.permissions], options);
  return new FileHandle(perform, id, request.mode.append);
}

export function readingStream(runner: JobRunner, pathname: Pathname, backups: Backups, signal?: AbortSignal): Readable {
  const request = { pathname, mode: openModeOf('r'), permissions: 0, backups };
  return readStream((abortable) => openHandle(runner, request, abortable), { signal });
}
