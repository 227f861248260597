/** NFS version 3 (RFC 1813 sections 2 and 3). */
import { defineRemoteModule, defineRemoteEntry as entry } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';
import { fileType, NFS_PROGRAM, status, text } from './common.js';

const { bool, identifier, optional, quantity, struct, uint } = xdr;

/** The bits of ACCESS (section 3.3.4). */
export const ACCESS = { read: 1, lookup: 2, modify: 4, extend: 8, delete: 16, execute: 32 } as const;
/** The bits of FSINFO's properties (section 3.3.19). */
export const PROPERTIES = { links: 1, symlinks: 2, homogeneous: 8, canSetTime: 16 } as const;

export const handle3 = xdr.opaque(64);

/** A verifier is eight opaque bytes. As a number it outlives its packet and compares with `===`. */
const verifier = identifier;

const time = struct({ seconds: uint, nanoseconds: uint });
export type Time3 = xdr.Infer<typeof time>;

const device = struct({ major: uint, minor: uint });
export type Device = xdr.Infer<typeof device>;

const attributes = struct({
  type: fileType,
  mode: uint,
  nlink: uint,
  uid: uint,
  gid: uint,
  size: quantity,
  used: quantity,
  rdev: device,
  fsid: identifier,
  fileid: identifier,
  atime: time,
  mtime: time,
  ctime: time,
});
export type Attributes3 = xdr.Infer<typeof attributes>;

/** `post_op_attr`. */
const maybeAttributes = optional(attributes);

/** `wcc_data`: an object before and after a change. */
const change = struct({
  before: optional(struct({ size: quantity, mtime: time, ctime: time })),
  after: maybeAttributes,
});
export type Change3 = xdr.Infer<typeof change>;

const settableTime = xdr.union(
  'how',
  xdr.enumeration({ unchanged: 0, server: 1, client: 2 }),
  { client: { time } },
  {},
);
export type SettableTime3 = xdr.Infer<typeof settableTime>;

const settable = struct({
  mode: optional(uint),
  uid: optional(uint),
  gid: optional(uint),
  size: optional(quantity),
  atime: settableTime,
  mtime: settableTime,
});
export type Settable3 = xdr.Infer<typeof settable>;

const stability = xdr.enumeration({ unstable: 0, dataSync: 1, fileSync: 2 });
export type Stability = xdr.Infer<typeof stability>;

const howToCreate = xdr.union('mode', xdr.enumeration({ unchecked: 0, guarded: 1, exclusive: 2 }), {
  unchecked: { attributes: settable },
  guarded: { attributes: settable },
  exclusive: { verifier },
});

const specialFile = xdr.union(
  'type',
  fileType,
  {
    character: { attributes: settable, device },
    block: { attributes: settable, device },
    socket: { attributes: settable },
    fifo: { attributes: settable },
  },
  {},
);

const entryFields = { fileid: identifier, name: text, cookie: identifier };
const directoryEntry = struct(entryFields);
export type Entry3 = xdr.Infer<typeof directoryEntry>;
const fullEntry = struct({ ...entryFields, attributes: maybeAttributes, file: optional(handle3) });
export type FullEntry3 = xdr.Infer<typeof fullEntry>;

const file = struct({ file: handle3 });
const place = struct({ directory: handle3, name: text });
const range = struct({ file: handle3, offset: quantity, count: uint });

function result<const Ok extends xdr.Fields, const Failed extends xdr.Fields>(ok: Ok, failed: Failed) {
  return xdr.union('status', status, { OK: ok }, failed);
}

/** The result of a procedure that changes nothing: the object's attributes come first, whatever the status. */
function inquiry<const Ok extends xdr.Fields>(ok: Ok) {
  return result({ attributes: maybeAttributes, ...ok }, { attributes: maybeAttributes });
}

const changed = struct({ status, change });
const created = result({ file: optional(handle3), attributes: maybeAttributes, change }, { change });

