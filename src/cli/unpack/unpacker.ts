/** Makes an archive's entries in a file system. It goes from name to name, so no symbolic link is ever followed. */
import { randomBytes } from 'node:crypto';
import { textByteLength } from '../../base/bytes.js';
import { errorCode } from '../../base/errors.js';
import {
  type FileId,
  type FileNode,
  type FileSystem,
  type Identity,
  type NewObject,
  sameId,
} from '../../fs/file-system.js';
import type { TarEntry } from './tar-entries.js';

const ROOT: Identity = { uid: 0, gid: 0, gids: [] };
const MAX_NAME_BYTES = 255;
const MAX_TARGET_BYTES = 4095;

/** Why one entry is left out. The others can still be made. */
export class LeftOut extends Error {}

interface Place {
  readonly directory: FileNode;
  readonly name: string;
}

export class Unpacker {
  readonly #fs: FileSystem;
  /** Their times are set last, since each new name in them would change those again. */
  readonly #directories: { readonly id: FileId; readonly entry: TarEntry }[] = [];
  /** The directory of the last entry, which is usually that of the next. */
  #last: { readonly path: string; readonly id: FileId } | undefined;

  constructor(fs: FileSystem) {
    this.#fs = fs;
  }

  async add(entry: TarEntry): Promise<void> {
    if (entry.type === 'TapeVolumeHeader') return;
    if ([entry.uid, entry.gid].some((id) => id >>> 0 !== id || id === 0xffffffff)) {
      throw new LeftOut(`its owner, ${entry.uid}:${entry.gid}, is out of range`);
    }
    const names = namesIn(entry.path);
    if (entry.type === 'Directory' || entry.type === 'GNUDumpDir') return this.#addDirectory(names, entry);
    if (entry.type === 'Link') return this.#addHardLink(names, entry);
    const object = objectOf(entry);
    await this.#replace(await this.#placeOf(names), (place) => this.#make(place, object, entry));
  }

  async finish(): Promise<void> {
    for (const { id, entry } of this.#directories) {
      try {
        await this.#setAttributes(await this.#fs.find(id, ROOT), entry);
      } catch (error) {
        // A later entry has replaced it.
        if (errorCode(error) !== 'ESTALE') throw error;
      }
    }
  }

