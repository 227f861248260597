/** A volume in the terms of NFS 2 (RFC 1094). */
import type { Stubs, ValuesOf } from '../../../rpc/module.js';
import {
  type Attributes2,
  NFS2_MAX_DATA,
  NFS2_SERVER_TIME,
  NFS2_UNCHANGED,
  nfs2,
  type Settable2,
  type Time2,
  TYPE_BITS,
} from '../../protocol/index.js';
import { type FileError, hasCode, refusal } from '../volume/errors.js';
import type { Access, Channel, DiskUsage, Found, Page, Place, Request } from '../volume/volume.js';
import type { Connection } from './connection.js';
import type { Flow } from './flow.js';
import { RemoteChannel } from './remote-channel.js';
import type { FileIo, Handle, NewTime, RemoteChanges, RemoteVolume } from './remote-volume.js';
import { attributesOf, lenientClient, StatelessVolume } from './stateless-volume.js';
import { wireTime } from './wire-time.js';

type Procedures = Stubs<typeof nfs2.entries>;

/** A size of all ones is what servers give for any larger file, and in SETATTR it means no change. */
const MAX_FILE_SIZE = NFS2_UNCHANGED - 1;

const client = lenientClient(nfs2);

export class Nfs2Volume extends StatelessVolume<Procedures> implements RemoteVolume {
  readonly #reads: Flow;
  readonly #writes: Flow;

  /** A server's transfer size may be below the protocol's, where its network interface drops long bursts. */
  static async mount(connection: Connection, root: Handle, request: Request): Promise<Nfs2Volume> {
    const nfs = client(connection.agent);
    const { transferSize } = await connection.ask(nfs.statfs, { file: root }, request);
    return new Nfs2Volume(connection, nfs, transferSize);
  }

  private constructor(connection: Connection, nfs: Procedures, transferSize: number) {
    super(connection, nfs);
    this.#reads = connection.flow('reads', transferSize, NFS2_MAX_DATA);
    this.#writes = connection.flow('writes', transferSize, NFS2_MAX_DATA);
  }

  checkSize(size: number): void {
    if (size > MAX_FILE_SIZE) throw this.#tooLarge();
  }

  #tooLarge(): FileError {
    const cause = `the file is too large for NFS version 2, which we speak to ${this.host}: its sizes have 32 bits`;
    return refusal('EFBIG', `${cause}, and end below 4 GiB. Use NFS version 3`);
  }

  async setattr(file: Handle, changes: RemoteChanges, request: Request): Promise<void> {
    this.checkSize(changes.size ?? 0);
    await this.connection.ask(this.nfs.setattr, { file, attributes: settable(changes) }, request);
  }

  async lookup(place: Place<Handle>, request: Request): Promise<Found<Handle>> {
    const values = await this.connection.ask(this.nfs.lookup, place, request).catch((error) => {
      throw hasCode(error, 'EFBIG') ? this.#tooLarge() : error;
    });
    return foundIn(values);
  }

  async readdir(directory: Handle, from: Page['next'], _detailed: boolean, request: Request): Promise<Page<Handle>> {
    const args = { directory, cookie: Number(from?.cookie ?? 0), count: NFS2_MAX_DATA };
    const { entries, eof } = await this.connection.ask(this.nfs.readdir, args, request);
    return { entries, next: eof ? undefined : { cookie: entries.at(-1)?.cookie, verifier: 0 } };
  }

  async open(file: Found<Handle>, access: Access, request: Request): Promise<Channel> {
    if (access === 'read') await this.#checkSizeIsTrue(file, request);
    return new RemoteChannel(this, file);
  }

  /** Servers cut a size that does not fit, or let it wrap. Either way there is data past the end that they state. */
  async #checkSizeIsTrue({ handle, attributes: { size, used } }: Found<Handle>, request: Request): Promise<void> {
    this.checkSize(size);
    if (size === 0 && used === 0) return;
    const args = { file: handle, offset: size, count: 1, totalCount: 0 };
    const beyond = await this.connection.ask(this.nfs.read, args, request);
    if (beyond.data.length > 0 && beyond.attributes.size <= size) throw this.#tooLarge();
  }

  io({ handle: file }: Found<Handle>): FileIo {
    const { connection, nfs } = this;
    return {
      reads: this.#reads,
      writes: this.#writes,
      async read({ position, count }, take, request) {
        if (position > MAX_FILE_SIZE) return true;
        const inPlace = (values: ValuesOf<typeof nfs2.entries.read>): void => {
          if (values.status === 'OK') take(values.data);
        };
        const args = { file, offset: position, count, totalCount: 0 };
        const { data, attributes } = await connection.ask(nfs.read, args, request, { inPlace });
        // There is no eof. A size that the data itself belies, as in /proc, says nothing of where the file ends.
        return data.length === 0 || position + data.length === attributes.size;
      },
      async write({ position, count }, { bytes, room }, request) {
        const args = { file, beginOffset: 0, offset: position, totalCount: 0, data: bytes };
        await connection.ask(nfs.write, args, request, { room });
        return { count, verifier: undefined };
      },
      // Every write is on disk before its reply.
      commit: async () => 0,
    };
  }

  async create(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle>> {
    const attributes = settable({ mode: mode | TYPE_BITS.regular });
    return foundIn(await this.connection.ask(this.nfs.create, { where, attributes }, request));
  }

  async mkdir(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle>> {
    const attributes = settable({ mode: mode | TYPE_BITS.directory });
    return foundIn(await this.connection.ask(this.nfs.mkdir, { where, attributes }, request));
  }

  async symlink(where: Place<Handle>, target: string, request: Request): Promise<void> {
    const attributes = settable({ mode: 0o777 | TYPE_BITS.symlink });
    await this.connection.ask(this.nfs.symlink, { where, target, attributes }, request);
  }

  async statfs(file: Handle, request: Request): Promise<DiskUsage> {
    const disk = await this.connection.ask(this.nfs.statfs, { file }, request);
    return {
      totalBytes: disk.blocks * disk.blockSize,
      freeBytes: disk.freeBlocks * disk.blockSize,
      availableBytes: disk.availableBlocks * disk.blockSize,
    };
  }
}

function foundIn({ file, attributes }: { file: Handle; attributes: Attributes2 }): Found<Handle> {
  return { handle: file, attributes: attributesOf(attributes) };
}

function settable(changes: RemoteChanges): Settable2 {
  const { mode = NFS2_UNCHANGED, uid = NFS2_UNCHANGED, gid = NFS2_UNCHANGED, size = NFS2_UNCHANGED } = changes;
  return { mode, uid, gid, size, atime: settableTime(changes.atimeMs), mtime: settableTime(changes.mtimeMs) };
}

function settableTime(time: NewTime): Time2 {
  if (time === undefined) return { seconds: NFS2_UNCHANGED, microseconds: NFS2_UNCHANGED };
  return time === 'now' ? { ...wireTime(Date.now()), microseconds: NFS2_SERVER_TIME } : wireTime(time);
}
