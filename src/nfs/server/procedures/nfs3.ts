/** NFS 3 (RFC 1813), translated onto the volume. */
import { textByteLength } from '../../../base/bytes.js';
import type { Call } from '../../../rpc/call.js';
import type { ArgumentsOf, RemoteServer } from '../../../rpc/module.js';
import { padded } from '../../../xdr/cursor.js';
import { type Failure, MAX_NAME, nfs3, PROPERTIES, type Settable3, type SettableTime3 } from '../../protocol/index.js';
import { accessOf } from '../access/permissions.js';
import { Refusal } from '../failure.js';
import { HANDLE_BYTES } from '../handles/signer.js';
import type { NewObject, NewTime } from '../host/operations.js';
import type { NewAttributes } from '../operations/attributes.js';
import { MAX_FILE_SIZE } from '../operations/contents.js';
import type { Created } from '../operations/creation.js';
import { MAX_LINKS } from '../operations/directories.js';
import type { Volume } from '../volume/index.js';

const MAX_TCP_TRANSFER = 1 << 20;
const MAX_UDP_TRANSFER = 32 << 10;
/** A page of a listing costs a system call for each name, and other calls wait meanwhile. */
const MAX_PAGE_BYTES = 64 << 10;

const ATTRIBUTE_BYTES = 88;
/** The status, the attributes, the verifier, the end of the list and `eof`. */
const PAGE_BYTES = 4 + ATTRIBUTE_BYTES + 8 + 4 + 4;
/** The link, the file id, the name's length and the cookie. */
const ENTRY_BYTES = 4 + 8 + 4 + 8;
const PLUS_BYTES = ATTRIBUTE_BYTES + 8 + HANDLE_BYTES;

const plainFailure = (status: Failure) => ({ status });
const changeFailure = (status: Failure) => ({ status, change: {} });
const renameFailure = (status: Failure) => ({ status, fromChange: {}, toChange: {} });

function transferSize({ transport }: Call): number {
  return transport === 'udp' ? MAX_UDP_TRANSFER : MAX_TCP_TRANSFER;
}

function newTime(time: SettableTime3): NewTime | undefined {
  return time.how === 'client' ? time.time : time.how === 'server' ? 'now' : undefined;
}

function newAttributes({ mode, uid, gid, size, atime, mtime }: Settable3): NewAttributes {
  return { mode, uid, gid, size, atime: newTime(atime), mtime: newTime(mtime) };
}

function created({ file, status, change }: Created) {
  return { status: 'OK', file: file.handle, attributes: status, change } as const;
}

function specialFile(what: ArgumentsOf<typeof nfs3.entries.mknod>['what']): [NewObject, NewAttributes] {
  if (!('attributes' in what)) throw new Refusal('BADTYPE');
  const object = 'device' in what ? { type: what.type, device: what.device } : { type: what.type };
  return [object, newAttributes(what.attributes)];
}

/** Counts a page's bytes against the client's limits: on the whole reply, and on its names, ids and cookies. */
function pageRoom(count: number, extraBytes: number, directoryCount: number): (name: string) => boolean {
  if (count < PAGE_BYTES) throw new Refusal('TOOSMALL');
  let bytes = PAGE_BYTES;
  let directoryBytes = 0;
  return (name) => {
    const entryBytes = ENTRY_BYTES + padded(textByteLength(name));
    const isFirst = directoryBytes === 0;
    bytes += entryBytes + extraBytes;
    directoryBytes += entryBytes;
    return bytes <= Math.min(count, MAX_PAGE_BYTES) && (isFirst || directoryBytes <= directoryCount);
  };
}