export const nfs3 = defineRemoteModule({
  name: 'NFS',
  number: NFS_PROGRAM,
  version: 3,
  authentication: ['null', 'unix'],
  entries: {
    null: entry({ number: 0 }),
    getattr: entry({ number: 1, arguments: file, values: result({ attributes }, {}) }),
    setattr: entry({
      number: 2,
      once: true,
      arguments: struct({ file: handle3, attributes: settable, guard: optional(time) }),
      values: changed,
    }),
    lookup: entry({
      number: 3,
      arguments: place,
      values: result(
        { file: handle3, attributes: maybeAttributes, directoryAttributes: maybeAttributes },
        { directoryAttributes: maybeAttributes },
      ),
    }),
    access: entry({ number: 4, arguments: struct({ file: handle3, access: uint }), values: inquiry({ access: uint }) }),
    readlink: entry({ number: 5, arguments: file, values: inquiry({ target: text }) }),
    read: entry({ number: 6, arguments: range, values: inquiry({ count: uint, eof: bool, data: xdr.opaque() }) }),
    write: entry({
      number: 7,
      once: true,
      arguments: struct({ file: handle3, offset: quantity, count: uint, stable: stability, data: xdr.opaque() }),
      values: result({ change, count: uint, committed: stability, verifier }, { change }),
    }),
    create: entry({ number: 8, once: true, arguments: struct({ where: place, how: howToCreate }), values: created }),
    mkdir: entry({ number: 9, once: true, arguments: struct({ where: place, attributes: settable }), values: created }),
    symlink: entry({
      number: 10,
      once: true,
      arguments: struct({ where: place, attributes: settable, target: text }),
      values: created,
    }),
    mknod: entry({ number: 11, once: true, arguments: struct({ where: place, what: specialFile }), values: created }),
    remove: entry({ number: 12, once: true, arguments: place, values: changed }),
    rmdir: entry({ number: 13, once: true, arguments: place, values: changed }),
    rename: entry({
      number: 14,
      once: true,
      arguments: struct({ from: place, to: place }),
      values: struct({ status, fromChange: change, toChange: change }),
    }),
    link: entry({
      number: 15,
      once: true,
      arguments: struct({ file: handle3, where: place }),
      values: struct({ status, attributes: maybeAttributes, change }),
    }),
    readdir: entry({
      number: 16,
      arguments: struct({ directory: handle3, cookie: identifier, verifier, count: uint }),
      values: inquiry({ verifier, entries: xdr.list(directoryEntry), eof: bool }),
    }),
    readdirplus: entry({
      number: 17,
      arguments: struct({ directory: handle3, cookie: identifier, verifier, directoryCount: uint, count: uint }),
      values: inquiry({ verifier, entries: xdr.list(fullEntry), eof: bool }),
    }),
    fsstat: entry({
      number: 18,
      arguments: file,
      values: inquiry({
        bytes: quantity,
        freeBytes: quantity,
        availableBytes: quantity,
        files: quantity,
        freeFiles: quantity,
        availableFiles: quantity,
        invariantSeconds: uint,
      }),
    }),
    fsinfo: entry({
      number: 19,
      arguments: file,
      values: inquiry({
        readMaximum: uint,
        readPreferred: uint,
        readMultiple: uint,
        writeMaximum: uint,
        writePreferred: uint,
        writeMultiple: uint,
        readdirPreferred: uint,
        maxFileSize: quantity,
        timeDelta: time,
        properties: uint,
      }),
    }),
    pathconf: entry({
      number: 20,
      arguments: file,
      values: inquiry({
        maxLinks: uint,
        maxName: uint,
        noTruncation: bool,
        chownRestricted: bool,
        caseInsensitive: bool,
        casePreserving: bool,
      }),
    }),
    commit: entry({ number: 21, arguments: range, values: result({ change, verifier }, { change }) }),
  },
});
