/** Direct access: a file that stays open from one operation to the next. */
import type { Pathname } from '../../../pathname/index.js';
import type { Task } from '../paths/task.js';
import { Queues } from '../volume/concurrency.js';
import { openChannel, readUpTo } from '../volume/contents.js';
import { isSameFile, lookUp } from '../volume/directory.js';
import { explained, ignoring, refusal } from '../volume/errors.js';
import { removeQuietly, UNINTERRUPTED } from '../volume/free-name.js';
import { bytesAt, writeExtent } from '../volume/transfer.js';
import type { Attributes, Changes, Channel, Item, Request } from '../volume/volume.js';
import { changeInSteps } from './change.js';
import type { Opened, OpenMode } from './open.js';

/** NFS has no append, so the appends of this thread to one file take turns to find its end and write there. */
const appends = new Queues();

export class OpenFile {
  readonly #pathname: Pathname;
  readonly #mode: OpenMode;
  readonly #opened: Opened;
  /** With its attributes as last seen. */
  #item: Item;
  /** Undefined for a directory. */
  #channel: Channel | undefined;
  /** What a temporary file has been given through this handle, and keeps when it takes its name. */
  #given: Changes = {};
  /** A temporary file that a write has failed on is not whole, and never takes the file's place. */
  #isSpoiled = false;

  constructor(pathname: Pathname, mode: OpenMode, opened: Opened) {
    this.#pathname = pathname;
    this.#mode = mode;
    this.#opened = opened;
    this.#item = opened.item;
    this.#channel = opened.channel;
  }

  read(task: Task, position: number, length: number): Promise<Uint8Array> {
    return this.#attempt(task, 'read', async () => {
      if (length === 0) return new Uint8Array();
      if (!this.#mode.read) throw refusal('EBADF', 'it is not open for reading');
      const channel = this.#contents();
      const known = this.#item.attributes.size;
      const size = position + length <= known ? known : (await this.#refresh(task.request)).size;
      return readUpTo(channel, { position, count: length }, size, task.request);
    });
  }

  /** A file that is open for appending takes the bytes at its end, whatever the position. Returns where they end. */
  write(task: Task, position: number, bytes: Uint8Array): Promise<number> {
    const writeAt = async (start: number): Promise<number> => {
      this.#item.volume.checkSize(start + bytes.length);
      await writeExtent(
        this.#contents(),
        bytesAt(start, bytes),
        { position: start, count: bytes.length },
        task.request,
      );
      if (bytes.length > 0) this.#given = { ...this.#given, mtimeMs: undefined };
      return start + bytes.length;
    };
    const append = async (): Promise<number> => writeAt((await this.#refresh(task.request)).size);
    return this.#changeContents(task, 'write', 'EBADF', () =>
      this.#mode.append ? appends.run(String(this.#item.attributes.fileid), append) : writeAt(position),
    );
  }

  truncate(task: Task, size: number): Promise<void> {
    return this.#changeContents(task, 'truncate', 'EINVAL', () => this.#contents().truncate(size, task.request));
  }

  change(task: Task, changes: Changes): Promise<void> {
    return this.#attempt(task, 'change', async () => {
      const { volume, handle } = this.#item;
      await changeInSteps(
        changes,
        (step) => this.#channel?.setattr?.(step, task.request) ?? volume.setattr(handle, step, task.request),
      );
      if (!this.#opened.temporary) return;
      const given = Object.entries(changes).filter(([, value]) => value !== undefined);
      this.#given = { ...this.#given, ...Object.fromEntries(given) };
    });
  }

  /** Each write to another host was on its disk when it returned. */
  sync(task: Task): Promise<void> {
    return this.#attempt(task, 'sync', async () => {
      const { volume, handle } = this.#item;
      if (volume.syncDirectory) await (this.#channel?.commit(task.request) ?? volume.syncDirectory(handle));
    });
  }

  async attributes(task: Task): Promise<Attributes> {
    const attributes = await this.#attempt(task, 'examine', () => this.#refresh(task.request));
    return { ...attributes, mode: this.#given.mode ?? this.#opened.temporary?.ownership.mode ?? attributes.mode };
  }

  async close(request: Request): Promise<void> {
    const { temporary } = this.#opened;
    if (!temporary) return this.#channel?.close();
    const checkWhole = async (): Promise<void> => {
      if (this.#isSpoiled) throw refusal('EIO', 'an earlier write failed, so the file is left as it was');
    };
    await temporary.complete(checkWhole, request, this.#given).catch((error) => {
      throw explained(error, 'write', this.#pathname);
    });
  }

  async discard(): Promise<void> {
    const { temporary, claimed } = this.#opened;
    if (temporary) return temporary.discard();
    this.#channel?.close();
    const there = claimed && (await lookUp(claimed.parent, claimed.name, UNINTERRUPTED).catch(() => undefined));
    if (claimed && isSameFile(there, this.#item)) await removeQuietly(claimed);
  }

  #contents(): Channel {
    if (!this.#channel) throw refusal('EISDIR');
    return this.#channel;
  }

  async #refresh(request: Request): Promise<Attributes> {
    const { volume, handle } = this.#item;
    const attributes = await (this.#channel?.attributes(request) ?? volume.getattr(handle, request));
    this.#item = { volume, handle, attributes };
    return attributes;
  }

  /** `readOnlyCode` is what UNIX says to this change of a file that is open only for reading. */
  async #changeContents<T>(task: Task, action: string, readOnlyCode: string, work: () => Promise<T>): Promise<T> {
    try {
      return await this.#attempt(task, action, async () => {
        if (!this.#mode.write) throw refusal(readOnlyCode, 'it is not open for writing');
        return work();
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
    const item = this.#opened.temporary ? undefined : await task.item(this.#pathname).catch(ignoring('ENOENT'));
    const facts = ['fileid', 'size', 'mtimeMs'] as const;
    if (!item || facts.some((fact) => item.attributes[fact] !== this.#item.attributes[fact])) {
      throw refusal('ESTALE', 'it was deleted or replaced while it was open (stale handle)');
    }
    const channel = this.#channel && (await openChannel(item, this.#mode.write ? 'write' : 'read', task.request));
    this.#channel?.close();
    this.#channel = channel;
    this.#item = item;
  }
}
