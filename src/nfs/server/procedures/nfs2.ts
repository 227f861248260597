/** NFS 2 (RFC 1094), translated onto the operations. */
import { textByteLength } from '../../../base/bytes.js';
import { andThen } from '../../../fs/eventually.js';
import type { Space } from '../../../fs/file-system.js';
import type { Call } from '../../../rpc/call.js';
import type { RemoteServer } from '../../../rpc/module.js';
import { padded } from '../../../xdr/cursor.js';
import { type Failure, MAX_PATH, NFS2_MAX_DATA, nfs2 } from '../../protocol/index.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import type { CallContext } from '../call-context.js';
import { Refusal } from '../failure.js';
import { setAttributes } from '../operations/attributes.js';
import * as contents from '../operations/contents.js';
import type { Operations } from '../operations/index.js';
import { claims, type Where } from './claims.js';
import { allowingTouch, attributesOf, MAX_WORD, newAttributes, objectToCreate } from './nfs2-attributes.js';

/** The status, the end of the list and `eof`. */
const PAGE_BYTES = 4 + 4 + 4;
/** The link, the file id, the name's length and the cookie. */
const ENTRY_BYTES = 4 + 4 + 4 + 4;

/** The nearest status for each that came only with NFS 3. */
const OLDER_STATUS: Partial<Record<Failure, Failure>> = {
  BADHANDLE: 'STALE',
  NOTSUPP: 'PERM',
  TOOSMALL: 'INVAL',
};

const OK = { status: 'OK' } as const;

/** NFS 2 and MOUNT cannot say "later". A client that gets no reply asks again. */
export function failure2(status: Failure, call: Call): { status: Failure } {
  if (status === 'JUKEBOX') call.drop();
  return { status: OLDER_STATUS[status] ?? status };
}

function pageRoom(count: number): (name: string) => boolean {
  let bytes = PAGE_BYTES;
  return (name) => {
    bytes += ENTRY_BYTES + padded(textByteLength(name));
    return bytes <= Math.min(count, NFS2_MAX_DATA);
  };
}

/** Blocks grow until their number fits 31 bits, since old clients take it as signed. */
export function inBlocks({ bytes, freeBytes, availableBytes }: Space) {
  let blockSize = 4096;
  while (bytes / blockSize >= 2 ** 31 && blockSize < 2 ** 30) blockSize *= 2;
  const blocks = (size: number): number => Math.min(Math.floor(size / blockSize), 2 ** 31 - 1);
  return { blockSize, blocks: blocks(bytes), freeBlocks: blocks(freeBytes), availableBlocks: blocks(availableBytes) };
}

export function nfs2Server(operations: Operations): RemoteServer {
  const { access, directories, creation, listings } = operations;
  const runner = operations.runner.narrowed();

  function found(file: ResolvedFile) {
    return { status: 'OK', file: access.handleOf(file), attributes: attributesOf(file) } as const;
  }

  async function remove({ directory, name }: Where, context: CallContext, type: 'file' | 'directory') {
    await directories.remove(await access.openToChange(directory, context), name, type);
    return OK;
  }

  return nfs2.server({
    // RFC 1094 has these two do nothing.
    root: () => undefined,
    writecache: () => undefined,

    getattr: runner.handler(failure2, (args, context) =>
      andThen(access.inspect(args.file, context), (file) => ({ status: 'OK', attributes: attributesOf(file) })),
    ),

    setattr: runner.handler(
      failure2,
      async (args, context) => {
        const file = await access.openToChange(args.file, context);
        const { after } = await setAttributes(file, allowingTouch(file, newAttributes(args.attributes)), {
          stable: true,
        });
        return { status: 'OK', attributes: attributesOf(file, after) };
      },
      claims.setattr,
    ),

    lookup: runner.handler(
      failure2,
      (args, context) =>
        andThen(access.open(args.directory, context), (directory) =>
          andThen(directories.lookup(directory, args.name), (file) =>
            file ? found(file) : ({ status: 'NOENT' } as const),
          ),
        ),
      claims.lookup,
    ),

    readlink: runner.handler(failure2, async ({ file }, context) => {
      const target = await contents.readLink(await access.open(file, context));
      if (textByteLength(target) > MAX_PATH) throw new Refusal('NAMETOOLONG');
      return { status: 'OK', target };
    }),

    read: runner.handler(
      failure2,
      ({ file: handle, offset, count }, context) =>
        andThen(access.open(handle, context), (file) =>
          andThen(
            contents.read(file, offset, Math.min(count, NFS2_MAX_DATA)),
            (data) => ({ status: 'OK', attributes: attributesOf(file), data }) as const,
          ),
        ),
      claims.read,
    ),

    write: runner.handler(
      failure2,
      async ({ file: handle, offset, data }, context) => {
        const file = await runner.order.holding(handle, data.length, access.openToChange(handle, context));
        if (offset + data.length > MAX_WORD) throw new Refusal('FBIG');
        const { after } = await contents.write(file, offset, data, true);
        return { status: 'OK', attributes: attributesOf(file, after) };
      },
      claims.write,
    ),

    create: runner.handler(
      failure2,
      async ({ where, attributes }, context) => {
        const directory = await access.open(where.directory, context);
        const object = objectToCreate(attributes);
        return found((await creation.createOrReuse(directory, where.name, object, newAttributes(attributes))).file);
      },
      claims.create,
    ),

    remove: runner.handler(failure2, (where, context) => remove(where, context, 'file'), claims.remove),
    rmdir: runner.handler(failure2, (where, context) => remove(where, context, 'directory'), claims.remove),

    rename: runner.handler(
      failure2,
      async ({ from, to }, context) => {
        const source = await access.openToChange(from.directory, context);
        await directories.rename(source, from.name, await access.openToChange(to.directory, context), to.name);
        return OK;
      },
      claims.rename,
    ),

    link: runner.handler(
      failure2,
      async ({ file, where }, context) => {
        const directory = await access.openToChange(where.directory, context);
        await directories.link(await access.open(file, context), directory, where.name);
        return OK;
      },
      claims.create,
    ),

    symlink: runner.handler(
      failure2,
      async ({ where, target, attributes }, context) => {
        const directory = await access.openToChange(where.directory, context);
        if (textByteLength(target) > MAX_PATH) throw new Refusal('NAMETOOLONG');
        await creation.create(directory, where.name, { type: 'symlink', target }, newAttributes(attributes));
        return OK;
      },
      claims.create,
    ),

    mkdir: runner.handler(
      failure2,
      async ({ where, attributes }, context) => {
        const directory = await access.open(where.directory, context);
        return found(
          (await creation.create(directory, where.name, { type: 'directory' }, newAttributes(attributes))).file,
        );
      },
      claims.create,
    ),

    readdir: runner.handler(failure2, async ({ directory, cookie, count }, context) => {
      const request = { cookie, withHandles: false, newRoom: () => pageRoom(count) };
      const page = await listings.page(await access.open(directory, context), request);
      const entries = page.entries.map(({ fileid, name, cookie }) => ({ fileid: Number(fileid), name, cookie }));
      return { status: 'OK', entries, eof: page.eof };
    }),

    statfs: runner.handler(failure2, async ({ file }, context) => ({
      status: 'OK',
      transferSize: NFS2_MAX_DATA,
      ...inBlocks(await contents.space(await access.inspect(file, context))),
    })),
  });
}
