// The portmapper (RFC 1833), NFS 2 and MOUNT 1 (RFC 1094), and NFS 3 and MOUNT 3 (RFC 1813).
// A procedure is [number, arguments, results]. Both NFS versions use the same names for the same things.
import * as xdr from './xdr.js';

const { array, bool, converted, fixed, list, none, opaque, optional, result, string, struct, u32, u64, union } = xdr;

const words = (...names) => Object.fromEntries(names.map((name) => [name, u32]));
const program = (number, version, procedures) => ({
  number,
  version,
  procedures: { null: [0, none, none], ...procedures },
});

/** A time is microseconds since 1970. */
const time = (unitsInMicrosecond) =>
  converted(
    struct(words('seconds', 'units')),
    (value) => ({ seconds: Math.floor(value / 1e6), units: (value % 1e6) * unitsInMicrosecond }),
    ({ seconds, units }) => seconds * 1e6 + Math.floor(units / unitsInMicrosecond),
  );
const times = (type) => ({ atime: type, mtime: type, ctime: type });

const mapping = struct(words('program', 'version', 'protocol', 'port'));
export const PORTMAP = program(100000, 2, {
  set: [1, mapping, bool],
  unset: [2, mapping, bool],
  getport: [3, mapping, u32],
  dump: [4, none, list(mapping)],
});

const binding = struct({ ...words('program', 'version'), netid: string, address: string, owner: string });
const rpcbind = (version) =>
  program(100000, version, {
    set: [1, binding, bool],
    unset: [2, binding, bool],
    getaddr: [3, binding, string],
    dump: [4, none, list(binding)],
    gettime: [6, none, u32],
  });
export const RPCBIND = { 3: rpcbind(3), 4: rpcbind(4) };

const mount = (version, mounted, more) =>
  program(100005, version, {
    mnt: [1, string, result(mounted)],
    dump: [2, none, list(struct({ host: string, path: string }))],
    umnt: [3, string, none],
    umntall: [4, none, none],
    export: [5, none, list(struct({ path: string, groups: list(string) }))],
    ...more,
  });
const exportall = [6, none, list(struct({ path: string, groups: list(string) }))];
export const MOUNT = {
  1: mount(1, { file: fixed(32) }, { exportall }),
  2: mount(2, { file: fixed(32) }, { exportall, pathconf: [7, string, fixed(40)] }),
  3: mount(3, { file: opaque, flavors: array(u32) }),
};

function nfs2() {
  const file = fixed(32);
  const where = { directory: file, name: string };
  const attributes = struct({
    ...words('type', 'mode', 'nlink', 'uid', 'gid', 'size', 'blocksize', 'rdev', 'blocks', 'fsid', 'fileid'),
    ...times(time(1)),
  });
  const setWord = converted(u32, (value = -1) => value);
  const setTime = {
    encode(value) {
      if (value === undefined) return Buffer.alloc(8, 0xff);
      // A million microseconds asks for the server's time.
      return value === 'now' ? Buffer.concat([u32.encode(Date.now() / 1000), u32.encode(1e6)]) : time(1).encode(value);
    },
  };
  const set = struct({ mode: setWord, uid: setWord, gid: setWord, size: setWord, atime: setTime, mtime: setTime });
  const found = result({ file, attributes });
  const entries = list(struct({ fileid: u32, name: string, cookie: fixed(4) }));
  return program(100003, 2, {
    getattr: [1, struct({ file }), result({ attributes })],
    setattr: [2, struct({ file, set }), result({ attributes })],
    root: [3, none, none],
    lookup: [4, struct(where), found],
    readlink: [5, struct({ file }), result({ target: string })],
    read: [6, struct({ file, ...words('offset', 'count', 'total') }), result({ attributes, data: opaque })],
    writecache: [7, none, none],
    write: [8, struct({ file, ...words('begin', 'offset', 'total'), data: opaque }), result({ attributes })],
    create: [9, struct({ ...where, set }), found],
    remove: [10, struct(where), result()],
    rename: [11, struct({ from: struct(where), to: struct(where) }), result()],
    link: [12, struct({ file, ...where }), result()],
    symlink: [13, struct({ ...where, target: string, set }), result()],
    mkdir: [14, struct({ ...where, set }), found],
    rmdir: [15, struct(where), result()],
    readdir: [16, struct({ file, cookie: fixed(4), count: u32 }), result({ entries, eof: bool })],
    statfs: [17, struct({ file }), result(words('tsize', 'bsize', 'blocks', 'bfree', 'bavail'))],
  });
}

