/** Opening a file as `open(2)` would, except that what replaces a file may be a temporary one. */
import { numbered, type Pathname, splitNumber } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { existing } from '../paths/walker.js';
import { checkOrdinary, openChannel } from '../volume/contents.js';
import { isDirectory, type Slot } from '../volume/directory.js';
import { hasCode, ignoring, refusal } from '../volume/errors.js';
import { createIfFree, removeQuietly, UNINTERRUPTED } from '../volume/free-name.js';
import { allows } from '../volume/rights.js';
import { type Channel, type Item, RIGHTS } from '../volume/volume.js';
import { OWNER_READ_WRITE, TemporaryFile, targetOf } from './temporary-file.js';

/** The flags of `open(2)`. */
export interface OpenMode {
  readonly read: boolean;
  readonly write: boolean;
  readonly append: boolean;
  readonly create: boolean;
  readonly exclusive: boolean;
  readonly truncate: boolean;
  readonly noFollow: boolean;
  readonly directory: boolean;
  readonly sync: boolean;
  /** What is written in place of a file takes its name at `close`, and `discard` leaves things as they were. */
  readonly atomic?: boolean;
}

export interface Opened {
  readonly item: Item;
  /** Undefined for a directory. */
  readonly channel: Channel | undefined;
  /** What takes the file's place when it is closed. */
  readonly temporary?: TemporaryFile;
  /** The name that an exclusive open took, and gives up if the file is discarded. */
  readonly claimed?: Slot | undefined;
}

/** `permissions` are for a file that is created. */
export async function open(task: Task, pathname: Pathname, mode: OpenMode, permissions: number): Promise<Opened> {
  const exclusive = mode.create && mode.exclusive;
  if (mode.create && pathname.file === '') {
    await task.locate({ ...pathname, directory: pathname.directory.slice(0, -1) }, true);
    throw refusal('EISDIR', 'it names a directory, not a file');
  }
  const supersedes = mode.atomic && mode.write && mode.truncate && !mode.append && !exclusive;
  const follow = !exclusive && !mode.noFollow;
  const entry = await task.find(pathname, follow);
  if (entry.item && exclusive) throw refusal('EEXIST');
  if (mode.directory && !isDirectory(existing(entry))) throw refusal('ENOTDIR');
  if (entry.item?.attributes.type === 'symlink') throw refusal('ELOOP', 'it is a symbolic link');
  if (supersedes && (entry.item || mode.create)) {
    const temporary = await TemporaryFile.begin(task, pathname, { mode: permissions, follow, durable: mode.sync });
    return { item: temporary.item, channel: temporary.channel, temporary };
  }
  if (entry.item || !mode.create) return openExisting(task, existing(entry), mode);

  const { parent, name, isVersioned } = targetOf(task, pathname, entry);
  const slot = { parent, name: isVersioned && splitNumber(name).version === undefined ? numbered(name, 1) : name };
  try {
    const claimed = exclusive && mode.atomic ? slot : undefined;
    return { ...(await create(task, slot, mode, permissions)), claimed };
  } catch (error) {
    if (exclusive || !hasCode(error, 'EEXIST')) throw error;
    task.generations.forget();
    return openExisting(task, await task.item(pathname), mode);
  }
}

/** Whoever creates a file may write it, whatever its mode. So the mode is given once the file is open. */
async function create(task: Task, slot: Slot, mode: OpenMode, permissions: number): Promise<Opened> {
  task.request.signal?.throwIfAborted();
  const item = await createIfFree(slot, permissions | OWNER_READ_WRITE);
  const channel = await openChannel(item, mode.sync ? 'write' : 'scratch', UNINTERRUPTED).catch(async (error) => {
    await removeQuietly(slot);
    throw error;
  });
  try {
    const isRight = item.attributes.mode === permissions;
    if (!isRight)
      await item.volume.setattr(item.handle, { mode: permissions }, UNINTERRUPTED).catch(ignoring('EPERM', 'ENOTSUP'));
    return { item, channel };
  } catch (error) {
    channel.close();
    throw error;
  }
}

async function openExisting({ request }: Task, item: Item, mode: OpenMode): Promise<Opened> {
  const mayChange = mode.write || mode.truncate;
  const isOpenDirectory = isDirectory(item) && !mayChange && !mode.create;
  if (!isOpenDirectory) checkOrdinary(item);
  // A server lets an owner read and write whatever the mode, and leaves this check to its client.
  const rights = (mode.read ? RIGHTS.read : 0) | (mayChange ? RIGHTS.write : 0);
  const ownerLacksRights = ((item.attributes.mode >> 6) & rights) !== rights;
  const isChecked = item.volume.allows !== undefined || ownerLacksRights;
  if (isChecked && !(await allows(item, rights, request))) throw refusal('EACCES');
  if (isOpenDirectory) return { item, channel: undefined };
  const channel = await openChannel(item, mayChange ? 'write' : 'read', request);
  try {
    if (mode.truncate) await channel.truncate(0, request);
    return { item: mode.truncate ? { ...item, attributes: { ...item.attributes, size: 0 } } : item, channel };
  } catch (error) {
    channel.close();
    throw error;
  }
}
