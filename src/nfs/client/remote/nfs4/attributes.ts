/** Between the attributes of NFS 4 and those of a volume. */
import type { Operation } from '../../../protocol/nfs4.js';
import type { AttributeName, Attributes4, Time4 } from '../../../protocol/nfs4-attributes.js';
import { badReply } from '../../volume/errors.js';
import { type Attributes, type Found, PERMISSION_BITS, type Request } from '../../volume/volume.js';
import type { Peer } from '../peer.js';
import type { Handle, NewTime, RemoteChanges } from '../remote-volume.js';
import { Owners } from './owners.js';

/** The limits come with each file, since any directory may be the root of an export that has its own. */
export const DESCRIPTION: readonly AttributeName[] = [
  'type',
  'size',
  'fsid',
  'file',
  'fileid',
  'maxRead',
  'maxWrite',
  'mode',
  'nlink',
  'owner',
  'group',
  'rdev',
  'used',
  'atime',
  'ctime',
  'mtime',
];
export const DESCRIBE: Operation = { op: 'getattr', wanted: DESCRIPTION };

/** With the most bytes in a READ and in a WRITE, if the server has said. */
export type LimitedAttributes = Attributes & Pick<Attributes4, 'maxRead' | 'maxWrite'>;

/** For a server that keeps no modes. It checks access itself. */
const ASSUMED_MODES = { directory: 0o755, other: 0o644 };

export class AttributeTranslator {
  readonly #host: string;
  readonly #users: Owners;
  readonly #groups: Owners;

  constructor(peer: Peer) {
    this.#host = peer.host;
    this.#users = new Owners(peer, 'user');
    this.#groups = new Owners(peer, 'group');
  }

  /** `known` is the handle that was asked about, if it was one. */
  async found(described: readonly Attributes4[], request: Request, known?: Handle): Promise<Found<Handle>[]> {
    const users = this.#users.learn(
      described.map(({ owner }) => owner),
      request,
    );
    const groups = this.#groups.learn(
      described.map(({ group }) => group),
      request,
    );
    if (users || groups) await Promise.all([users, groups]);
    return described.map((wire) => {
      const handle = known ?? wire.file;
      if (!handle) throw badReply(this.#host, 'left out the handle of a file');
      return { handle, attributes: this.#attributesOf(wire, handle) };
    });
  }

  settable({ size, mode, uid, gid, atimeMs, mtimeMs }: RemoteChanges): Attributes4 {
    const [owner, group] = [this.#users.textOf(uid), this.#groups.textOf(gid)];
    return { size, mode, owner, group, newAtime: settableTime(atimeMs), newMtime: settableTime(mtimeMs) };
  }

  async settableByName(changes: RemoteChanges): Promise<Attributes4> {
    const [owner, group] = await Promise.all([this.#users.nameOf(changes.uid), this.#groups.nameOf(changes.gid)]);
    return { ...this.settable(changes), owner, group };
  }

  /** Only the type, the size and the file system are sure to be there (section 5.6). */
  #attributesOf(wire: Attributes4, handle: Handle): LimitedAttributes {
    const { type, size, fsid, rdev } = wire;
    if (type === undefined || size === undefined) throw badReply(this.#host, 'left out the type or size of a file');
    return {
      type,
      mode: (wire.mode ?? ASSUMED_MODES[type === 'directory' ? type : 'other']) & PERMISSION_BITS,
      nlink: wire.nlink ?? 1,
      uid: this.#users.idOf(wire.owner),
      gid: this.#groups.idOf(wire.group),
      size,
      used: wire.used ?? size,
      fileid: wire.fileid ?? digest(handle),
      fsid: fsid && BigInt.asUintN(64, BigInt(fsid.major) * FNV_PRIME + BigInt(fsid.minor)),
      rdev,
      maxRead: wire.maxRead,
      maxWrite: wire.maxWrite,
      atimeMs: milliseconds(wire.atime ?? wire.mtime),
      mtimeMs: milliseconds(wire.mtime),
      ctimeMs: milliseconds(wire.ctime ?? wire.mtime),
    };
  }
}

const FNV_PRIME = 0x100000001b3n;

function digest(handle: Handle): bigint {
  return handle.reduce((sum, byte) => BigInt.asUintN(64, (sum ^ BigInt(byte)) * FNV_PRIME), 1n);
}

function milliseconds(time: Time4 | undefined): number {
  return time ? time.seconds * 1000 + time.nanoseconds / 1e6 : 0;
}

function settableTime(time: NewTime): Attributes4['newMtime'] {
  if (time === undefined) return undefined;
  if (time === 'now') return { how: 'server' };
  const microseconds = Math.round(time * 1000);
  const seconds = Math.floor(microseconds / 1e6);
  return { how: 'client', time: { seconds, nanoseconds: (microseconds - seconds * 1e6) * 1000 } };
}
