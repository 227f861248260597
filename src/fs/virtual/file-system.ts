/** The server's side of a program's object: each operation waits in a queue, and is performed in the program's thread. */
import type { FileSystemContext } from '../context.js';
import { type FileNode, type FileSystem, FileSystemError, type Link, UNEXAMINED } from '../file-system.js';
import { orderNames } from '../listing.js';
import type { ObjectDescription, ObjectOperations, Operation, Outcome, Place } from './operations.js';

export type Perform = (operation: Operation, args: readonly unknown[]) => Promise<Outcome>;
type ResultOf<O extends Operation> = Awaited<ReturnType<ObjectOperations[O]>>;

const CONCURRENCY = 16;

const placeOf = ({ directory, name }: Omit<Link<FileNode>, 'file'>): Place => ({ directory: directory.id, name });

function valueIn(outcome: Outcome): unknown {
  if ('code' in outcome) throw new FileSystemError(outcome.code);
  return outcome.value;
}

/** `name` is what the log calls it. */
export async function openVirtualFileSystem(
  name: string,
  perform: Perform,
  context: FileSystemContext,
): Promise<FileSystem> {
  const { isReadOnly, instance } = valueIn(await perform('describe', [])) as ObjectDescription;
  const queue = context.queue(name, CONCURRENCY);
  const send = async <O extends Operation>(
    operation: O,
    ...args: Parameters<ObjectOperations[O]>
  ): Promise<ResultOf<O>> => valueIn(await perform(operation, args)) as ResultOf<O>;
  const ask: typeof send = (operation, ...args) => queue.run(() => send(operation, ...args));

  return {
    isReadOnly,
    root: () => ask('root'),
    find: (id) => ask('find', id),
    lookup: (directory, child) => ask('lookup', directory.id, child),
    lookupAll: async (directory, names) =>
      (await ask('lookupAll', directory.id, names)).map((found) => (found === null ? UNEXAMINED : found)),
    parent: (directory) => ask('parent', directory.id),
    list: async (directory, seed) => orderNames(await ask('list', directory.id), seed),
    async read({ id, attributes }, offset, count, room) {
      const data = await ask('read', { id, attributes }, offset, count);
      const buffer = room().subarray(0, data.length);
      buffer.set(data.subarray(0, buffer.length));
      return buffer;
    },
    readLink: (link) => ask('readLink', link.id),
    space: () => ask('space'),
    // The object gets a copy, which it may keep.
    write: (file, offset, data, stable) =>
      queue.run(() => send('write', file.id, offset, new Uint8Array(data), stable), data.length),
    commit: (file) => ask('commit', file.id),
    setAttributes: (file, wanted) => ask('setAttributes', file.id, wanted),
    create: (directory, child, object, attributes) =>
      ask('create', { directory: directory.id, name: child }, object, attributes),
    remove: (link) => ask('remove', link.file.id, placeOf(link)),
    rename: (from, to) => ask('rename', from.file.id, placeOf(from), placeOf(to)),
    link: (link) => ask('link', link.file.id, placeOf(link)),
    lockKey: ({ id }) => `object:${instance}:${id.inode}`,
    close: () => undefined,
  };
}
