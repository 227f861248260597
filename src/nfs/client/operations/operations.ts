/** Everything that the file API asks of the client. Each operation is one message, however much work it is. */
import { transfer } from 'comlink';
import { asFile, type Pathname, type UrlOptions } from '../../../pathname/index.js';
import type { ExportEntry } from '../../protocol/index.js';
import type { Task } from '../paths/task.js';
import { parentOf } from '../paths/walker.js';
import { readWhole } from '../volume/contents.js';
import { createHardLink, createSymlink, type Slot } from '../volume/directory.js';
import { refusal } from '../volume/errors.js';
import { bytesAt, writeExtent } from '../volume/transfer.js';
import type { Attributes, Changes, DiskUsage } from '../volume/volume.js';
import { change } from './change.js';
import { checkHost } from './check.js';
import { copy, copyExactly, copyFile } from './copy.js';
import { deleteEmptyDirectory, deleteFile, deleteFiles, deleteTree, planDeletion } from './delete.js';
import {
  checkAccess,
  completions,
  describe,
  describeDirectory,
  describeMatches,
  linkTarget,
  namesIn,
  realPath,
} from './inquiries.js';
import { makeDirectories, makeDirectory } from './make-directory.js';
import { move } from './move.js';
import type { OpenMode } from './open.js';
import type { OpenFiles } from './open-files.js';
import { renameFile, renameMatching } from './rename.js';
import { TemporaryFile } from './temporary-file.js';

const MAX_WHOLE_FILE_BYTES = 2 ** 31;

/** Hands the memory to the calling thread without a copy. */
function handOver(bytes: Uint8Array): Uint8Array {
  return transfer(bytes, [bytes.buffer as ArrayBuffer]);
}

async function freeSlot(task: Task, pathname: Pathname): Promise<Slot> {
  const entry = await task.locate(asFile(pathname), false);
  if (entry.item) throw refusal('EEXIST');
  if (pathname.file === '') throw refusal('ENOENT');
  return { parent: parentOf(entry), name: entry.name };
}

function readFile(task: Task, pathname: Pathname): Promise<Uint8Array> {
  return task.attempt('read', pathname, async () =>
    handOver(await readWhole(await task.item(pathname), MAX_WHOLE_FILE_BYTES, task.request)),
  );
}

function writeFile(task: Task, pathname: Pathname, bytes: Uint8Array, mode: number, exclusive: boolean): Promise<void> {
  return task.attempt('write', pathname, async () => {
    const temporary = await TemporaryFile.begin(task, pathname, { mode, follow: true, exclusive, size: bytes.length });
    const extent = { position: 0, count: bytes.length };
    await temporary.complete(
      () => writeExtent(temporary.channel, bytesAt(0, bytes), extent, task.request),
      task.request,
    );
  });
}

/** Returns how many directories it made. With `aboveMode`, it makes those above too, and may make none. */
function createDirectory(task: Task, pathname: Pathname, mode: number, aboveMode?: number): Promise<number> {
  return task.attempt('create', pathname, () =>
    aboveMode === undefined
      ? makeDirectory(task, pathname, mode).then(() => 1)
      : makeDirectories(task, pathname, mode, aboveMode),
  );
}

function symlink(task: Task, target: string, pathname: Pathname): Promise<void> {
  return task.attempt('create the link', pathname, async () =>
    createSymlink(await freeSlot(task, pathname), target, task.request),
  );
}

function link(task: Task, file: Pathname, pathname: Pathname): Promise<void> {
  return task.attempt('link', [pathname, file], async () =>
    createHardLink(await task.item(file, false), await freeSlot(task, pathname), task.request),
  );
}

function diskUsage(task: Task, pathname: Pathname): Promise<DiskUsage> {
  return task.attempt('measure the disk of', pathname, async () => {
    const { volume, handle } = await task.item(pathname);
    return volume.statfs(handle, task.request);
  });
}

function exportsOf(task: Task, host: string, url?: UrlOptions): Promise<ExportEntry[]> {
  return task.attempt('list the exports of', { host: host.toUpperCase(), url, directory: [], file: '' }, async () => {
    return task.layout().servers.get(host, url).listExports(task.request);
  });
}

export function operationsOn(files: OpenFiles) {
  return {
    change,
    checkAccess,
    checkHost,
    completions,
    copy,
    copyExactly,
    copyFile,
    createDirectory,
    deleteEmptyDirectory,
    deleteFile,
    deleteFiles,
    deleteTree,
    describe,
    describeDirectory,
    describeMatches,
    diskUsage,
    exportsOf,
    link,
    linkTarget,
    move,
    namesIn,
    planDeletion,
    readFile,
    realPath,
    renameFile,
    renameMatching,
    symlink,
    writeFile,
    open: (task: Task, pathname: Pathname, mode: OpenMode, permissions: number): Promise<string> =>
      files.open(task, pathname, mode, permissions),
    read: async (task: Task, id: string, position: number, length: number): Promise<Uint8Array> =>
      handOver(await files.get(id).read(task, position, length)),
    write: (task: Task, id: string, position: number, bytes: Uint8Array): Promise<number> =>
      files.get(id).write(task, position, bytes),
    truncate: (task: Task, id: string, size: number): Promise<void> => files.get(id).truncate(task, size),
    changeOpen: (task: Task, id: string, changes: Changes): Promise<void> => files.get(id).change(task, changes),
    sync: (task: Task, id: string): Promise<void> => files.get(id).sync(task),
    attributes: (task: Task, id: string): Promise<Attributes> => files.get(id).attributes(task),
    close: (task: Task, id: string): Promise<void> => files.take(id).close(task.request),
    discard: (_task: Task, id: string): Promise<void> => files.take(id).discard(),
  };
}

export type Operations = ReturnType<typeof operationsOn>;
export type OperationName = keyof Operations;
export type OperationArguments<N extends OperationName> =
  Parameters<Operations[N]> extends [Task, ...infer A] ? A : never;
export type OperationResult<N extends OperationName> = Awaited<ReturnType<Operations[N]>>;
