/** NFS version 2 (RFC 1094 section 2). */
import { defineRemoteModule, defineRemoteEntry as entry } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';
import { fileType, NFS_PROGRAM, status, text } from './common.js';

const { uint, struct } = xdr;

export const NFS2_HANDLE_BYTES = 32;
export const NFS2_MAX_DATA = 8192;
/** In a settable attribute, or in the seconds of a settable time: leave it as it is. */
export const NFS2_UNCHANGED = 0xffffffff;
/** By Sun's convention, an mtime with this many microseconds asks for the server's time. */
export const NFS2_SERVER_TIME = 1_000_000;

export const handle2 = xdr.fixedOpaque(NFS2_HANDLE_BYTES);

const time = struct({ seconds: uint, microseconds: uint });
export type Time2 = xdr.Infer<typeof time>;

const attributes = struct({
  type: fileType,
  mode: uint,
  nlink: uint,
  uid: uint,
  gid: uint,
  size: uint,
  blocksize: uint,
  rdev: uint,
  blocks: uint,
  fsid: uint,
  fileid: uint,
  atime: time,
  mtime: time,
  ctime: time,
});
export type Attributes2 = xdr.Infer<typeof attributes>;

const settable = struct({ mode: uint, uid: uint, gid: uint, size: uint, atime: time, mtime: time });
export type Settable2 = xdr.Infer<typeof settable>;

/** A cookie is four opaque bytes, which a number holds as well. */
const directoryEntry = struct({ fileid: uint, name: text, cookie: uint });
export type Entry2 = xdr.Infer<typeof directoryEntry>;

const file = struct({ file: handle2 });
const place = struct({ directory: handle2, name: text });
const creation = struct({ where: place, attributes: settable });

function result<const Ok extends xdr.Fields>(ok: Ok) {
  return xdr.union('status', status, { OK: ok }, {});
}

const statusOnly = struct({ status });
const withAttributes = result({ attributes });
const withFile = result({ file: handle2, attributes });

export const nfs2 = defineRemoteModule({
  name: 'NFS',
  number: NFS_PROGRAM,
  version: 2,
  authentication: ['null', 'unix'],
  entries: {
    null: entry({ number: 0 }),
    getattr: entry({ number: 1, arguments: file, values: withAttributes }),
    setattr: entry({
      number: 2,
      once: true,
      arguments: struct({ file: handle2, attributes: settable }),
      values: withAttributes,
    }),
    root: entry({ number: 3 }),
    lookup: entry({ number: 4, arguments: place, values: withFile }),
    readlink: entry({ number: 5, arguments: file, values: result({ target: text }) }),
    read: entry({
      number: 6,
      arguments: struct({ file: handle2, offset: uint, count: uint, totalCount: uint }),
      values: result({ attributes, data: xdr.opaque(NFS2_MAX_DATA) }),
    }),
    writecache: entry({ number: 7 }),
    write: entry({
      number: 8,
      once: true,
      arguments: struct({
        file: handle2,
        beginOffset: uint,
        offset: uint,
        totalCount: uint,
        data: xdr.opaque(NFS2_MAX_DATA),
      }),
      values: withAttributes,
    }),
    create: entry({ number: 9, once: true, arguments: creation, values: withFile }),
    remove: entry({ number: 10, once: true, arguments: place, values: statusOnly }),
    rename: entry({ number: 11, once: true, arguments: struct({ from: place, to: place }), values: statusOnly }),
    link: entry({ number: 12, once: true, arguments: struct({ file: handle2, where: place }), values: statusOnly }),
    symlink: entry({
      number: 13,
      once: true,
      arguments: struct({ where: place, target: text, attributes: settable }),
      values: statusOnly,
    }),
    mkdir: entry({ number: 14, once: true, arguments: creation, values: withFile }),
    rmdir: entry({ number: 15, once: true, arguments: place, values: statusOnly }),
    readdir: entry({
      number: 16,
      arguments: struct({ directory: handle2, cookie: uint, count: uint }),
      values: result({ entries: xdr.list(directoryEntry), eof: xdr.bool }),
    }),
    statfs: entry({
      number: 17,
      arguments: file,
      values: result({ transferSize: uint, blockSize: uint, blocks: uint, freeBlocks: uint, availableBlocks: uint }),
    }),
  },
});