export function nfs3Server({ scope, gate, attributes, contents, names, creation, listings }: Volume): RemoteServer {
  /** The cookies hold whatever changes, so the verifier has nothing to say. */
  function list(args: ArgumentsOf<typeof nfs3.entries.readdir>, call: Call, plus: boolean, directoryCount: number) {
    const directory = gate.open(args.directory, call);
    const claimRoom = pageRoom(Math.min(args.count, call.maxValueBytes), plus ? PLUS_BYTES : 0, directoryCount);
    const page = listings.page(directory, { cookie: Number(args.cookie), withHandles: plus, claimRoom });
    return { status: 'OK', attributes: directory.status, verifier: 0, entries: page.entries, eof: page.eof } as const;
  }

  return nfs3.server({
    getattr: scope.handler(plainFailure, ({ file }, call) => ({
      status: 'OK',
      attributes: gate.open(file, call).status,
    })),

    // Unpacking an archive sets each file's attributes four times over, so these do not each wait for the disk.
    setattr: scope.handler(changeFailure, (args, call) => ({
      status: 'OK',
      change: attributes.set(gate.openToChange(args.file, call), newAttributes(args.attributes), { guard: args.guard }),
    })),

    lookup: scope.handler(plainFailure, (args, call) => {
      const directory = gate.open(args.directory, call);
      const entry = names.lookup(directory, args.name);
      if (!entry) return { status: 'NOENT', directoryAttributes: directory.status };
      return { status: 'OK', file: entry.file.handle, attributes: entry.status, directoryAttributes: directory.status };
    }),

    access: scope.handler(plainFailure, ({ file, access }, call) => {
      const { caller, status } = gate.open(file, call);
      return {
        status: 'OK',
        attributes: status,
        access: access & accessOf(caller.identity, status, caller.rule.readOnly),
      };
    }),

    readlink: scope.handler(plainFailure, ({ file }, call) => {
      const visit = gate.open(file, call);
      return { status: 'OK', attributes: visit.status, target: contents.readLink(visit) };
    }),

    read: scope.handler(plainFailure, ({ file, offset, count }, call) => {
      const visit = gate.open(file, call);
      const data = contents.read(visit, offset, Math.min(count, transferSize(call)));
      const eof = offset + data.length >= visit.status.size || (data.length === 0 && count > 0);
      return { status: 'OK', attributes: visit.status, count: data.length, eof, data };
    }),

    write: scope.handler(changeFailure, ({ file, offset, count, stable, data }, call) => {
      const visit = gate.openToChange(file, call);
      if (count > data.length) throw new Refusal('INVAL');
      const isStable = stable !== 'unstable';
      const change = contents.write(visit, offset, count < data.length ? data.subarray(0, count) : data, isStable);
      return {
        status: 'OK',
        change,
        count,
        committed: isStable ? 'fileSync' : 'unstable',
        verifier: contents.verifier,
      };
    }),

    create: scope.handler(changeFailure, ({ where, how }, call) => {
      const directory = gate.open(where.directory, call);
      if (how.mode === 'exclusive') return created(creation.createExclusive(directory, where.name, how.verifier));
      const create = how.mode === 'guarded' ? 'create' : 'createOrReuse';
      return created(creation[create](directory, where.name, { type: 'regular' }, newAttributes(how.attributes)));
    }),

    mkdir: scope.handler(changeFailure, ({ where, attributes }, call) => {
      const directory = gate.open(where.directory, call);
      return created(creation.create(directory, where.name, { type: 'directory' }, newAttributes(attributes)));
    }),

    symlink: scope.handler(changeFailure, ({ where, attributes, target }, call) => {
      const directory = gate.open(where.directory, call);
      return created(creation.create(directory, where.name, { type: 'symlink', target }, newAttributes(attributes)));
    }),

    mknod: scope.handler(changeFailure, ({ where, what }, call) =>
      created(creation.create(gate.openToChange(where.directory, call), where.name, ...specialFile(what))),
    ),

    remove: scope.handler(changeFailure, ({ directory, name }, call) => ({
      status: 'OK',
      change: names.remove(gate.openToChange(directory, call), name, 'file'),
    })),

    rmdir: scope.handler(changeFailure, ({ directory, name }, call) => ({
      status: 'OK',
      change: names.remove(gate.openToChange(directory, call), name, 'directory'),
    })),

    rename: scope.handler(renameFailure, ({ from, to }, call) => {
      const source = gate.openToChange(from.directory, call);
      const [fromChange, toChange] = names.rename(source, from.name, gate.openToChange(to.directory, call), to.name);
      return { status: 'OK', fromChange, toChange };
    }),

    link: scope.handler(changeFailure, ({ file, where }, call) => {
      const directory = gate.openToChange(where.directory, call);
      const { status, change } = names.link(gate.open(file, call), directory, where.name);
      return { status: 'OK', attributes: status, change };
    }),

    readdir: scope.handler(plainFailure, (args, call) => list(args, call, false, args.count)),

    readdirplus: scope.handler(plainFailure, (args, call) => list(args, call, true, args.directoryCount || args.count)),

    fsstat: scope.handler(plainFailure, ({ file }, call) => {
      const visit = gate.open(file, call);
      const space = contents.space(visit);
      return { status: 'OK', attributes: visit.status, ...space, availableFiles: space.freeFiles, invariantSeconds: 0 };
    }),

    fsinfo: scope.handler(plainFailure, ({ file }, call) => ({
      status: 'OK',
      attributes: gate.open(file, call).status,
      readMaximum: transferSize(call),
      readPreferred: transferSize(call),
      readMultiple: 4096,
      writeMaximum: transferSize(call),
      writePreferred: transferSize(call),
      writeMultiple: 4096,
      readdirPreferred: Math.min(transferSize(call), MAX_PAGE_BYTES),
      maxFileSize: MAX_FILE_SIZE,
      timeDelta: { seconds: 0, nanoseconds: 1000 },
      properties: PROPERTIES.links | PROPERTIES.symlinks | PROPERTIES.homogeneous | PROPERTIES.canSetTime,
    })),

    pathconf: scope.handler(plainFailure, ({ file }, call) => ({
      status: 'OK',
      attributes: gate.open(file, call).status,
      maxLinks: MAX_LINKS,
      maxName: MAX_NAME,
      noTruncation: true,
      chownRestricted: true,
      caseInsensitive: false,
      casePreserving: true,
    })),

    commit: scope.handler(changeFailure, ({ file }, call) => ({
      status: 'OK',
      change: contents.commit(gate.openToChange(file, call)),
      verifier: contents.verifier,
    })),
  });
}
