import * as fs from 'node:fs';
import fc from 'fast-check';
import { afterAll, expect } from 'vitest';
import { mount1, mount3, nfs2, nfs3 } from '#src/nfs/protocol/index.js';
import { Reader, XdrError } from '#src/xdr/cursor.js';
import { encode } from '#src/xdr/index.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';
import { ok, settable2, settable3, startService } from '../../support/nfs-service.js';

const site = await startService({ squash: 'root' });
afterAll(site.close);
site.server.disk.syncFile = () => {};
site.server.logged.push = () => {};
const { file } = ok(await site.nfs.create(site.root, 'kept'));

/** One value that is good as the arguments of every procedure, since a structure ignores what it has no use for. */
function argumentsWith(attributes) {
  const where = { directory: site.root, name: 'name' };
  return {
    ...{ ...where, where, from: where, to: { ...where, name: 'other' }, file, attributes, target: '../outside' },
    ...{ offset: 0, beginOffset: 0, count: 200, totalCount: 0, directoryCount: 200, cookie: 0, verifier: 0 },
    ...{ access: 63, stable: 'unstable', data: new Uint8Array(200) },
    how: { mode: 'unchecked', attributes },
    what: { type: 'fifo', attributes },
  };
}

const time = { how: 'client', time: { seconds: 1, nanoseconds: 1 } };
const samples = [
  [nfs2, argumentsWith(settable2({ mode: 0o644, size: 9 }))],
  [nfs3, argumentsWith(settable3({ mode: 0o644, size: 9, uid: 65534, gid: 65534, atime: time, mtime: time }))],
  [mount1, `${site.directory}/name/..`],
  [mount3, `${site.directory}/name`],
];

const calls = samples.flatMap(([module, args]) =>
  Object.values(module.entries)
    .filter((entry) => entry.arguments.least > 0)
    .map((entry) => fc.tuple(fc.constant({ module, entry }), damagedBytes([encode(entry.arguments, args)]))),
);

fuzz(
  'damaged arguments of NFS and MOUNT are undecodable or get an answer, and nothing appears outside the export',
  fc.asyncProperty(fc.oneof(...calls), async ([{ module, entry }, bytes]) => {
    let args;
    try {
      args = entry.arguments.read(new Reader(bytes));
    } catch (error) {
      return error instanceof XdrError;
    }
    const values = await site.server.handler(module, entry)(args, site.server.call());
    expect(encode(entry.values, values).length).toBeLessThanOrEqual(site.server.call().maxValueBytes);
    expect(fs.readdirSync(site.folder)).toEqual(['export', 'state']);
  }),
  { runs: 3000 },
);
