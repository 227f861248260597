/** What the volumes of NFS 2 and 3 share: the procedures whose arguments are alike, and the reading of attributes. */
import type { TransportAgent } from '../../../rpc/agent.js';
import type { UnixCredential } from '../../../rpc/call.js';
import { defineRemoteModule, type Entries, type RemoteModule, type Stub, type Stubs } from '../../../rpc/module.js';
import type { Codec } from '../../../xdr/codec.js';
import { nothing } from '../../../xdr/scalars.js';
import { type Attributes2, type Attributes3, type Status, status, typeOfMode } from '../../protocol/index.js';
import { type Attributes, type DeviceNumber, PERMISSION_BITS, type Place, type Request } from '../volume/volume.js';
import type { Connection } from './connection.js';
import type { Handle } from './remote-volume.js';

/** Servers count the `blocks` of NFS 2 in these, whatever their `blocksize`. */
const BLOCK_BYTES = 512;

type Procedure<A, V = object> = Stub<A, ({ status: 'OK' } & V) | { status: Exclude<Status, 'OK'> }>;
type Change<A> = Stub<A, { status: Status }>;

interface CommonProcedures {
  readonly getattr: Procedure<{ file: Handle }, { attributes: Attributes2 | Attributes3 }>;
  readonly readlink: Procedure<{ file: Handle }, { target: string }>;
  readonly link: Change<{ file: Handle; where: Place<Handle> }>;
  readonly remove: Change<Place<Handle>>;
  readonly rmdir: Change<Place<Handle>>;
  readonly rename: Change<{ from: Place<Handle>; to: Place<Handle> }>;
}

export abstract class StatelessVolume<Procedures extends CommonProcedures> {
  readonly host: string;
  readonly server: string;
  readonly connection: Connection;
  protected readonly nfs: Procedures;

  protected constructor(connection: Connection, nfs: Procedures) {
    this.host = connection.host;
    this.server = connection.server;
    this.connection = connection;
    this.nfs = nfs;
  }

  get #common(): CommonProcedures {
    return this.nfs;
  }

  credential(request: Request): Promise<UnixCredential> {
    return this.connection.peer.caller(request);
  }

  async getattr(file: Handle, request: Request): Promise<Attributes> {
    return attributesOf((await this.connection.ask(this.#common.getattr, { file }, request)).attributes);
  }

  async readlink(file: Handle, request: Request): Promise<string> {
    return (await this.connection.ask(this.#common.readlink, { file }, request)).target;
  }

  async link(file: Handle, where: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#common.link, { file, where }, request);
  }

  async remove(place: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#common.remove, place, request);
  }

  async rmdir(place: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#common.rmdir, place, request);
  }

  async rename(from: Place<Handle>, to: Place<Handle>, request: Request): Promise<void> {
    await this.connection.ask(this.#common.rename, { from, to }, request);
  }
}

export function attributesOf(wire: Attributes2 | Attributes3): Attributes {
  const { mode, nlink, uid, gid, size, fileid, fsid, rdev } = wire;
  const typeInMode = 'blocks' in wire ? typeOfMode(mode) : 'none';
  return {
    type: typeInMode === 'none' ? wire.type : typeInMode,
    mode: mode & PERMISSION_BITS,
    nlink,
    uid,
    gid,
    size,
    used: 'blocks' in wire ? wire.blocks * BLOCK_BYTES : wire.used,
    fileid,
    fsid,
    rdev: typeof rdev === 'number' ? deviceOf(rdev) : rdev,
    atimeMs: milliseconds(wire.atime),
    mtimeMs: milliseconds(wire.mtime),
    ctimeMs: milliseconds(wire.ctime),
  };
}

/** NFS 2 leaves the form to the server. This is Linux's, which for small numbers is that of every old UNIX. */
function deviceOf(rdev: number): DeviceNumber {
  return { major: (rdev >>> 8) & 0xfff, minor: (rdev & 0xff) | ((rdev >>> 12) & 0xfff00) };
}

function milliseconds(time: (Attributes2 | Attributes3)['atime']): number {
  return time.seconds * 1000 + ('microseconds' in time ? time.microseconds / 1000 : time.nanoseconds / 1e6);
}

/** Stubs that read a refusal no further than its status. Some servers cut the rest short, and we use none of it. */
export function lenientClient<E extends Entries>(module: RemoteModule<E>): (agent: TransportAgent) => Stubs<E> {
  const lenient = (values: Codec<unknown>): Codec<unknown> => ({
    least: status.least,
    fixed: false,
    size: (value) => values.size(value),
    write: (writer, value) => values.write(writer, value),
    read(reader) {
      const start = reader.at;
      const said = status.read(reader);
      reader.at = said === 'OK' ? start : reader.end;
      return said === 'OK' ? values.read(reader) : { status: said };
    },
  });
  const entries = Object.entries(module.entries).map(([name, entry]) => [
    name,
    entry.values === nothing ? entry : { ...entry, values: lenient(entry.values) },
  ]);
  return defineRemoteModule<E>({ ...module, entries: Object.fromEntries(entries) }).client;
}
