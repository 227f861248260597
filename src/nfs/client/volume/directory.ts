/**
 * Reading and changing directories. A call that was sent twice may fail just because its first sending worked, on a
 * server that has restarted or remembers no replies. Each change here looks before it believes such a failure.
 */
import { forEachAtOnce, giveWay } from './concurrency.js';
import { badReply, hasCode, ignoring, refusal } from './errors.js';
import type { Found, Item, Listed, Page, Place, Request, SpecialFile } from './volume.js';

const MAX_DIRECTORY_ENTRIES = 1_000_000;
const MAX_LISTED_NAME = 1024;
const MOST_RESTARTS = 3;
const MOST_TRIES_OF_A_PAGE = 20;

/** A name in a directory. */
export interface Slot {
  readonly parent: Item;
  readonly name: string;
}

/** A file under some name. */
export interface Named extends Slot {
  readonly item: Item;
  /** The caller is known to own it. */
  readonly isOurs?: boolean | undefined;
}

export interface Listing {
  readonly entries: readonly Listed[];
  /** Names that no UNIX directory can hold, such as "../x". They must never become part of a path. */
  readonly impossible: readonly string[];
}

export function placeOf({ parent, name }: Slot): Place {
  return { directory: parent.handle, name };
}

/** The same for one name in one directory, however its host is spelled. Two different ones may rarely share it. */
export function keyOf({ parent, name }: Slot): string {
  return `${parent.attributes.fileid}/${name}`;
}

/** Whether a handle of one may be given to the other. */
export function isSameServer({ volume: a }: Item, { volume: b }: Item): boolean {
  return a.host === b.host && a.server === b.server;
}

export function itemIn({ volume }: Item, found: Found): Item {
  return { volume, handle: found.handle, attributes: found.attributes };
}

export function isDirectory(item: Item | undefined): boolean {
  return item?.attributes.type === 'directory';
}

export function isSameFile(a: Item | undefined, b: Item | undefined): boolean {
  return a !== undefined && b !== undefined && a.attributes.fileid === b.attributes.fileid;
}

export async function lookUp(parent: Item, name: string, request: Request): Promise<Item | undefined> {
  const found = await parent.volume.lookup(placeOf({ parent, name }), request).catch(ignoring('ENOENT'));
  return found && itemIn(parent, found);
}

/** Each name once, without "." and "..". */
export async function list(directory: Item, detailed: boolean, request: Request): Promise<Listing> {
  for (let restarts = 0; restarts <= MOST_RESTARTS; restarts++) {
    const all = await readPages(directory, detailed, request).catch(ignoring('EBADCOOKIE'));
    if (!all) continue;
    const named = all.filter(({ name }) => name !== '.' && name !== '..');
    const impossible = named.filter(({ name }) => !isPossibleName(name)).map(({ name }) => name);
    return { entries: named.filter(({ name }) => isPossibleName(name)), impossible };
  }
  throw keepsChanging();
}

function keepsChanging(): Error {
  return refusal('EIO', 'the directory keeps changing while it is being listed');
}

function isPossibleName(name: string): boolean {
  return /^[^/\0]+$/.test(name);
}

/** Ganesha answers NOENT for the whole page when one of its names goes while it is being read. */
async function readPage(directory: Item, from: Page['next'], detailed: boolean, request: Request): Promise<Page> {
  const { volume, handle } = directory;
  for (let tries = 0; tries < MOST_TRIES_OF_A_PAGE; tries++) {
    const page = await volume.readdir(handle, from, detailed, request).catch(ignoring('ENOENT'));
    if (page) return page;
    if ((await volume.getattr(handle, request)).nlink === 0) throw refusal('ENOENT');
    await giveWay();
  }
  throw keepsChanging();
}

async function readPages(directory: Item, detailed: boolean, request: Request): Promise<Listed[]> {
  const { volume } = directory;
  const entries = new Map<string, Listed>();
  const cookies = new Set<number | bigint | undefined>([0, undefined]);
  let from: Page['next'];
  let barrenPages = 0;
  do {
    const page = await readPage(directory, from, detailed, request);
    const known = entries.size;
    for (const { name, found } of page.entries) {
      if (name.length > MAX_LISTED_NAME) throw badReply(volume.host, `lists a name of ${name.length} characters`);
      entries.set(name, { name, found });
    }
    from = page.next;
    barrenPages = entries.size > known ? 0 : barrenPages + 1;
    if (from && (cookies.has(from.cookie) || barrenPages > MOST_RESTARTS)) {
      throw badReply(volume.host, 'repeats itself in listing the directory, which would never end');
    }
    if (entries.size > MAX_DIRECTORY_ENTRIES) {
      throw refusal('E2BIG', `the directory has more than the limit of ${MAX_DIRECTORY_ENTRIES} names`);
    }
    cookies.add(from?.cookie);
  } while (from);
  return [...entries.values()];
}

