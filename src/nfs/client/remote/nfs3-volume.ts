/** A volume in the terms of NFS 3 (RFC 1813). */
import type { Stubs, ValuesOf } from '../../../rpc/module.js';
import type { Room } from '../../../xdr/room.js';
import {
  ACCESS,
  type Attributes3,
  nfs3,
  type Settable3,
  type SettableTime3,
  type Time3,
} from '../../protocol/index.js';
import { ignoring, refusal } from '../volume/errors.js';
import {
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
type Limits = ValuesOf<typeof nfs3.entries.fsinfo> & { status: 'OK' };

/** For a server that states a size of zero. */
const FALLBACK_SIZE = 8192;
const LISTING_BYTES = { udp: 8 << 10, tcp: 64 << 10 };

export class Nfs3Volume implements RemoteVolume {
  readonly host: string;
  readonly connection: Connection;
  readonly reads: Flow;
  readonly writes: Flow;
  readonly #nfs: Stubs<typeof nfs3.entries>;
  readonly #maxFileSize: number;
  #hasReaddirplus = true;

  static async mount(connection: Connection, root: Handle, request: Request): Promise<Nfs3Volume> {
    const limits = await connection.ask(nfs3.client(connection.agent).fsinfo, { file: root }, request);
    return new Nfs3Volume(connection, limits);
  }

  private constructor(connection: Connection, limits: Limits) {
    const flow = (preferred: number, maximum: number): Flow =>
      connection.flow(preferred || FALLBACK_SIZE, maximum || FALLBACK_SIZE);
    this.host = connection.host;
    this.connection = connection;
    this.reads = flow(limits.readPreferred, limits.readMaximum);
    this.writes = flow(limits.writePreferred, limits.writeMaximum);
    this.#nfs = nfs3.client(connection.agent);
    this.#maxFileSize = limits.maxFileSize || Number.MAX_SAFE_INTEGER;
  }

  checkSize(size: number): void {
    if (size > this.#maxFileSize) throw refusal('EFBIG', `${this.host} holds no file over ${this.#maxFileSize} bytes`);
  }

  async getattr(file: Handle, request: Request): Promise<Attributes> {
    return attributesOf((await this.connection.ask(this.#nfs.getattr, { file }, request)).attributes);
  }

  async setattr(file: Handle, changes: Changes, request: Request): Promise<void> {
    await this.connection.ask(this.#nfs.setattr, { file, attributes: settable(changes) }, request);
  }

  async mayWrite(file: Handle, request: Request): Promise<boolean> {
    const { access } = await this.connection.ask(this.#nfs.access, { file, access: ACCESS.modify }, request);
    return (access & ACCESS.modify) !== 0;
  }

  async lookup(place: Place<Handle>, request: Request): Promise<Found<Handle>> {
    const values = await this.connection.ask(this.#nfs.lookup, place, request);
    return foundIn(values) ?? { handle: values.file, attributes: await this.getattr(values.file, request) };
  }

  async readlink(file: Handle, request: Request): Promise<string> {
    return (await this.connection.ask(this.#nfs.readlink, { file }, request)).target;
  }

  async readdir(directory: Handle, from: Page['next'], detailed: boolean, request: Request): Promise<Page<Handle>> {
    const count = this.connection.agent.transport === 'udp' ? LISTING_BYTES.udp : LISTING_BYTES.tcp;
    const args = { directory, cookie: from?.cookie ?? 0, verifier: from?.verifier ?? 0, count, directoryCount: count };
    const plus = detailed && this.#hasReaddirplus;
    const full = plus && (await this.connection.ask(this.#nfs.readdirplus, args, request).catch(ignoring('ENOTSUP')));
    if (plus && !full) this.#hasReaddirplus = false;
    const { entries, eof, verifier } = full || (await this.connection.ask(this.#nfs.readdir, args, request));
    return {
      entries: entries.map((entry) => ({
        name: entry.name,
        found: 'file' in entry ? foundIn(entry as Described) : undefined,
      })),
      next: eof ? undefined : { cookie: entries.at(-1)?.cookie, verifier },
    };
  }

  async open({ handle }: Found<Handle>): Promise<Channel> {
    return new RemoteChannel(this, handle);
  }

  async read(
    file: Handle,
    { position, count }: Omit<Span, 'stable'>,
    take: (data: Uint8Array) => void,
    request: Request,
  ): Promise<boolean> {
    const inPlace = (values: ValuesOf<typeof nfs3.entries.read>): void => {
      if (values.status === 'OK') take(values.data);
    };
    return (await this.connection.ask(this.#nfs.read, { file, offset: position, count }, request, { inPlace })).eof;
  }

  async write(file: Handle, { position, count, stable }: Span, room: Room, request: Request): Promise<Written> {
    const args = { file, offset: position, count, stable: stable ? 'fileSync' : 'unstable', data: room.bytes } as const;
    const values = await this.connection.ask(this.#nfs.write, args, request, { room });
    return { count: values.count, verifier: values.committed === 'unstable' ? values.verifier : undefined };
  }

  async commit(file: Handle, request: Request): Promise<Verifier> {
    return (await this.connection.ask(this.#nfs.commit, { file, offset: 0, count: 0 }, request)).verifier;
  }

  async create(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    const how = { mode: 'guarded', attributes: settable({ mode }) } as const;
    return foundIn(await this.connection.ask(this.#nfs.create, { where, how }, request));
  }

  async mkdir(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    return foundIn(await this.connection.ask(this.#nfs.mkdir, { where, attributes: settable({ mode }) }, request));
  }

  async symlink(where: Place<Handle>, target: string, request: Request): Promise<void> {
    await this.connection.ask(this.#nfs.symlink, { where, target, attributes: settable({ mode: 0o777 }) }, request);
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
    const { bytes, freeBytes, availableBytes } = await this.connection.ask(this.#nfs.fsstat, { file }, request);
    return { totalBytes: bytes, freeBytes, availableBytes };
  }
}

interface Described {
  file?: Handle | undefined;
  attributes?: Attributes3 | undefined;
}

function foundIn({ file, attributes }: Described): Found<Handle> | undefined {
  return file && attributes && { handle: file, attributes: attributesOf(attributes) };
}

function attributesOf({
  type,
  mode,
  nlink,
  uid,
  gid,
  size,
  used,
  fileid,
  atime,
  mtime,
  ctime,
}: Attributes3): Attributes {
  const times = { atimeMs: milliseconds(atime), mtimeMs: milliseconds(mtime), ctimeMs: milliseconds(ctime) };
  return { type, mode: mode & PERMISSION_BITS, nlink, uid, gid, size, used, fileid, ...times };
}

function milliseconds({ seconds, nanoseconds }: Time3): number {
  return seconds * 1000 + nanoseconds / 1e6;
}

function settable({ mode, uid, gid, size, atimeMs, mtimeMs }: Changes): Settable3 {
  return { mode, uid, gid, size, atime: settableTime(atimeMs), mtime: settableTime(mtimeMs) };
}

function settableTime(ms: number | undefined): SettableTime3 {
  if (ms === undefined) return { how: 'unchanged' };
  const { seconds, microseconds } = wireTime(ms);
  return { how: 'client', time: { seconds, nanoseconds: microseconds * 1000 } };
}
