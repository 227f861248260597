/** What is inside files and symbolic links. */
import { errorCode } from '../../../base/errors.js';
import { andThen, type Eventually } from '../../../fs/eventually.js';
import type { Attributes, FileNode, Space, Written } from '../../../fs/file-system.js';
import { READ, SETGID, SETUID, WRITE } from '../../../fs/rights.js';
import { demandData, isRoot, unprivilegedMode } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';

export const MAX_FILE_SIZE = Number.MAX_SAFE_INTEGER;
const NO_DATA = new Uint8Array(0);

export function demandRegular({ type }: Attributes): void {
  if (type !== 'regular') throw new Refusal(type === 'directory' ? 'ISDIR' : 'INVAL');
}

/** Holds the reply until the names and attributes of some files are on disk, unless the export is `async`. */
export function syncBeforeReply(first: ResolvedFile, ...others: ResolvedFile[]): void {
  const { context, fs, rule } = first.caller;
  if (!rule.async) context.replyAfter(fs.sync?.([first.node, ...others.map(({ node }) => node)]));
}

/** Whoever changes a set-id program takes its privilege away. Gives the file as it then is, if that changed it. */
export function dropPrivileges(file: ResolvedFile): Promise<FileNode | undefined> | undefined {
  const { attributes, caller, node } = file;
  if (!(attributes.mode & (SETUID | SETGID)) || isRoot(caller.authority)) return undefined;
  const { fs, identity } = caller;
  const drop = async (): Promise<FileNode> => {
    await fs.setAttributes(node, { mode: unprivilegedMode(identity, attributes) }, identity);
    return fs.find(node.id, identity);
  };
  return drop().catch((error) => {
    // The file is not the server's own, and then the kernel sees to it.
    if (errorCode(error) !== 'EPERM') throw error;
    return undefined;
  });
}

/** Reads straight into the reply's packet. */
export function read(file: ResolvedFile, offset: number, count: number): Eventually<Uint8Array> {
  const { attributes, caller, node } = file;
  demandRegular(attributes);
  demandData(file, READ);
  const wanted = Math.min(count, Math.min(attributes.size, MAX_FILE_SIZE) - offset);
  if (wanted <= 0) return NO_DATA;
  return caller.fs.read(node, offset, wanted, () => caller.context.room(wanted), caller.identity);
}

export function write(file: ResolvedFile, offset: number, data: Uint8Array, stable: boolean): Eventually<Written> {
  const { fs, identity } = file.caller;
  demandRegular(file.attributes);
  demandData(file, WRITE);
  if (offset + data.length > MAX_FILE_SIZE) throw new Refusal('FBIG');
  return andThen(data.length > 0 ? dropPrivileges(file) : undefined, (node = file.node) => {
    const writing = fs.write(node, offset, data, stable, identity);
    return stable ? andThen(writing, (written) => madeStable(file, node, written)) : writing;
  });
}

function madeStable({ caller: { context, fs, identity } }: ResolvedFile, node: FileNode, written: Written): Written {
  if (written.isStable) return written;
  context.replyAfter(
    Promise.resolve(fs.commit(node, identity)).then((verifier) => {
      // Another call's sync failed meanwhile, and may have been told of the loss of this data.
      if (verifier !== written.verifier) throw new Refusal('JUKEBOX');
    }),
  );
  return { ...written, isStable: true };
}

/** The verifier is filled in before the reply. */
export function commit({ attributes, caller, node }: ResolvedFile, values: { verifier: number }): void {
  demandRegular(attributes);
  caller.context.replyAfter(
    Promise.resolve(caller.fs.commit(node, caller.identity)).then((verifier) => {
      values.verifier = verifier;
    }),
  );
}

export function readLink({ attributes, caller, node }: ResolvedFile): Eventually<string> {
  if (attributes.type !== 'symlink') throw new Refusal('INVAL');
  return caller.fs.readLink(node, caller.identity);
}

export function space({ caller, node }: ResolvedFile): Eventually<Space> {
  return caller.fs.space(node, caller.identity);
}
