/** NFS 3 (RFC 1813), translated onto the operations. */
import { textByteLength } from '../../../base/bytes.js';
import { andThen } from '../../../fs/eventually.js';
import type { Change, NewAttributes, NewObject, NewTime } from '../../../fs/file-system.js';
import type { Call } from '../../../rpc/call.js';
import type { ArgumentsOf, RemoteServer } from '../../../rpc/module.js';
import { padded } from '../../../xdr/cursor.js';
import {
  type Change3,
  type Failure,
  MAX_NAME,
  nfs3,
  PROPERTIES,
  type Settable3,
  type SettableTime3,
} from '../../protocol/index.js';
import { accessOf } from '../access/permissions.js';
import { type ResolvedFile, wireAttributes } from '../access/resolved-file.js';
import type { CallContext } from '../call-context.js';
import { Refusal } from '../failure.js';
import { HANDLE_BYTES } from '../handles/signer.js';
import { setAttributes } from '../operations/attributes.js';
import * as contents from '../operations/contents.js';
import type { Created } from '../operations/creation.js';
import { MAX_LINKS } from '../operations/directories.js';
import type { Operations } from '../operations/index.js';
import type { ListedName } from '../operations/listings.js';
import { claims, type Where } from './claims.js';

const MAX_TCP_TRANSFER = 1 << 20;
const MAX_UDP_TRANSFER = 32 << 10;
/** A page of a listing costs system calls for each name, and other calls wait meanwhile. */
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

function wireChange(file: ResolvedFile, { before, after }: Change): Change3 {
  return { before, after: wireAttributes(file, after) };
}

