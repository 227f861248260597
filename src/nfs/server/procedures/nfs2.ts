/** NFS 2 (RFC 1094), translated onto the volume. */
import { textByteLength } from '../../../base/bytes.js';
import type { RemoteServer } from '../../../rpc/module.js';
import { padded } from '../../../xdr/cursor.js';
import { type Failure, MAX_PATH, NFS2_MAX_DATA, nfs2 } from '../../protocol/index.js';
import type { Entry } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import type { Space } from '../operations/contents.js';
import type { Volume } from '../volume/index.js';
import { allowingTouch, attributesOf, fileId, MAX_WORD, newAttributes, objectToCreate } from './nfs2-attributes.js';

/** The status, the end of the list and `eof`. */
const PAGE_BYTES = 4 + 4 + 4;
/** The link, the file id, the name's length and the cookie. */
const ENTRY_BYTES = 4 + 4 + 4 + 4;

/** The nearest status for each that came only with NFS 3. */
const OLDER_STATUS: Partial<Record<Failure, Failure>> = {
  BADHANDLE: 'STALE',
  NOTSUPP: 'PERM',
  TOOSMALL: 'INVAL',
  JUKEBOX: 'IO',
};

const OK = { status: 'OK' } as const;

export function failure2(status: Failure): { status: Failure } {
  return { status: OLDER_STATUS[status] ?? status };
}

function found({ file, status }: Entry) {
  return { status: 'OK', file: file.handle, attributes: attributesOf(status) } as const;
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

export function nfs2Server({ scope, gate, attributes, contents, names, creation, listings }: Volume): RemoteServer {
  return nfs2.server({
    // RFC 1094 has these two do nothing.
    root: () => undefined,
    writecache: () => undefined,

    getattr: scope.handler(failure2, ({ file }, call) => ({
      status: 'OK',
      attributes: attributesOf(gate.open(file, call).status),
    })),

    setattr: scope.handler(failure2, (args, call) => {
      const visit = gate.openToChange(args.file, call);
      const { after } = attributes.set(visit, allowingTouch(visit, newAttributes(args.attributes)), { stable: true });
      return { status: 'OK', attributes: attributesOf(after) };
    }),

    lookup: scope.handler(failure2, ({ directory, name }, call) => {
      const entry = names.lookup(gate.open(directory, call), name);
      return entry ? found(entry) : { status: 'NOENT' };
    }),

    readlink: scope.handler(failure2, ({ file }, call) => {
      const target = contents.readLink(gate.open(file, call));
      if (textByteLength(target) > MAX_PATH) throw new Refusal('NAMETOOLONG');
      return { status: 'OK', target };
    }),

    read: scope.handler(failure2, ({ file, offset, count }, call) => {
      const visit = gate.open(file, call);
      const data = contents.read(visit, offset, Math.min(count, NFS2_MAX_DATA));
      return { status: 'OK', attributes: attributesOf(visit.status), data };
    }),

    write: scope.handler(failure2, ({ file, offset, data }, call) => {
      const visit = gate.openToChange(file, call);
      if (offset + data.length > MAX_WORD) throw new Refusal('FBIG');
      return { status: 'OK', attributes: attributesOf(contents.write(visit, offset, data, true).after) };
    }),

    create: scope.handler(failure2, ({ where, attributes }, call) => {
      const directory = gate.open(where.directory, call);
      return found(
        creation.createOrReuse(directory, where.name, objectToCreate(attributes), newAttributes(attributes)),
      );
    }),

    remove: scope.handler(failure2, ({ directory, name }, call) => {
      names.remove(gate.openToChange(directory, call), name, 'file');
      return OK;
    }),

    rename: scope.handler(failure2, ({ from, to }, call) => {
      names.rename(gate.openToChange(from.directory, call), from.name, gate.openToChange(to.directory, call), to.name);
      return OK;
    }),

    link: scope.handler(failure2, ({ file, where }, call) => {
      const directory = gate.openToChange(where.directory, call);
      names.link(gate.open(file, call), directory, where.name);
      return OK;
    }),

    symlink: scope.handler(failure2, ({ where, target, attributes }, call) => {
      const directory = gate.openToChange(where.directory, call);
      if (textByteLength(target) > MAX_PATH) throw new Refusal('NAMETOOLONG');
      creation.create(directory, where.name, { type: 'symlink', target }, newAttributes(attributes));
      return OK;
    }),

    mkdir: scope.handler(failure2, ({ where, attributes }, call) => {
      const directory = gate.open(where.directory, call);
      return found(creation.create(directory, where.name, { type: 'directory' }, newAttributes(attributes)));
    }),

    rmdir: scope.handler(failure2, ({ directory, name }, call) => {
      names.remove(gate.openToChange(directory, call), name, 'directory');
      return OK;
    }),

    readdir: scope.handler(failure2, ({ directory, cookie, count }, call) => {
      const page = listings.page(gate.open(directory, call), {
        cookie,
        withHandles: false,
        claimRoom: pageRoom(count),
      });
      const entries = page.entries.map(({ fileid, name, cookie }) => ({ fileid: fileId(fileid), name, cookie }));
      return { status: 'OK', entries, eof: page.eof };
    }),

    statfs: scope.handler(failure2, ({ file }, call) => ({
      status: 'OK',
      transferSize: NFS2_MAX_DATA,
      ...inBlocks(contents.space(gate.open(file, call))),
    })),
  });
}
