/** Reading, writing and syncing the host's files. */
import { errorCode, LispmError, unpackError } from '../../base/errors.js';
import type { Eventually } from '../eventually.js';
import { FileSystemError, type Written } from '../file-system.js';
import { withRows } from '../state/inode-table.js';
import { NOT_CACHED } from './file-ref.js';
import type { Finder } from './finder.js';
import { type HostNode, locationOf } from './node.js';
import type { OpenFile, OpenFiles } from './open-files.js';
import { openingReadsAcl, storesAccessTime } from './read-checks.js';
import type { Shared } from './shared.js';
import type { Write } from './tasks/contents.js';
import type { Tree } from './tree.js';

interface QueuedWrite {
  readonly node: HostNode;
  readonly write: Write;
}

const GONE = new FileSystemError('ESTALE');

export class Contents {
  readonly #shared: Shared;
  readonly #tree: Tree;
  readonly #finder: Finder;

  constructor(shared: Shared, tree: Tree, finder: Finder) {
    this.#shared = shared;
    this.#tree = tree;
    this.#finder = finder;
  }

  read(node: HostNode, offset: number, count: number, room: () => Uint8Array): Eventually<Uint8Array> {
    const reader = this.#readerAtOnce(node, offset, count);
    if (!reader) return this.#readInPool(node, offset, count, room, undefined);
    const into = room();
    return this.#shared.cache.read(node, reader.fd, into, offset)
      ? into
      : this.#readInPool(node, offset, count, room, into);
  }

  /** Undefined if the read could make this thread wait. */
  #readerAtOnce(node: HostNode, offset: number, count: number): OpenFile | undefined {
    const { status, volume } = node;
    if (!volume.readsAtOnce) return undefined;
    const { files } = this.#tree.diskOf(node);
    if (volume.kind.isMemory) return files.readers.for(node) ?? this.#openAtOnce(node, files);
    const accessTimes = this.#shared.mounts.holding(volume.disk.point)?.accessTimes ?? 'strictatime';
    if (storesAccessTime(status, accessTimes)) return undefined;
    const reader = files.readers.for(node) ?? (openingReadsAcl(status) ? undefined : this.#openAtOnce(node, files));
    return reader?.cachedBlocks.cover(reader.fd, status, offset, count) ? reader : undefined;
  }

  #openAtOnce(node: HostNode, files: OpenFiles): OpenFile | undefined {
    files.demandRoom();
    const fd = this.#shared.cache.openToRead(node);
    return fd === NOT_CACHED ? undefined : files.add(files.readers, node, fd);
  }

  #readInPool(
    found: HostNode,
    offset: number,
    count: number,
    room: () => Uint8Array,
    taken: Uint8Array | undefined,
  ): Eventually<Uint8Array> {
    let buffer = taken;
    const { queue, files } = this.#tree.diskOf(found);
    // The kernel reads ahead of a stream, so one thread serves it sooner than many.
    const stream = files.readers.for(found)?.streamOf(offset, count);
    return this.#finder.following([found], (node) =>
      queue.runWith({ replyBytes: count, keys: stream ? [stream] : [] }, async () => {
        buffer ??= room();
        const into = buffer;
        const reader = files.readers.for(node);
        if (!reader) files.demandRoom();
        const { fd, data } = await files.lend(reader, (fd) =>
          this.#shared.run('readFile', { file: fd ?? locationOf(node), offset, into }),
        );
        if (!reader) files.add(files.readers, node, fd);
        return typeof data === 'number' ? into.subarray(0, data) : data;
      }),
    );
  }

  /**
   * A write can always wait, on a frozen file system for one. Those that queue for a file go as one task, and stable
   * ones share its fsync, which takes its turn among the file's other syncs.
   */
  write(found: HostNode, write: Write, isStable: boolean): Eventually<Written> {
    const { queue } = this.#tree.diskOf(found);
    const perform = isStable ? this.#writeStably : this.#writeUnstably;
    return this.#finder.following([found], (node) => {
      const keys = isStable ? [node.known, node.id] : [node.known];
      return queue.submit({ item: { node, write }, perform, keys, bytes: write.data.length });
    });
  }

  readonly #writeStably = (items: QueuedWrite[]): Promise<Eventually<Written>[]> => this.#writeTogether(items, true);
  readonly #writeUnstably = (items: QueuedWrite[]): Promise<Eventually<Written>[]> => this.#writeTogether(items, false);

  async #writeTogether(items: QueuedWrite[], isStable: boolean): Promise<Eventually<Written>[]> {
    const { node } = items.at(-1) as QueuedWrite;
    const { files } = this.#tree.diskOf(node);
    const { disks, records, run } = this.#shared;
    const verifier = disks.verifier.value;
    // The inode may have passed to another file while they waited.
    const writes = items.filter((item) => item.node.id.generation === node.id.generation).map(({ write }) => write);
    const cached = files.writers.for(node);
    if (!cached) files.demandRoom();
    const wrote = await files.lend(cached, async (given) => {
      const wrote = await run('writeFile', { file: locationOf(node), fd: given, writes, stable: isStable });
      const writer = cached ?? files.add(files.writers, node, wrote.fd);
      writer.isDirty = !isStable;
      return wrote;
    });
    if (wrote.syncFailure) throw files.syncFailed(node, wrote.syncFailure);
    if (isStable && !records.table.isSynced) await records.table.sync();
    const showing = withRows(() => this.#tree.changed(node, wrote.after));
    const after = showing instanceof Promise ? await showing : showing;
    return items.map(({ write }) => {
      const index = writes.indexOf(write);
      const failure = wrote.errors[index];
      if (index < 0 || failure) return Promise.reject(failure ? unpackError(failure) : GONE);
      // To a client that follows the attributes from reply to reply, the first write made the whole change.
      return { before: index === 0 ? wrote.before : after, after, isStable, verifier };
    });
  }

  /** The syncs are issued together, so that a journal can commit them as one. */
  async sync(nodes: readonly HostNode[]): Promise<void> {
    const openable = nodes.filter(({ status }) => status.type === 'regular' || status.type === 'directory');
    await Promise.all([...openable.map((node) => this.#syncOne(node)), this.#shared.records.table.sync()]);
  }

  async #syncOne(found: HostNode, mayRetry = true): Promise<void> {
    try {
      await this.#finder.following([found], (node) => this.#tree.diskOf(node).files.sync(node));
    } catch (error) {
      const code = errorCode(error) ?? '';
      // It has been removed since.
      if (code === 'ESTALE') return;
      if (!['EMFILE', 'ENFILE', 'ENOMEM', 'EAGAIN'].includes(code)) throw error;
      // The change has been made, so the caller must not be told to ask again.
      if (!mayRetry) throw new LispmError('EIO', `Cannot open ${found.path} to sync it.`, { cause: error });
      await this.#tree.diskOf(found).files.closeAll();
      await this.#syncOne(found, false);
    }
  }
}
