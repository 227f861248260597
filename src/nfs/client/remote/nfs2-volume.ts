/** A volume in the terms of NFS 2 (RFC 1094). */
import type { Stubs, ValuesOf } from '../../../rpc/module.js';
import type { Room } from '../../../xdr/room.js';
import {
  type Attributes2,
  NFS2_MAX_DATA,
  NFS2_UNCHANGED,
  nfs2,
  type Settable2,
  type Time2,
  TYPE_BITS,
  typeOfMode,
} from '../../protocol/index.js';
import { type FileError, hasCode, refusal } from '../volume/errors.js';
import {
  type Access,
  type Attributes,
  type Changes,
  type Channel,
  type DiskUsage,
  type Found,
  type Page,
  PERMISSION_BITS,
  type Place,
  type Request,
  type Span,
  type Verifier,
} from '../volume/volume.js';
import type { Connection, Flow } from './connection.js';
import { RemoteChannel, type RemoteVolume, type Written } from './remote-channel.js';
import { wireTime } from './wire-time.js';

type Handle = Uint8Array;

/** A size of all ones is what servers give for any larger file, and in SETATTR it means no change. */
const MAX_FILE_SIZE = NFS2_UNCHANGED - 1;
/** Servers count `blocks` in these, whatever their `blocksize`. */
const BLOCK_BYTES = 512;

export class Nfs2Volume implements RemoteVolume {
  readonly host: string;
  readonly connection: Connection;
  readonly reads: Flow;
  readonly writes: Flow;
  readonly #nfs: Stubs<typeof nfs2.entries>;

  /** A server's transfer size may be below the protocol's, where its network interface drops long bursts. */
  static async mount(connection: Connection, root: Handle, request: Request): Promise<Nfs2Volume> {
    const { transferSize } = await connection.ask(nfs2.client(connection.agent).statfs, { file: root }, request);
    return new Nfs2Volume(connection, transferSize || NFS2_MAX_DATA);
  }

  private constructor(connection: Connection, transferSize: number) {
    this.host = connection.host;
    this.connection = connection;
    this.reads = connection.flow(transferSize, NFS2_MAX_DATA);
    this.writes = connection.flow(transferSize, NFS2_MAX_DATA);
    this.#nfs = nfs2.client(connection.agent);
  }

  checkSize(size: number): void {
    if (size > MAX_FILE_SIZE) throw this.#tooLarge();
  }