function nfs3() {
  const file = opaque;
  const where = { directory: file, name: string };
  const fattr = struct({
    ...words('type', 'mode', 'nlink', 'uid', 'gid'),
    ...{ size: u64, used: u64, major: u32, minor: u32, fsid: u64, fileid: u64 },
    ...times(time(1000)),
  });
  const attributes = optional(fattr);
  const wcc = struct({ before: optional(fixed(24)), after: attributes });
  const setWord = optional(u32);
  const setTime = converted(union('how', { 2: { at: time(1000) } }), (at) => ({
    how: at === undefined ? 0 : at === 'now' ? 1 : 2,
    at,
  }));
  const set = struct({
    mode: setWord,
    uid: setWord,
    gid: setWord,
    size: optional(u64),
    atime: setTime,
    mtime: setTime,
  });
  const verifier = fixed(8);
  const query = (fields) => result({ attributes, ...fields }, { attributes });
  const change = (fields) => result({ wcc, ...fields }, { wcc });
  const made = result({ file: optional(file), attributes, wcc }, { wcc });
  const both = (fields) => result(fields, fields);
  const range = { file, offset: u64, count: u32 };
  const entry = { fileid: u64, name: string, cookie: fixed(8) };
  const listing = (fields) => query({ verifier, entries: list(struct(fields)), eof: bool });
  const place = { file, cookie: fixed(8), verifier };
  const device = { set, major: u32, minor: u32 };
  const transfers = words('rtmax', 'rtpref', 'rtmult', 'wtmax', 'wtpref', 'wtmult', 'dtpref');
  return program(100003, 3, {
    getattr: [1, struct({ file }), result({ attributes: fattr })],
    setattr: [2, struct({ file, set, guard: optional(time(1000)) }), change()],
    lookup: [3, struct(where), result({ file, attributes, parent: attributes }, { parent: attributes })],
    access: [4, struct({ file, access: u32 }), query({ access: u32 })],
    readlink: [5, struct({ file }), query({ target: string })],
    read: [6, struct(range), query({ count: u32, eof: bool, data: opaque })],
    write: [7, struct({ ...range, stable: u32, data: opaque }), change({ count: u32, committed: u32, verifier })],
    create: [8, struct({ ...where, how: union('mode', { 0: { set }, 1: { set }, 2: { verifier } }) }), made],
    mkdir: [9, struct({ ...where, set }), made],
    symlink: [10, struct({ ...where, set, target: string }), made],
    mknod: [11, struct({ ...where, what: union('type', { 3: device, 4: device, 6: { set }, 7: { set } }) }), made],
    remove: [12, struct(where), change()],
    rmdir: [13, struct(where), change()],
    rename: [14, struct({ from: struct(where), to: struct(where) }), both({ from: wcc, to: wcc })],
    link: [15, struct({ file, ...where }), both({ attributes, wcc })],
    readdir: [16, struct({ ...place, count: u32 }), listing(entry)],
    readdirplus: [
      17,
      struct({ ...place, ...words('dircount', 'count') }),
      listing({ ...entry, attributes, file: optional(file) }),
    ],
    fsstat: [18, struct({ file }), query({ totals: fixed(48), invarsec: u32 })],
    fsinfo: [19, struct({ file }), query({ ...transfers, maxfilesize: u64, delta: time(1000), properties: u32 })],
    pathconf: [20, struct({ file }), query({ linkmax: u32, namemax: u32, flags: fixed(16) })],
    commit: [21, struct(range), change({ verifier })],
  });
}

export const NFS = { 2: nfs2(), 3: nfs3() };

/** The statuses of RFC 1813 section 2.6, by the names that a UNIX client gives them. */
export const ERRORS = {
  ...{ 1: 'EPERM', 2: 'ENOENT', 5: 'EIO', 6: 'ENXIO', 13: 'EACCES', 17: 'EEXIST', 18: 'EXDEV', 19: 'ENODEV' },
  ...{ 20: 'ENOTDIR', 21: 'EISDIR', 22: 'EINVAL', 27: 'EFBIG', 28: 'ENOSPC', 30: 'EROFS', 31: 'EMLINK' },
  ...{ 63: 'ENAMETOOLONG', 66: 'ENOTEMPTY', 69: 'EDQUOT', 70: 'ESTALE', 71: 'EREMOTE' },
  ...{ 10001: 'EBADHANDLE', 10002: 'ENOTSYNC', 10003: 'EBADCOOKIE', 10004: 'ENOTSUPP', 10005: 'ETOOSMALL' },
  ...{ 10006: 'ESERVERFAULT', 10007: 'EBADTYPE', 10008: 'EJUKEBOX' },
};