/** A reply that begins with the file's attributes. */
function about<T>(file: ResolvedFile, values: T) {
  return { status: 'OK', attributes: wireAttributes(file), ...values } as const;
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

export function nfs3Server({ runner, access, directories, creation, listings }: Operations): RemoteServer {
  function wireEntry({ name, cookie, fileid, file }: ListedName) {
    return { name, cookie, fileid, attributes: file && wireAttributes(file), file: file && access.handleOf(file) };
  }

  /** The cookies hold whatever changes, so the verifier has nothing to say. */
  function list(
    args: ArgumentsOf<typeof nfs3.entries.readdir>,
    context: CallContext,
    plus: boolean,
    directoryCount: number,
  ) {
    const count = Math.min(args.count, context.call.maxValueBytes);
    const newRoom = () => pageRoom(count, plus ? PLUS_BYTES : 0, directoryCount);
    return andThen(access.open(args.directory, context), (directory) =>
      andThen(
        listings.page(directory, { cookie: Number(args.cookie), withHandles: plus, newRoom }),
        ({ entries, eof }) => about(directory, { verifier: 0, entries: entries.map(wireEntry), eof }),
      ),
    );
  }

  async function create(where: Where, context: CallContext, make: (directory: ResolvedFile) => Promise<Created>) {
    const directory = await access.open(where.directory, context);
    const { file, change } = await make(directory);
    return about(file, { file: access.handleOf(file), change: wireChange(directory, change) });
  }

  async function remove(where: Where, context: CallContext, type: 'file' | 'directory') {
    const directory = await access.openToChange(where.directory, context);
    const change = await directories.remove(directory, where.name, type);
    return { status: 'OK', change: wireChange(directory, change) } as const;
  }

  return nfs3.server({
    getattr: runner.handler(plainFailure, (args, context) =>
      andThen(access.inspect(args.file, context), (file) => ({ status: 'OK', attributes: wireAttributes(file) })),
    ),

    // Unpacking an archive sets each file's attributes four times over, so these do not each wait for the disk.
    setattr: runner.handler(
      changeFailure,
      ({ file: handle, attributes, guard }, context) =>
        andThen(access.openToChange(handle, context), async (file) => {
          const change = await setAttributes(file, newAttributes(attributes), { guard });
          return { status: 'OK', change: wireChange(file, change) } as const;
        }),
      claims.setattr,
    ),

    lookup: runner.handler(
      plainFailure,
      (args, context) =>
        andThen(access.open(args.directory, context), (directory) =>
          andThen(directories.lookup(directory, args.name), (file) => {
            const directoryAttributes = wireAttributes(directory);
            if (!file) return { status: 'NOENT', directoryAttributes } as const;
            return {
              status: 'OK',
              file: access.handleOf(file),
              attributes: wireAttributes(file),
              directoryAttributes,
            } as const;
          }),
        ),
      claims.lookup,
    ),

    access: runner.handler(plainFailure, (args, context) =>
      andThen(access.open(args.file, context), (file) =>
        andThen(accessOf(file), (allowed) => about(file, { access: args.access & allowed })),
      ),
    ),

    readlink: runner.handler(plainFailure, async (args, context) => {
      const file = await access.open(args.file, context);
      return about(file, { target: await contents.readLink(file) });
    }),

    read: runner.handler(
      plainFailure,
      ({ file: handle, offset, count }, context) =>
        andThen(access.open(handle, context), (file) =>
          andThen(contents.read(file, offset, Math.min(count, transferSize(context.call))), (data) => {
            const eof = offset + data.length >= file.attributes.size || (data.length === 0 && count > 0);
            return { status: 'OK', attributes: wireAttributes(file), count: data.length, eof, data } as const;
          }),
        ),
      claims.read,
    ),

    write: runner.handler(
      changeFailure,
      ({ file: handle, offset, count, stable, data }, context) =>
        andThen(runner.order.holding(handle, data.length, access.openToChange(handle, context)), (file) => {
          if (count > data.length) throw new Refusal('INVAL');
          const payload = count < data.length ? data.subarray(0, count) : data;
          return andThen(contents.write(file, offset, payload, stable !== 'unstable'), (written) => {
            const [change, committed] = [
              wireChange(file, written),
              written.isStable ? 'fileSync' : 'unstable',
            ] as const;
            return { status: 'OK', change, count, committed, verifier: written.verifier } as const;
          });
        }),
      claims.write,
    ),

    create: runner.handler(
      changeFailure,
      ({ where, how }, context) =>
        create(where, context, (directory) => {
          if (how.mode === 'exclusive') return creation.createExclusive(directory, where.name, how.verifier);
          const method = how.mode === 'guarded' ? 'create' : 'createOrReuse';
          return creation[method](directory, where.name, { type: 'regular' }, newAttributes(how.attributes));
        }),
      claims.create,
    ),

    mkdir: runner.handler(
      changeFailure,
      ({ where, attributes }, context) =>
        create(where, context, (directory) =>
          creation.create(directory, where.name, { type: 'directory' }, newAttributes(attributes)),
        ),
      claims.create,
    ),

    symlink: runner.handler(
      changeFailure,
      ({ where, attributes, target }, context) =>
        create(where, context, (directory) =>
          creation.create(directory, where.name, { type: 'symlink', target }, newAttributes(attributes)),
        ),
      claims.create,
    ),

    mknod: runner.handler(
      changeFailure,
      ({ where, what }, context) =>
        create(where, context, (directory) => {
          access.demandWritable(directory.caller);
          return creation.create(directory, where.name, ...specialFile(what));
        }),
      claims.create,
    ),

    remove: runner.handler(changeFailure, (where, context) => remove(where, context, 'file'), claims.remove),
    rmdir: runner.handler(changeFailure, (where, context) => remove(where, context, 'directory'), claims.remove),

    rename: runner.handler(
      renameFailure,
      async ({ from, to }, context) => {
        const source = await access.openToChange(from.directory, context);
        const target = await access.openToChange(to.directory, context);
        const [fromChange, toChange] = await directories.rename(source, from.name, target, to.name);
        return { status: 'OK', fromChange: wireChange(source, fromChange), toChange: wireChange(target, toChange) };
      },
      claims.rename,
    ),

    link: runner.handler(
      changeFailure,
      async (args, context) => {
        const directory = await access.openToChange(args.where.directory, context);
        const file = await access.open(args.file, context);
        const { attributes, change } = await directories.link(file, directory, args.where.name);
        return { status: 'OK', attributes: wireAttributes(file, attributes), change: wireChange(directory, change) };
      },
      claims.create,
    ),

    readdir: runner.handler(plainFailure, (args, context) => list(args, context, false, args.count)),

    readdirplus: runner.handler(plainFailure, (args, context) =>
      list(args, context, true, args.directoryCount || args.count),
    ),

    fsstat: runner.handler(plainFailure, async (args, context) => {
      const file = await access.inspect(args.file, context);
      const space = await contents.space(file);
      return about(file, { ...space, availableFiles: space.freeFiles, invariantSeconds: 0 });
    }),

    fsinfo: runner.handler(plainFailure, async (args, context) => {
      const size = transferSize(context.call);
      return about(await access.inspect(args.file, context), {
        readMaximum: size,
        readPreferred: size,
        readMultiple: 4096,
        writeMaximum: size,
        writePreferred: size,
        writeMultiple: 4096,
        readdirPreferred: Math.min(size, MAX_PAGE_BYTES),
        maxFileSize: contents.MAX_FILE_SIZE,
        timeDelta: { seconds: 0, nanoseconds: 1000 },
        properties: PROPERTIES.links | PROPERTIES.symlinks | PROPERTIES.homogeneous | PROPERTIES.canSetTime,
      });
    }),

    pathconf: runner.handler(plainFailure, async (args, context) =>
      about(await access.inspect(args.file, context), {
        maxLinks: MAX_LINKS,
        maxName: MAX_NAME,
        noTruncation: true,
        chownRestricted: true,
        caseInsensitive: false,
        casePreserving: true,
      }),
    ),

    commit: runner.handler(
      changeFailure,
      async (args, context) => {
        const file = await access.openToChange(args.file, context);
        const { attributes } = file;
        const values = {
          status: 'OK' as const,
          change: wireChange(file, { before: attributes, after: attributes }),
          verifier: 0,
        };
        contents.commit(file, values);
        return values;
      },
      claims.commit,
    ),
  });
}
