/** For Check Host: one READ and one WRITE of the full size, since some networks and servers pass only small calls. */
import { itemsOf, list } from '../volume/directory.js';
import { FileError, ignoring } from '../volume/errors.js';
import type { Request } from '../volume/volume.js';
import { RemoteChannel } from './remote-channel.js';
import { type RemoteItem, withIo } from './remote-volume.js';

const MOST_DIRECTORIES = 16;
const MOST_NAMES_IN_EACH = 64;

export interface Carried {
  /** The size that the server offers. */
  readonly offered: number;
  /** The size that calls must keep to. */
  readonly working: number;
}

/** Reads the start of the largest file near the top of an export. Undefined if there is none that may be read. */
export async function tryFullRead(
  root: RemoteItem,
  request: Request,
): Promise<(Carried & { path: string; bytes: number }) | undefined> {
  const wanted = await withIo(root, async (io) => io.reads.size);
  for (const [path, file] of await largeFiles(root, wanted, request)) {
    const carried = await withIo(file, async (io) => {
      const bytes = await new RemoteChannel(file.volume, file, io).read(0, io.reads.size, () => undefined, request);
      return { path, bytes, offered: io.reads.size, working: io.reads.workingSize };
    }).catch(ignoring('EACCES', 'EPERM', 'EFBIG', 'ENOENT', 'ESTALE'));
    if (carried) return carried;
  }
  return undefined;
}

/** The WRITE names a directory, so every server refuses it and nothing changes. Its refusal shows that it arrived. */
export function tryFullWrite(directory: RemoteItem, request: Request): Promise<Carried> {
  return withIo(directory, async (io) => {
    await io.writes.carry(io.writes.size, request, async (count, request) => {
      const span = { position: 0, count, stable: false };
      await io.write(span, { bytes: new Uint8Array(count) }, request).catch((error) => {
        if (!(error instanceof FileError)) throw error;
      });
      return count;
    });
    return { offered: io.writes.size, working: io.writes.workingSize };
  });
}

/** Largest first. The search ends early at a directory with a file of the wanted size. */
async function largeFiles(root: RemoteItem, wanted: number, request: Request): Promise<[string, RemoteItem][]> {
  const files: [string, RemoteItem][] = [];
  const directories: [string, RemoteItem][] = [['', root]];
  for (const [prefix, directory] of directories) {
    const listing = await list(directory, true, request).catch(
      directory === root ? undefined : ignoring('EACCES', 'EPERM', 'ENOENT'),
    );
    const entries = listing?.entries.slice(0, MOST_NAMES_IN_EACH) ?? [];
    for (const [name, item] of await itemsOf(directory, entries, request, () => undefined)) {
      const { type } = item.attributes;
      if (type === 'regular') files.push([prefix + name, item as RemoteItem]);
      if (type === 'directory' && directories.length < MOST_DIRECTORIES)
        directories.push([`${prefix}${name}/`, item as RemoteItem]);
    }
    if (files.some(([, { attributes }]) => attributes.size >= wanted)) break;
  }
  return files.sort(([, a], [, b]) => b.attributes.size - a.attributes.size).slice(0, MOST_NAMES_IN_EACH);
}
