/** Everything that the file API asks of the client. Each operation is one message, however much work it is. */
import { transfer } from 'comlink';
import { asFile, type Pathname } from '../../../pathname/index.js';
import type { ExportEntry } from '../../protocol/index.js';
import type { Task } from '../paths/task.js';
import { parentOf } from '../paths/walker.js';
import { readWhole } from '../volume/contents.js';
import { createHardLink, createSymlink, type Slot } from '../volume/directory.js';
import { refusal } from '../volume/errors.js';
import { bytesAt, writeExtent } from '../volume/transfer.js';
import type { Attributes, Changes, DiskUsage } from '../volume/volume.js';
import { checkHost } from './check.js';
import { copy, copyFile } from './copy.js';
import { completions, describe, describeDirectory, describeMatches, linkTarget, namesIn } from './inquiries.js';
import { makeDirectories, makeDirectory } from './make-directory.js';
import { deleteDirectory, deleteFile, deleteMatching, renameFile, renameMatching } from './move.js';
import { OpenFile, type OpenFiles, type OpenFlags } from './open-file.js';
import { TemporaryFile } from './temporary-file.js';

const MAX_WHOLE_FILE_BYTES = 2 ** 31;

/** Hands the memory to the calling thread without a copy. */
function handOver(bytes: Uint8Array): Uint8Array {
  return transfer(bytes, [bytes.buffer as ArrayBuffer]);
}

async function freeSlot(task: Task, pathname: Pathname): Promise<Slot> {
  const entry = await task.locate(asFile(pathname), false);
  if (entry.item) throw refusal('EEXIST');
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

/** Returns whether the directory was missing. */
function createDirectory(task: Task, pathname: Pathname, mode: number, recursive: boolean): Promise<boolean> {
  return task.attempt('create', pathname, () =>
    recursive ? makeDirectories(task, pathname, mode) : makeDirectory(task, pathname, mode).then(() => true),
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

/** In steps, since a change of owner clears the set-id bits, and a change of length sets the date. */
function change(task: Task, pathname: Pathname, { size, uid, gid, ...rest }: Changes): Promise<void> {
  return task.attempt('change', pathname, async () => {
    const { volume, handle, attributes } = await task.item(pathname);
    if (size !== undefined && attributes.type === 'directory') throw refusal('EISDIR');
    for (const step of [{ size }, { uid, gid }, rest]) {
      if (Object.values(step).some((value) => value !== undefined)) await volume.setattr(handle, step, task.request);
    }
  });
}

function diskUsage(task: Task, pathname: Pathname): Promise<DiskUsage> {
  return task.attempt('measure the disk of', pathname, async () => {
    const { volume, handle } = await task.item(pathname);
    return volume.statfs(handle, task.request);
  });
}

function exportsOf(task: Task, host: string): Promise<ExportEntry[]> {
  return task.attempt('list the exports of', { host: host.toUpperCase(), directory: [], file: '' }, async () => {
    const { exports } = task.layout().servers.get(host);
    exports.forget();
    return exports.get(task.request);
  });
}

export function operationsOn(files: OpenFiles) {
  return {
    change,
    checkHost,
    completions,
    copy,
    copyFile,
    createDirectory,
    deleteDirectory,
    deleteFile,
    deleteMatching,
    describe,
    describeDirectory,
    describeMatches,
    diskUsage,
    exportsOf,
    link,
    linkTarget,
    namesIn,
    readFile,
    renameFile,
    renameMatching,
    symlink,
    writeFile,
    open: async (task: Task, pathname: Pathname, flags: OpenFlags, mode: number): Promise<string> =>
      files.add(await OpenFile.open(task, pathname, flags, mode)),
    read: async (task: Task, id: string, position: number, length: number): Promise<Uint8Array> =>
      handOver(await files.get(id).read(task, position, length)),
    write: (task: Task, id: string, position: number, bytes: Uint8Array): Promise<void> =>
      files.get(id).write(task, position, bytes),
    truncate: (task: Task, id: string, size: number): Promise<void> => files.get(id).truncate(task, size),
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
