/**
 * Between the ids of the file-system interface and the far server's handles. A far handle may have 128 bytes, and
 * NFS 2 has room for 32, so each is kept in the state folder. That is also how handles survive a restart.
 */
import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { FileSystemContext, Table } from '../../fs/context.js';
import type { FileId } from '../../fs/file-system.js';
import type { Handle } from '../client/remote/remote-volume.js';
import type { Found } from '../client/volume/volume.js';

/** The name of the table, with the version of its rows. */
const TABLE = 'gateway-1';
const MOST_CACHED = 100_000;
/** Some servers give a file another handle in each directory that it is found in. */
const MOST_HANDLES_OF_A_FILE = 8;

/** A file's far handles, newest first. */
type Row = readonly Handle[];

const digest = (data: string | Uint8Array): Buffer => hash('sha1', data, 'buffer');

export const keyOf = ({ volume, inode, generation }: FileId): string => `${volume} ${inode} ${generation}`;

export class FarHandles {
  readonly root: FileId;
  readonly #rootFsid: Found['attributes']['fsid'];
  readonly #table: Table<Row>;
  readonly #tag: number;
  /** Those that are in the table for certain. */
  readonly #stored = new LRUCache<string, Handle>({ max: MOST_CACHED });
  #lastStore: Promise<unknown> = Promise.resolve();

  /** Ids that were given out while the export led to another `place`, or another directory there, find nothing. */
  constructor(context: FileSystemContext, place: string, root: Found<Handle>) {
    this.#rootFsid = root.attributes.fsid;
    this.#table = context.table(TABLE);
    this.#tag = context.tag ^ digest(`${place} ${root.attributes.fileid}`).readInt32BE();
    this.root = this.idOf(root);
  }

  idOf({ handle, attributes: { fsid, fileid } }: Found<Handle>): FileId {
    return {
      volume: fsid === this.#rootFsid ? 0 : digest(String(fsid)).readUInt32BE() || 1,
      inode: typeof fileid === 'number' ? fileid : Number(digest(String(fileid)).readBigUInt64BE() >> 11n),
      generation: digest(handle).readInt32BE(),
    };
  }

  async handleOf(id: FileId): Promise<Handle | undefined> {
    const cached = this.#stored.get(keyOf(id));
    if (cached) return cached;
    const row = await this.#table.get(this.#tag ^ id.volume, id.inode);
    const handle = row?.find((handle) => digest(handle).readInt32BE() === id.generation);
    if (handle) this.#stored.set(keyOf(id), handle);
    return handle;
  }

  /** Settles when the files' ids would outlast a crash, and so may be given to a client. */
  async keep(files: readonly { id: FileId; handle: Handle }[]): Promise<void> {
    const fresh = files.filter(({ id }) => !this.#stored.has(keyOf(id)));
    if (fresh.length === 0) return;
    // One after another, since each reads a row and then replaces it.
    const stored = this.#lastStore.then(async () => {
      for (const { id, handle } of fresh) await this.#store(id, handle);
    });
    this.#lastStore = stored.catch(() => undefined);
    await stored;
    await this.#table.write();
    for (const { id, handle } of fresh) this.#stored.set(keyOf(id), handle);
  }

  async #store({ volume, inode }: FileId, handle: Handle): Promise<void> {
    const row = (await this.#table.get(this.#tag ^ volume, inode)) ?? [];
    if (row.some((known) => Buffer.compare(known, handle) === 0)) return;
    this.#table.put(this.#tag ^ volume, inode, [handle, ...row].slice(0, MOST_HANDLES_OF_A_FILE));
  }
}