/** What the listed names stand for. One that has gone since is left out. */
export async function itemsOf(
  directory: Item,
  entries: readonly Listed[],
  request: Request,
  onFailure: (error: unknown, name: string) => unknown = (error) => Promise.reject(error),
): Promise<Map<string, Item>> {
  const items = new Map<string, Item>();
  await forEachAtOnce(entries, async ({ name, found }) => {
    try {
      const item = found ? itemIn(directory, found) : await lookUp(directory, name, request);
      if (item) items.set(name, item);
    } catch (error) {
      await onFailure(error, name);
    }
  });
  return items;
}

async function changing<T>(call: Promise<T>, code: string, isDone: () => Promise<boolean>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, code) && error.resent && (await isDone())) return undefined;
    throw error;
  }
}

async function making(
  slot: Slot,
  call: Promise<Found | undefined>,
  isOurs: (item: Item) => boolean | Promise<boolean>,
  request: Request,
): Promise<Found | undefined> {
  return changing(call, 'EEXIST', async () => {
    const item = await lookUp(slot.parent, slot.name, request);
    return item !== undefined && isOurs(item);
  });
}

async function made(slot: Slot, found: Found | undefined, request: Request): Promise<Item> {
  return itemIn(slot.parent, found ?? (await slot.parent.volume.lookup(placeOf(slot), request)));
}

export async function createFile(slot: Slot, mode: number, request: Request): Promise<Item> {
  const call = slot.parent.volume.create(placeOf(slot), mode, request);
  const isOurs = ({ attributes }: Item): boolean => attributes.type === 'regular' && attributes.size === 0;
  return made(slot, await making(slot, call, isOurs, request), request);
}

export async function createDirectory(slot: Slot, mode: number, request: Request): Promise<Item> {
  const call = slot.parent.volume.mkdir(placeOf(slot), mode, request);
  return made(slot, await making(slot, call, ({ attributes }) => attributes.type === 'directory', request), request);
}

export async function createSymlink(slot: Slot, target: string, request: Request): Promise<void> {
  if (target === '' || target.includes('\0')) throw refusal('EINVAL', 'the target of a link is empty, or holds a NUL');
  const { volume } = slot.parent;
  const isOurs = async ({ handle, attributes }: Item): Promise<boolean> =>
    attributes.type === 'symlink' && (await volume.readlink(handle, request)) === target;
  await making(
    slot,
    volume.symlink(placeOf(slot), target, request).then(() => undefined),
    isOurs,
    request,
  );
}

export async function createSpecial(slot: Slot, file: SpecialFile, request: Request): Promise<void> {
  const { volume } = slot.parent;
  if (!volume.mknod) throw refusal('ENOTSUP', `${volume.host} cannot be asked to make a special file`);
  const call = volume.mknod(placeOf(slot), file, request).then(() => undefined);
  await making(slot, call, ({ attributes }) => attributes.type === file.type, request);
}

export async function createHardLink(item: Item, slot: Slot, request: Request): Promise<void> {
  const { volume } = slot.parent;
  if (!isSameServer(item, slot.parent)) throw refusal('EXDEV');
  const call = volume.link(item.handle, placeOf(slot), request).then(() => undefined);
  await making(slot, call, (there) => isSameFile(there, item), request);
}

export async function removeFile(slot: Slot, request: Request): Promise<void> {
  await changing(slot.parent.volume.remove(placeOf(slot), request), 'ENOENT', async () => true);
}

export async function removeDirectory(slot: Slot, request: Request): Promise<void> {
  await changing(slot.parent.volume.rmdir(placeOf(slot), request), 'ENOENT', async () => true).catch((error) => {
    // POSIX lets a system say either.
    throw hasCode(error, 'EEXIST') ? refusal('ENOTEMPTY') : error;
  });
}

export async function rename(from: Slot, to: Slot, request: Request): Promise<void> {
  const { volume } = from.parent;
  if (!isSameServer(from.parent, to.parent)) throw refusal('EXDEV');
  const arrived = async (): Promise<boolean> => (await lookUp(to.parent, to.name, request)) !== undefined;
  await changing(volume.rename(placeOf(from), placeOf(to), request), 'ENOENT', arrived);
}