  async #addDirectory(names: readonly string[], entry: TarEntry): Promise<void> {
    const { id } = names.length === 0 ? await this.#fs.root(ROOT) : await this.#directoryAt(await this.#placeOf(names));
    this.#directories.push({ id, entry });
  }

  async #directoryAt(place: Place): Promise<FileNode> {
    const old = await this.#lookUp(place);
    if (old?.attributes.type === 'directory') return old;
    if (old) await this.#fs.remove({ ...place, file: old }, ROOT);
    return this.#makeDirectory(place);
  }

  async #addHardLink(names: readonly string[], { linkPath }: TarEntry): Promise<void> {
    const file = await this.#lookUp(await this.#placeOf(namesIn(linkPath), false));
    if (!file || file.attributes.type === 'directory')
      throw new LeftOut(`it is a hard link to ${linkPath}, which is no file here`);
    const place = await this.#placeOf(names);
    const old = await this.#lookUp(place);
    if (old && sameId(old.id, file.id)) return;
    await this.#replace(place, (each) => this.#fs.link({ ...each, file }, ROOT));
  }

  /** What has the name now stays until the new file is whole, and a file that is not whole does not stay. */
  async #replace(place: Place, make: (place: Place) => unknown): Promise<void> {
    let replaced = await this.#lookUp(place);
    if (replaced?.attributes.type === 'directory') {
      await this.#removeEmptyDirectory(place, replaced);
      replaced = undefined;
    }
    const first = replaced ? { ...place, name: `.unpack-${randomBytes(6).toString('hex')}` } : place;
    try {
      await make(first);
      const file = replaced && (await this.#lookUp(first));
      if (file) await this.#fs.rename({ ...first, file }, { ...place, replaced }, ROOT);
    } catch (error) {
      const file = await this.#lookUp(first);
      if (file) await this.#fs.remove({ ...first, file }, ROOT);
      throw error;
    }
  }

  async #removeEmptyDirectory(place: Place, file: FileNode): Promise<void> {
    this.#last = undefined;
    try {
      await this.#fs.remove({ ...place, file }, ROOT);
    } catch (error) {
      throw errorCode(error) === 'ENOTEMPTY' ? new LeftOut('a directory with files in it has that name') : error;
    }
  }

  async #make({ directory, name }: Place, object: NewObject, entry: TarEntry): Promise<void> {
    const { uid, gid, mode, mtime } = entry;
    // A file gets its set-id bits only when it is whole.
    const initial = object.type === 'regular' ? { uid, gid, mode: 0o600 } : { uid, gid, mode, mtime };
    const { file } = await this.#fs.create(directory, name, object, initial, ROOT);
    if (object.type !== 'regular') return;
    let end = 0;
    for await (const { offset, bytes } of entry.data()) {
      await this.#fs.write(file, offset, bytes, false, ROOT);
      end = offset + bytes.length;
    }
    if (end < entry.size) await this.#fs.setAttributes(file, { size: entry.size }, ROOT);
    await this.#setAttributes(file, entry);
  }

  async #setAttributes(file: FileNode, { uid, gid, mode, mtime }: TarEntry): Promise<void> {
    await this.#fs.setAttributes(file, { uid, gid, mode, mtime }, ROOT);
  }

  async #makeDirectory({ directory, name }: Place): Promise<FileNode> {
    return (await this.#fs.create(directory, name, { type: 'directory' }, { uid: 0, gid: 0, mode: 0o755 }, ROOT)).file;
  }

  async #lookUp({ directory, name }: Place): Promise<FileNode | undefined> {
    return this.#fs.lookup(directory, name, ROOT);
  }

  async #placeOf(names: readonly string[], makesDirectories = true): Promise<Place> {
    const [name, above] = [names.at(-1), names.slice(0, -1)];
    if (name === undefined) throw new LeftOut('it has no name');
    const path = above.join('/');
    if (path === this.#last?.path) return { directory: await this.#fs.find(this.#last.id, ROOT), name };
    let directory = await this.#fs.root(ROOT);
    for (const each of above) {
      const step = { directory, name: each };
      const found = (await this.#lookUp(step)) ?? (makesDirectories ? await this.#makeDirectory(step) : undefined);
      const type = found?.attributes.type;
      if (type === 'symlink') throw new LeftOut(`${each} is a symbolic link, which is never followed`);
      if (!found || type !== 'directory') throw new LeftOut(`${each} is not a directory`);
      directory = found;
    }
    this.#last = { path, id: directory.id };
    return { directory, name };
  }
}

/** An absolute path starts from the top of the tree, as it will for the machine whose root this is. */
function namesIn(path: string): string[] {
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  if (names.includes('..')) throw new LeftOut(`the path ${path} has .. in it`);
  if (names.some((name) => name.includes('\0') || textByteLength(name) > MAX_NAME_BYTES)) {
    throw new LeftOut(`a name in it is over ${MAX_NAME_BYTES} bytes long, or holds a NUL`);
  }
  return names;
}

function objectOf({ type, linkPath, device }: TarEntry): NewObject {
  switch (type) {
    case 'File':
    case 'ContiguousFile':
    case 'SparseFile':
      return { type: 'regular' };
    case 'SymbolicLink':
      if (/^[^\0]+$/.test(linkPath) && textByteLength(linkPath) <= MAX_TARGET_BYTES) {
        return { type: 'symlink', target: linkPath };
      }
      throw new LeftOut('no symbolic link can have its target');
    case 'CharacterDevice':
    case 'BlockDevice':
      if (![device.major, device.minor].every((part) => part >>> 0 === part))
        throw new LeftOut('its device number is out of range');
      return { type: type === 'BlockDevice' ? 'block' : 'character', device };
    case 'FIFO':
      return { type: 'fifo' };
    default:
      throw new LeftOut(`its type (${type}) is not one that can be made`);
  }
}
