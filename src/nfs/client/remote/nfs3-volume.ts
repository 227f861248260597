/** A volume in the terms of NFS 3 (RFC 1813). */
import { randomInt } from 'node:crypto';
import type { Stubs, ValuesOf } from '../../../rpc/module.js';
import { type Attributes3, nfs3, type Settable3, type SettableTime3 } from '../../protocol/index.js';
import { badReply, ignoring, refusal } from '../volume/errors.js';
import type { Channel, DiskUsage, Found, Page, Place, Request, SpecialFile } from '../volume/volume.js';
import type { Connection } from './connection.js';
import type { Flow } from './flow.js';
import { RemoteChannel } from './remote-channel.js';
import {
  type FileIo,
  type Handle,
  type NewTime,
  type RemoteChanges,
  type RemoteVolume,
  rightsTo,
} from './remote-volume.js';
import { attributesOf, lenientClient, StatelessVolume } from './stateless-volume.js';
import { wireTime } from './wire-time.js';

type Procedures = Stubs<typeof nfs3.entries>;
type Limits = ValuesOf<typeof nfs3.entries.fsinfo> & { status: 'OK' };

const LISTING_BYTES = { udp: 8 << 10, tcp: 64 << 10 };

const client = lenientClient(nfs3);

export class Nfs3Volume extends StatelessVolume<Procedures> implements RemoteVolume {
  readonly #reads: Flow;
  readonly #writes: Flow;
  readonly #maxFileSize: number;
  #hasReaddirplus = true;

  static async mount(connection: Connection, root: Handle, request: Request): Promise<Nfs3Volume> {
    const nfs = client(connection.agent);
    return new Nfs3Volume(connection, nfs, await connection.ask(nfs.fsinfo, { file: root }, request));
  }

  private constructor(connection: Connection, nfs: Procedures, limits: Limits) {
    super(connection, nfs);
    this.#reads = connection.flow('reads', limits.readPreferred, limits.readMaximum);
    this.#writes = connection.flow('writes', limits.writePreferred, limits.writeMaximum);
    this.#maxFileSize = limits.maxFileSize || Number.MAX_SAFE_INTEGER;
  }

