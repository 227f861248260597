/** Direct access: files that stay open from one operation to the next. */
import { randomUUID } from 'node:crypto';
import type { Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { openChannel } from '../volume/contents.js';
import { explained, ignoring, refusal } from '../volume/errors.js';
import { bytesAt, readExtent, writeExtent } from '../volume/transfer.js';
import type { Attributes, Channel, Item, Request, Volume } from '../volume/volume.js';
import { TemporaryFile } from './temporary-file.js';

/** As in `node:fs`, except that what is written after `w` takes the file's place only when it is closed. */
export type OpenFlags = 'r' | 'r+' | 'w' | 'w+' | 'wx' | 'wx+' | 'a' | 'a+';

export class OpenFile {
  readonly #pathname: Pathname;
  readonly #flags: OpenFlags;
  readonly #temporary: TemporaryFile | undefined;
  #volume: Volume;
  #channel: Channel;
  /** As last seen. Undefined for a temporary file. */
  #attributes: Attributes | undefined;
  /** A temporary file that a write has failed on is not whole, and never takes the file's place. */
  #isSpoiled = false;

  static open(task: Task, pathname: Pathname, flags: OpenFlags, mode: number): Promise<OpenFile> {
    return task.attempt('open', pathname, async () => {
      if (flags.startsWith('w')) {
        const temporary = await TemporaryFile.begin(task, pathname, {
          mode,
          follow: true,
          exclusive: flags.includes('x'),
        });
        return new OpenFile(pathname, flags, temporary.channel, temporary);
      }
      if (flags.startsWith('a') && !(await task.find(pathname, true)).item) {
        const temporary = await TemporaryFile.begin(task, pathname, { mode, follow: true, exclusive: true }).catch(
          ignoring('EEXIST'),
        );
        await temporary?.complete(async () => undefined, task.request).catch(ignoring('EEXIST'));
        task.generations.forget();
      }
      const item = await task.item(pathname);
      return new OpenFile(
        pathname,
        flags,
        await openChannel(item, flags === 'r' ? 'read' : 'write', task.request),
        item,
      );
    });
  }

  private constructor(pathname: Pathname, flags: OpenFlags, channel: Channel, file: TemporaryFile | Item) {
    this.#pathname = pathname;
    this.#flags = flags;
    this.#channel = channel;
    this.#volume = file.volume;
    this.#temporary = file instanceof TemporaryFile ? file : undefined;
    this.#attributes = file instanceof TemporaryFile ? undefined : file.attributes;
  }

  read(task: Task, position: number, length: number): Promise<Uint8Array> {
    return this.#attempt(task, 'read', async () => {
      if (!/[r+]/.test(this.#flags)) throw refusal('EBADF', 'it is not open for reading');
      const known = this.#attributes?.size ?? 0;
      const size = position + length <= known ? known : (await this.#refresh(task.request)).size;
      // One call is made even at the stated end: a file of /proc states a size of zero.
      const count = Math.min(length, size > position ? size - position : this.#channel.readSize);
      return readExtent(this.#channel, { position, count }, task.request);
    });
  }

  /** A file that is open for appending takes the bytes at its end, whatever the position. */
  write(task: Task, position: number, bytes: Uint8Array): Promise<void> {
    return this.#change(task, 'write', async () => {
      const start = this.#flags.startsWith('a') ? (await this.#refresh(task.request)).size : position;
      this.#volume.checkSize(start + bytes.length);
      await writeExtent(this.#channel, bytesAt(start, bytes), { position: start, count: bytes.length }, task.request);
    });
  }

  truncate(task: Task, size: number): Promise<void> {
    return this.#change(task, 'truncate', () => this.#channel.truncate(size, task.request));
  }

  attributes(task: Task): Promise<Attributes> {
    return this.#attempt(task, 'examine', () => this.#refresh(task.request));
  }

  async close(request: Request): Promise<void> {
    const checkWhole = async (): Promise<void> => {
      if (this.#isSpoiled) throw refusal('EIO', 'an earlier write failed, so the file is left as it was');
    };
    if (!this.#temporary) return this.#channel.close();
    await this.#temporary.complete(checkWhole, request).catch((error) => {
      throw explained(error, 'write', this.#pathname);
    });
  }

  async discard(): Promise<void> {
    await (this.#temporary ? this.#temporary.discard() : this.#channel.close());
  }

  async #refresh(request: Request): Promise<Attributes> {
    const attributes = await this.#channel.attributes(request);
    if (!this.#temporary) this.#attributes = attributes;
    return attributes;
  }

  async #change(task: Task, action: string, work: () => Promise<void>): Promise<void> {
    try {
      await this.#attempt(task, action, async () => {
        if (this.#flags === 'r') throw refusal('EBADF', 'it is not open for writing');
        await work();
      });
    } catch (error) {
      this.#isSpoiled = true;
      throw error;
    }
  }

  #attempt<T>(task: Task, action: string, work: () => Promise<T>): Promise<T> {
    return task.attempt(action, this.#pathname, async (again) => {
      if (again) await this.#reopen(task);
      return work();
    });
  }

  /** Some servers give out new handles when they restart. But another file by the same name will not do. */
  async #reopen(task: Task): Promise<void> {
    const item = this.#attributes && (await task.item(this.#pathname).catch(ignoring('ENOENT')));
    const facts = ['fileid', 'size', 'mtimeMs'] as const;
    if (!item || facts.some((fact) => item.attributes[fact] !== this.#attributes?.[fact])) {
      throw refusal('ESTALE', 'it was deleted or replaced while it was open (stale handle)');
    }
    const channel = await openChannel(item, this.#flags === 'r' ? 'read' : 'write', task.request);
    this.#channel.close();
    this.#channel = channel;
    this.#volume = item.volume;
  }
}

export class OpenFiles {
  readonly #files = new Map<string, OpenFile>();

  /** The id is random, so that one from before a restart of the thread names no other file. */
  add(file: OpenFile): string {
    const id = randomUUID();
    this.#files.set(id, file);
    return id;
  }

  get(id: string): OpenFile {
    const file = this.#files.get(id);
    if (!file) throw refusal('EBADF', 'The file is closed.');
    return file;
  }

  take(id: string): OpenFile {
    const file = this.get(id);
    this.#files.delete(id);
    return file;
  }

  async discardAll(): Promise<void> {
    await Promise.allSettled([...this.#files.keys()].map((id) => this.take(id).discard()));
  }
}
