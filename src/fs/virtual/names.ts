/** Makes, removes and moves an object's names. It checks what POSIX would refuse, since an object may not. */
import { randomUUID } from 'node:crypto';
import { type Change, FileSystemError, type InitialAttributes, type NewObject } from '../file-system.js';
import type { Contents } from './contents.js';
import type { KnownFile, Name } from './file-table.js';
import { type Metadata, privateMode } from './metadata.js';
import type { ObjectCalls } from './object-calls.js';
import type { Tree } from './tree.js';

interface FileAt {
  readonly file: KnownFile;
  readonly path: string;
}

export class Names {
  readonly #calls: ObjectCalls;
  readonly #tree: Tree;
  readonly #contents: Contents;
  readonly #metadata: Metadata;

  constructor(calls: ObjectCalls, tree: Tree, contents: Contents, metadata: Metadata) {
    this.#calls = calls;
    this.#tree = tree;
    this.#contents = contents;
    this.#metadata = metadata;
  }

  async create(at: Name, object: NewObject, attributes: InitialAttributes): Promise<[KnownFile, Change]> {
    let file!: KnownFile;
    const change = await this.#tree.change(at.directory, 'contents', async () => {
      await this.#checkFree(at);
      await this.#make(this.#pathOf(at), object, attributes.mode);
      const made = await this.#tree.lookup(at.directory, at.name);
      if (!made) throw this.#calls.fault(`lstat does not find ${this.#pathOf(at)}, which has just been made`);
      file = made.file;
      try {
        await this.#tree.change(file, 'attributes', async () => {
          if (attributes.size && file.type === 'regular') await this.#contents.truncate(file, attributes.size);
          await this.#metadata.set(file, attributes);
        });
      } catch (error) {
        await this.#unlink(at, file).catch(() => undefined);
        throw error;
      }
    });
    return [file, change];
  }

  remove(at: Name, file: KnownFile): Promise<Change> {
    return this.#tree.change(at.directory, 'contents', async () => {
      await this.#checkHolds(at, file);
      await this.#checkEmpty(file);
      await this.#unlink(at, file);
    });
  }

  link(file: KnownFile, at: Name): Promise<Change> {
    return this.#tree.change(at.directory, 'contents', async () => {
      if (file.type === 'directory') throw new FileSystemError('EPERM');
      await this.#checkFree(at);
      await this.#tree.change(file, 'attributes', async () => {
        await this.#calls.call('link', this.#tree.table.pathOf(file), this.#pathOf(at));
        this.#tree.table.addName(file, at.directory, at.name);
      });
    });
  }

  async rename(file: KnownFile, from: Name, to: Name): Promise<[Change, Change]> {
    const tree = this.#tree;
    let inner: Change | undefined;
    const outer = await tree.change(from.directory, 'contents', async () => {
      if (to.directory === from.directory) return this.#move(file, from, to);
      inner = await tree.change(to.directory, 'contents', () => this.#move(file, from, to));
    });
    return [outer, inner ?? outer];
  }

  /** memfs would let a directory replace a full one, or move into itself, and lose the files. */
  async #move(file: KnownFile, from: Name, to: Name): Promise<void> {
    const tree = this.#tree;
    await this.#checkHolds(from, file);
    const replaced = (await tree.lookup(to.directory, to.name))?.file;
    if (replaced === file) return;
    const [source, target] = [this.#pathOf(from), this.#pathOf(to)];
    if (target.startsWith(`${source}/`)) throw new FileSystemError('EINVAL');
    if (replaced && (replaced.type === 'directory') !== (file.type === 'directory')) {
      throw new FileSystemError(file.type === 'directory' ? 'ENOTDIR' : 'EISDIR');
    }
    if (replaced) await this.#checkEmpty(replaced);
    await tree.change(file, 'attributes', async (stats) => {
      const isLikeMemfs = stats.isLikeMemfs && this.#calls.has('unlink');
      const old = isLikeMemfs && file.type === 'symlink' ? await tree.attributesOf(file) : undefined;
      if (isLikeMemfs)
        await this.#renameInSteps({ file, path: source }, replaced && { file: replaced, path: target }, to);
      else await this.#calls.call('rename', source, target);
      tree.table.addName(file, to.directory, to.name);
      tree.table.removeName(from.directory, from.name);
      if (old) await this.#metadata.set(file, old);
    });
  }

  /**
   * When memfs renames over a file, it miscounts the directory's names, and can never remove that directory. So the
   * old file is first moved aside. Clients see one step, since a rename has the paths to itself.
   */
  async #renameInSteps(moved: FileAt, replaced: FileAt | undefined, to: Name): Promise<void> {
    if (!replaced) return this.#moveToFreeName(moved, this.#pathOf(to));
    const aside = this.#pathOf({ directory: to.directory, name: `.replaced-${randomUUID()}` });
    await this.#moveToFreeName(replaced, aside);
    try {
      await this.#moveToFreeName(moved, replaced.path);
    } catch (error) {
      await this.#moveToFreeName({ file: replaced.file, path: aside }, replaced.path);
      throw error;
    }
    await this.#calls.call(replaced.file.type === 'directory' ? 'rmdir' : 'unlink', aside);
  }

  /** Asked to rename a symbolic link, memfs renames the file that it points to. */
  async #moveToFreeName({ file, path }: FileAt, newPath: string): Promise<void> {
    const calls = this.#calls;
    if (file.type !== 'symlink') return void (await calls.call('rename', path, newPath));
    if (calls.has('link')) await calls.call('link', path, newPath);
    else await calls.call('symlink', String(await calls.call('readlink', path)), newPath);
    await calls.call('unlink', path);
  }

  #make(path: string, object: NewObject, wantedMode: number): Promise<unknown> {
    const mode = privateMode(object.type) | (this.#calls.has('chmod') ? 0 : wantedMode & 0o777);
    if (object.type === 'regular') return this.#contents.createEmpty(path, mode);
    if (object.type === 'directory') return this.#calls.call('mkdir', path, { mode });
    if (object.type === 'symlink') return this.#calls.call('symlink', object.target, path);
    throw new FileSystemError('ENOTSUP');
  }

  async #unlink(at: Name, file: KnownFile): Promise<void> {
    await this.#calls.call(file.type === 'directory' ? 'rmdir' : 'unlink', this.#pathOf(at));
    this.#tree.table.removeName(at.directory, at.name);
  }

  async #checkFree({ directory, name }: Name): Promise<void> {
    if (await this.#tree.lookup(directory, name)) throw new FileSystemError('EEXIST');
  }

  async #checkHolds({ directory, name }: Name, file: KnownFile): Promise<void> {
    if ((await this.#tree.lookup(directory, name))?.file !== file) throw new FileSystemError('ENOENT');
  }

  async #checkEmpty(file: KnownFile): Promise<void> {
    if (file.type === 'directory' && (await this.#tree.namesIn(file)).length > 0)
      throw new FileSystemError('ENOTEMPTY');
  }

  #pathOf({ directory, name }: Name): string {
    return this.#tree.table.pathOf(directory, name);
  }
}
