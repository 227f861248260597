/** From the path in a MNT call to its file. */
import { resolve } from 'node:path';
import { printable } from '../../../base/text.js';
import { allows, SEARCH } from '../../../fs/rights.js';
import type { Call } from '../../../rpc/call.js';
import { withAcl } from '../access/export-access.js';
import { identityOf } from '../access/identity.js';
import { may } from '../access/permissions.js';
import type { Caller, ResolvedFile } from '../access/resolved-file.js';
import type { CallContext } from '../call-context.js';
import { type ExportRule, exportName } from '../exports/rules.js';
import type { Export } from '../exports/table.js';
import { type Refusal, statusOf } from '../failure.js';
import { readLink } from '../operations/contents.js';
import { demandWellFormed } from '../operations/directories.js';
import type { Operations } from '../operations/index.js';

const MAX_LINKS_FOLLOWED = 32;

/** The names that lead from a directory to a path, or undefined if the path lies elsewhere. */
function namesBelow(directory: string, path: string): string[] | undefined {
  if (path === directory) return [];
  const prefix = directory === '/' ? '/' : `${directory}/`;
  return path.startsWith(prefix) ? path.slice(prefix.length).split('/') : undefined;
}

/** The path that the links in an export are read against. A rule with `as` shows nothing of the host's paths. */
function basePath({ realPath }: Export, rule: ExportRule): string {
  return (rule.as === undefined && realPath) || exportName(rule);
}

function namesIn(exported: Export, rule: ExportRule, path: string): string[] | undefined {
  return namesBelow(exportName(rule), path) ?? namesBelow(basePath(exported, rule), path);
}

/** A host mounts for all its users, as root. So it passes a directory that it could pass as the owner. */
function hostMaySearch(directory: ResolvedFile): boolean {
  const { attributes, acl, caller } = directory;
  const owner = identityOf({ uid: attributes.uid, gid: attributes.gid, gids: [] }, caller.rule);
  return may(directory, SEARCH) || allows(owner, attributes, acl, SEARCH);
}

export class MountPaths {
  readonly #operations: Operations;

  constructor(operations: Operations) {
    this.#operations = operations;
  }

  /** A symbolic link is followed by starting again with its target, which must be exported to the caller too. */
  async reach(asked: string, context: CallContext): Promise<ResolvedFile> {
    let path = asked;
    for (let links = 0; links <= MAX_LINKS_FOLLOWED; links++) {
      const reached = await this.#descend(path, context);
      if (typeof reached !== 'string') return reached;
      path = reached;
    }
    const reason = 'it leads through too many symbolic links';
    throw this.#operations.exports.refusal('ACCES', context.call, printable(asked), reason);
  }

  /** The directory or regular file at a path, or the path that a link on the way turns it into. */
  async #descend(path: string, context: CallContext): Promise<ResolvedFile | string> {
    const { access, exports } = this.#operations;
    const { exported, names } = this.#exportFor(path, context.call);
    const caller = access.admit(exported, context);
    const refusal = (status: 'NOENT' | 'NOTDIR' | 'ACCES', reason: string): Refusal =>
      exports.refusal(status, context.call, printable(path), reason, caller.rule);
    let file = await this.#root(caller);
    for (const [index, name] of names.entries()) {
      if (!file) break;
      const here = resolve(basePath(exported, caller.rule), ...names.slice(0, index));
      if (file.attributes.type !== 'directory') throw refusal('NOTDIR', `${printable(here)} is not a directory`);
      if (!hostMaySearch(await withAcl(file)))
        throw refusal('ACCES', `no user of that host may search ${printable(here)}`);
      demandWellFormed(name);
      file = await access.child(file, name);
      if (file?.attributes.type === 'symlink') return resolve(here, await readLink(file), ...names.slice(index + 1));
    }
    if (!file) throw refusal('NOENT', 'there is no such directory');
    const { type } = file.attributes;
    if (type !== 'directory' && type !== 'regular')
      throw refusal('NOTDIR', 'it is neither a directory nor a regular file');
    return file;
  }

  async #root(caller: Caller): Promise<ResolvedFile | undefined> {
    try {
      return await this.#operations.access.describe(caller, await caller.fs.root(caller.identity));
    } catch (error) {
      if (statusOf(error) === 'NOENT') return undefined;
      throw error;
    }
  }

  /** The innermost export that holds a path and is open to the caller, or else the innermost, which will refuse. */
  #exportFor(path: string, call: Call): { exported: Export; names: string[] } {
    const { exports } = this.#operations;
    const holders = exports.all
      .flatMap((exported) => {
        const [anyNames] = exported.rules.map((rule) => namesIn(exported, rule, path)).filter((names) => names);
        if (!anyNames) return [];
        const rule = exports.ruleFor(exported, call);
        const names = rule ? namesIn(exported, rule, path) : anyNames;
        return names ? [{ exported, names, isOpen: rule !== undefined }] : [];
      })
      .sort((a, b) => a.names.length - b.names.length);
    const holder = holders.find(({ isOpen }) => isOpen) ?? holders[0];
    if (!holder) throw exports.refusal('ACCES', call, printable(path), 'it is not in any export');
    return holder;
  }
}
