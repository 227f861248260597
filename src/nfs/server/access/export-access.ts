/** From a handle to its file. Every call passes here: the host is checked, then the handle, then what it leads to. */
import { andThen, type Eventually } from '../../../fs/eventually.js';
import { type FileId, type FileNode, sameId } from '../../../fs/file-system.js';
import { dependsOnAcl } from '../../../fs/rights.js';
import type { CallContext } from '../call-context.js';
import type { Export, ExportTable } from '../exports/table.js';
import { Refusal } from '../failure.js';
import { type FileNumber, type NarrowNumbers, wideNumber } from '../handles/file-numbers.js';
import { KnownHandles } from '../handles/known-handles.js';
import { exportOf, isWellFormed } from '../handles/signer.js';
import { identityOf, isAnonymous, ROOT } from './identity.js';
import { isReadOnly } from './permissions.js';
import type { Caller, ResolvedFile } from './resolved-file.js';

/** Reads the file's ACL if the caller's rights depend on it. */
export function withAcl(file: ResolvedFile): Eventually<ResolvedFile> {
  const { fs, authority } = file.caller;
  if (!fs.acl || !dependsOnAcl(authority, file.attributes)) return file;
  return andThen(fs.acl(file.node), (acl) => {
    file.acl = acl;
    return file;
  });
}

export class ExportAccess {
  readonly #exports: ExportTable;
  readonly #narrowNumbers: NarrowNumbers;
  readonly #handles = new KnownHandles();

  constructor(exports: ExportTable, narrowNumbers: NarrowNumbers) {
    this.#exports = exports;
    this.#narrowNumbers = narrowNumbers;
  }

  admit(exported: Export, context: CallContext): Caller {
    const { fs } = exported;
    const rule = this.#exports.admit(exported, context.call);
    const identity = identityOf(context.call.credential, rule);
    return { context, exported, fs, rule, identity, authority: fs.rights ? ROOT : identity };
  }

  /** For the procedures that need no permission. A client calls these as root while it mounts. */
  inspect(handle: Uint8Array, context: CallContext): Eventually<ResolvedFile> {
    return this.#resolve(this.#callerOf(handle, context), handle);
  }

  open(handle: Uint8Array, context: CallContext): Eventually<ResolvedFile> {
    const caller = this.#callerOf(handle, context);
    const { exported, rule } = caller;
    if (rule.refuseAnonymous && isAnonymous(context.call.credential, rule)) {
      throw this.#exports.refusal('ACCES', context.call, exported.directory, 'anonymous users are refused', rule);
    }
    return andThen(this.#resolve(caller, handle), withAcl);
  }

  /** As `open`, for a procedure that changes something. */
  openToChange(handle: Uint8Array, context: CallContext): Eventually<ResolvedFile> {
    return andThen(this.open(handle, context), (file) => {
      this.demandWritable(file.caller);
      return file;
    });
  }

  demandWritable(caller: Caller): void {
    const { context, exported, rule } = caller;
    if (isReadOnly(caller))
      throw this.#exports.refusal('ROFS', context.call, exported.directory, 'it is read-only', rule);
  }

  /** Undefined where the directory has no such name for this caller. */
  child({ caller, node }: ResolvedFile, name: string): Eventually<ResolvedFile | undefined> {
    return andThen(caller.fs.lookup(node, name, caller.identity), (child) =>
      child && !this.isHidden(caller, child) ? this.describe(caller, child) : undefined,
    );
  }

  /** Whether a file lies beyond a mount point that the caller may not cross. */
  isHidden({ fs, rule }: Caller, node: FileNode): boolean {
    const points = fs.mountPoints?.(node);
    if (!points || points.length === 0) return false;
    return rule.noCrossMounts === true || points.some((point) => this.#exports.isHidden(point));
  }

  describe(caller: Caller, node: FileNode, id = node.id): Eventually<ResolvedFile> {
    const { context, exported, rule } = caller;
    const resolved = (fileid: FileNumber) => ({
      caller,
      node,
      id,
      fileid,
      attributes: node.attributes,
      acl: undefined,
    });
    // A handle that names its file by an earlier id comes from a client that knows the file by that inode.
    const numbered = id === node.id ? id : { ...id, volume: 0 };
    if (!context.isNarrow && !rule.clients32Bit) return resolved(wideNumber(numbered));
    return andThen(this.#narrowNumbers.of(exported.signer.exportId, numbered), resolved);
  }

  handleOf({ caller, id }: ResolvedFile): Uint8Array {
    return this.#handles.handleOf(caller.exported.signer, id);
  }

  #callerOf(handle: Uint8Array, context: CallContext): Caller {
    if (!isWellFormed(handle)) throw new Refusal('BADHANDLE');
    const exported = this.#exports.withId(exportOf(handle));
    if (exported) return this.admit(exported, context);
    throw this.#exports.refusal('STALE', context.call, 'a file handle', 'it belongs to no export that is in force');
  }

  #resolve(caller: Caller, handle: Uint8Array): Eventually<ResolvedFile> {
    const id = this.#idIn(handle, caller);
    return andThen(caller.fs.find(id, caller.identity), (node) => {
      if (this.isHidden(caller, node)) throw new Refusal('STALE');
      return this.describe(caller, node, sameId(id, node.id) ? node.id : id);
    });
  }

  #idIn(handle: Uint8Array, { context, exported, rule }: Caller): FileId {
    const id = this.#handles.idOf(exported.signer, handle);
    if (id) return id;
    const reason = 'the file handle is not one that this server made';
    throw this.#exports.refusal('STALE', context.call, exported.directory, reason, rule);
  }
}