  #tooLarge(): FileError {
    const cause = `the file is too large for NFS version 2, which we speak to ${this.host}: its sizes have 32 bits`;
    return refusal('EFBIG', `${cause}, and end below 4 GiB. Use NFS version 3`);
  }

  async getattr(file: Handle, request: Request): Promise<Attributes> {
    return attributesOf((await this.connection.ask(this.#nfs.getattr, { file }, request)).attributes);
  }

  async setattr(file: Handle, changes: Changes, request: Request): Promise<void> {
    this.checkSize(changes.size ?? 0);
    await this.connection.ask(this.#nfs.setattr, { file, attributes: settable(changes) }, request);
  }

  async lookup(place: Place<Handle>, request: Request): Promise<Found<Handle>> {
    const values = await this.connection.ask(this.#nfs.lookup, place, request).catch((error) => {
      throw hasCode(error, 'EFBIG') ? this.#tooLarge() : error;
    });
    return foundIn(values);
  }

  async readlink(file: Handle, request: Request): Promise<string> {
    return (await this.connection.ask(this.#nfs.readlink, { file }, request)).target;
  }

  async readdir(directory: Handle, from: Page['next'], _detailed: boolean, request: Request): Promise<Page<Handle>> {
    const args = { directory, cookie: Number(from?.cookie ?? 0), count: NFS2_MAX_DATA };
    const { entries, eof } = await this.connection.ask(this.#nfs.readdir, args, request);
    return { entries, next: eof ? undefined : { cookie: entries.at(-1)?.cookie, verifier: 0 } };
  }

  async open(file: Found<Handle>, access: Access, request: Request): Promise<Channel> {
    if (access === 'read') await this.#checkSizeIsTrue(file, request);
    return new RemoteChannel(this, file.handle);
  }

  /** Servers cut a size that does not fit, or let it wrap. Either way there is data past the end that they state. */
  async #checkSizeIsTrue({ handle, attributes: { size, used } }: Found<Handle>, request: Request): Promise<void> {
    this.checkSize(size);
    if (size === 0 && used === 0) return;
    const args = { file: handle, offset: size, count: 1, totalCount: 0 };
    const beyond = await this.connection.ask(this.#nfs.read, args, request);
    if (beyond.data.length > 0 && beyond.attributes.size <= size) throw this.#tooLarge();
  }

  async read(
    file: Handle,
    { position, count }: Omit<Span, 'stable'>,
    take: (data: Uint8Array) => void,
    request: Request,
  ): Promise<boolean> {
    if (position > MAX_FILE_SIZE) return true;
    const inPlace = (values: ValuesOf<typeof nfs2.entries.read>): void => {
      if (values.status === 'OK') take(values.data);
    };
    const args = { file, offset: position, count, totalCount: 0 };
    const { data, attributes } = await this.connection.ask(this.#nfs.read, args, request, { inPlace });
    return position + data.length >= attributes.size;
  }

  async write(file: Handle, { position, count }: Span, room: Room, request: Request): Promise<Written> {
    const args = { file, beginOffset: 0, offset: position, totalCount: 0, data: room.bytes };
    await this.connection.ask(this.#nfs.write, args, request, { room });
    return { count, verifier: undefined };
  }

  /** Every write is on disk before its reply. */
  async commit(): Promise<Verifier> {
    return 0;
  }

  async create(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle>> {
    const attributes = settable({ mode: mode | TYPE_BITS.regular });
    return foundIn(await this.connection.ask(this.#nfs.create, { where, attributes }, request));
  }

  async mkdir(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle>> {
    const attributes = settable({ mode: mode | TYPE_BITS.directory });
    return foundIn(await this.connection.ask(this.#nfs.mkdir, { where, attributes }, request));
  }

  async symlink(where: Place<Handle>, target: string, request: Request): Promise<void> {
    const attributes = settable({ mode: 0o777 | TYPE_BITS.symlink });
    await this.connection.ask(this.#nfs.symlink, { where, target, attributes }, request);
  }

  async link(file: Handle, where: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#nfs.link, { file, where }, request);
  }

  async remove(place: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#nfs.remove, place, request);
  }

  async rmdir(place: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#nfs.rmdir, place, request);
  }

  async rename(from: Place<Handle>, to: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#nfs.rename, { from, to }, request);
  }

  async statfs(file: Handle, request: Request): Promise<DiskUsage> {
    const { blockSize, blocks, freeBlocks, availableBlocks } = await this.connection.ask(
      this.#nfs.statfs,
      { file },
      request,
    );
    return {
      totalBytes: blocks * blockSize,
      freeBytes: freeBlocks * blockSize,
      availableBytes: availableBlocks * blockSize,
    };
  }
}

function foundIn({ file, attributes }: { file: Handle; attributes: Attributes2 }): Found<Handle> {
  return { handle: file, attributes: attributesOf(attributes) };
}

function attributesOf({
  type,
  mode,
  nlink,
  uid,
  gid,
  size,
  blocks,
  fileid,
  atime,
  mtime,
  ctime,
}: Attributes2): Attributes {
  const typeInMode = typeOfMode(mode);
  return {
    type: typeInMode === 'none' ? type : typeInMode,
    mode: mode & PERMISSION_BITS,
    nlink,
    uid,
    gid,
    size,
    used: blocks * BLOCK_BYTES,
    fileid,
    atimeMs: milliseconds(atime),
    mtimeMs: milliseconds(mtime),
    ctimeMs: milliseconds(ctime),
  };
}

function milliseconds({ seconds, microseconds }: Time2): number {
  return seconds * 1000 + microseconds / 1000;
}

function settable(changes: Changes): Settable2 {
  const { mode = NFS2_UNCHANGED, uid = NFS2_UNCHANGED, gid = NFS2_UNCHANGED, size = NFS2_UNCHANGED } = changes;
  const time = (ms: number | undefined): Time2 =>
    ms === undefined ? { seconds: NFS2_UNCHANGED, microseconds: NFS2_UNCHANGED } : wireTime(ms);
  return { mode, uid, gid, size, atime: time(changes.atimeMs), mtime: time(changes.mtimeMs) };
}