  checkSize(size: number): void {
    if (size > this.#maxFileSize) throw refusal('EFBIG', `${this.host} holds no file over ${this.#maxFileSize} bytes`);
  }

  async setattr(file: Handle, changes: RemoteChanges, request: Request): Promise<void> {
    await this.connection.ask(this.nfs.setattr, { file, attributes: settable(changes) }, request);
  }

  rights(found: Found<Handle>, request: Request): Promise<number> {
    const file = found.handle;
    return rightsTo(
      found,
      async (access) => (await this.connection.ask(this.nfs.access, { file, access }, request)).access,
    );
  }

  async allows(file: Found<Handle>, rights: number, request: Request): Promise<boolean> {
    return ((await this.rights(file, request)) & rights) === rights;
  }

  async lookup(place: Place<Handle>, request: Request): Promise<Found<Handle>> {
    const values = await this.connection.ask(this.nfs.lookup, place, request);
    return foundIn(values) ?? { handle: values.file, attributes: await this.getattr(values.file, request) };
  }

  async readdir(directory: Handle, from: Page['next'], detailed: boolean, request: Request): Promise<Page<Handle>> {
    const count = this.connection.agent.transport === 'udp' ? LISTING_BYTES.udp : LISTING_BYTES.tcp;
    const args = { directory, cookie: from?.cookie ?? 0, verifier: from?.verifier ?? 0, count, directoryCount: count };
    const plus = detailed && this.#hasReaddirplus;
    const full = plus && (await this.connection.ask(this.nfs.readdirplus, args, request).catch(ignoring('ENOTSUP')));
    if (plus && !full) this.#hasReaddirplus = false;
    const { entries, eof, verifier } = full || (await this.connection.ask(this.nfs.readdir, args, request));
    return {
      entries: entries.map((entry) => ({
        name: entry.name,
        found: 'file' in entry ? foundIn(entry as Described) : undefined,
      })),
      next: eof ? undefined : { cookie: entries.at(-1)?.cookie, verifier },
    };
  }

  async open(file: Found<Handle>): Promise<Channel> {
    return new RemoteChannel(this, file);
  }

  io({ handle: file }: Found<Handle>): FileIo {
    const { connection, nfs, host } = this;
    return {
      reads: this.#reads,
      writes: this.#writes,
      async read({ position, count }, take, request) {
        const inPlace = (values: ValuesOf<typeof nfs3.entries.read>): void => {
          if (values.status !== 'OK') return;
          if (values.count > values.data.length) throw badReply(host, 'sent less data than it says that it read');
          // Some servers send their whole buffer, of which only the count is the file's.
          take(values.data.subarray(0, values.count));
        };
        return (await connection.ask(nfs.read, { file, offset: position, count }, request, { inPlace })).eof;
      },
      async write({ position, count, stable }, { bytes, room }, request) {
        const args = {
          file,
          offset: position,
          count,
          stable: stable ? 'fileSync' : 'unstable',
          data: bytes,
        } as const;
        const values = await connection.ask(nfs.write, args, request, { room });
        return { count: values.count, verifier: values.committed === 'unstable' ? values.verifier : undefined };
      },
      commit: async (request) => (await connection.ask(nfs.commit, { file, offset: 0, count: 0 }, request)).verifier,
    };
  }

  async create(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    const how = { mode: 'guarded', attributes: settable({ mode }) } as const;
    return foundIn(await this.connection.ask(this.nfs.create, { where, how }, request));
  }

  /** Section 3.3.8: the server keeps the verifier in the file's attributes, which must be set afterwards. */
  async createExclusive(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    const how = { mode: 'exclusive', verifier: randomInt(2 ** 47) } as const;
    const made = await this.connection.ask(this.nfs.create, { where, how }, request).catch(ignoring('ENOTSUP'));
    if (!made) return this.create(where, mode, request);
    const handle = made.file ?? (await this.lookup(where, request)).handle;
    // A file system such as FAT has no modes to give.
    await this.setattr(handle, { mode, atimeMs: 'now', mtimeMs: 'now' }, request).catch(ignoring('EPERM', 'ENOTSUP'));
    return { handle, attributes: await this.getattr(handle, request) };
  }

  async mknod(where: Place<Handle>, { type, mode, rdev }: SpecialFile, request: Request): Promise<void> {
    const what = { type, attributes: settable({ mode }), device: rdev ?? { major: 0, minor: 0 } };
    await this.connection.ask(this.nfs.mknod, { where, what }, request);
  }

  async mkdir(where: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    return foundIn(await this.connection.ask(this.nfs.mkdir, { where, attributes: settable({ mode }) }, request));
  }

  async symlink(where: Place<Handle>, target: string, request: Request): Promise<void> {
    await this.connection.ask(this.nfs.symlink, { where, target, attributes: settable({ mode: 0o777 }) }, request);
  }

  async statfs(file: Handle, request: Request): Promise<DiskUsage> {
    const disk = await this.connection.ask(this.nfs.fsstat, { file }, request);
    const { freeBytes, availableBytes, freeFiles } = disk;
    return { totalBytes: disk.bytes, freeBytes, availableBytes, totalFiles: disk.files, freeFiles };
  }
}

interface Described {
  file?: Handle | undefined;
  attributes?: Attributes3 | undefined;
}

function foundIn({ file, attributes }: Described): Found<Handle> | undefined {
  return file && attributes && { handle: file, attributes: attributesOf(attributes) };
}

function settable({ mode, uid, gid, size, atimeMs, mtimeMs }: RemoteChanges): Settable3 {
  return { mode, uid, gid, size, atime: settableTime(atimeMs), mtime: settableTime(mtimeMs) };
}

function settableTime(time: NewTime): SettableTime3 {
  if (time === undefined) return { how: 'unchanged' };
  if (time === 'now') return { how: 'server' };
  const { seconds, microseconds } = wireTime(time);
  return { how: 'client', time: { seconds, nanoseconds: microseconds * 1000 } };
}
