/** MOUNT 1, 2 and 3: the first handle, for an export or any directory in it. */
import { resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { addressNumber, LOOPBACK } from '../../../base/address.js';
import { textByteLength } from '../../../base/bytes.js';
import type { Log } from '../../../base/log.js';
import { printable } from '../../../base/text.js';
import type { Call } from '../../../rpc/call.js';
import type { Handlers, RemoteServer } from '../../../rpc/module.js';
import { padded } from '../../../xdr/cursor.js';
import { type ExportEntry, MAX_NAME, MAX_PATH, type MountEntry, mount1, mount2, mount3 } from '../../protocol/index.js';
import { identityOf, may, SEARCH } from '../access/permissions.js';
import type { ResolvedFile } from '../access/resolved-file.js';
import type { Export } from '../exports/table.js';
import { Refusal } from '../failure.js';
import { MAX_LINKS } from '../operations/directories.js';
import type { Volume } from '../volume/index.js';
import { failure2 } from './nfs2.js';

const MAX_MOUNTS = 1024;
const MAX_LINKS_FOLLOWED = 32;
const AUTH_UNIX = 1;
const THIS_HOST = addressNumber(LOOPBACK);

/** The same for every path, so it tells nothing of any. */
const PATH_LIMITS = {
  maxLinks: MAX_LINKS,
  maxCanonicalLine: 0,
  maxInput: 0,
  maxName: MAX_NAME,
  maxPath: MAX_PATH,
  pipeBuffer: 4096,
  disablingCharacter: 0,
  unused: 0,
  mask: [0, 0],
};

/** The names that lead from a directory to a path, or undefined if the path lies elsewhere. */
function namesBelow(directory: string, path: string): string[] | undefined {
  if (path === directory) return [];
  const prefix = directory === '/' ? '/' : `${directory}/`;
  return path.startsWith(prefix) ? path.slice(prefix.length).split('/') : undefined;
}

/** A host mounts for all its users, as root. So it passes a directory that it could pass as the owner. */
function hostMaySearch({ caller, status }: ResolvedFile): boolean {
  const owner = identityOf({ uid: status.uid, gid: status.gid, gids: [] }, caller.rule);
  return may(caller.identity, status, SEARCH) || may(owner, status, SEARCH);
}

function textBytes(text: string): number {
  return 8 + padded(textByteLength(text));
}

/** The leading items that fit one reply. */
function fitting<T>(items: T[], call: Call, bytesOf: (item: T) => number): T[] {
  let room = call.maxValueBytes - 4;
  return items.filter((item) => {
    room -= bytesOf(item);
    return room >= 0;
  });
}

export class MountService {
  readonly #volume: Volume;
  readonly #log: Log;
  /** Only what clients have told us: NFS itself needs no record of a mount. */
  readonly #mounts = new LRUCache<string, MountEntry & { readonly exportId: number }>({ max: MAX_MOUNTS });

  constructor(volume: Volume, log: Log) {
    this.#volume = volume;
    this.#log = log;
  }

  /** Oldest first. */
  get mounts(): MountEntry[] {
    const inForce = [...this.#mounts.values()].filter(({ exportId }) => this.#volume.exports.withId(exportId));
    return inForce.reverse().map(({ host, directory }) => ({ host, directory }));
  }

  get servers(): RemoteServer[] {
    const { scope } = this.#volume;
    const nothing = (): never[] => [];
    const everyVersion: Omit<Handlers<typeof mount3.entries>, 'mnt'> = {
      dump: (_, call) => this.#dump(call),
      umnt: (path, { address }) => void this.#mounts.delete(`${address} ${resolve('/', path)}`),
      umntall: (_, { address }) => {
        for (const [key, { host }] of [...this.#mounts]) if (host === address) this.#mounts.delete(key);
      },
      export: scope.handler(nothing, (_, call) => this.#exports(call)),
    };
    const version1: Handlers<typeof mount1.entries> = {
      ...everyVersion,
      exportall: everyVersion.export,
      mnt: scope.handler(failure2, (path, call) => ({ status: 'OK', file: this.#mount(path, call) })),
    };
    const mnt: Handlers<typeof mount3.entries>['mnt'] = scope.handler(failure2, (path, call) => ({
      status: 'OK',
      file: this.#mount(path, call),
      flavors: [AUTH_UNIX],
    }));
    return [
      mount1.server(version1),
      mount2.server({ ...version1, pathconf: () => PATH_LIMITS }),
      mount3.server({ ...everyVersion, mnt }),
    ];
  }

  #mount(asked: string, call: Call): Uint8Array {
    if (textByteLength(asked) > MAX_PATH) throw new Refusal('NAMETOOLONG');
    if (asked.includes('\0')) throw new Refusal('INVAL');
    const directory = resolve('/', asked);
    const { caller, file } = this.#reach(directory, call);
    this.#volume.ownMounts.expectFrom(call);
    const host = call.address;
    this.#mounts.set(`${host} ${directory}`, { host, directory, exportId: caller.exported.signer.exportId });
    const fields = { host, export: caller.exported.directory };
    this.#log({ level: 'info', event: 'mount', message: `${host} mounted ${printable(directory)}`, fields });
    return file.handle;
  }

  /** A symbolic link is followed by starting again with its target, which must be exported to the caller too. */
  #reach(asked: string, call: Call): ResolvedFile {
    let path = asked;
    for (let links = 0; links <= MAX_LINKS_FOLLOWED; links++) {
      const reached = this.#descend(path, call);
      if (typeof reached !== 'string') return reached;
      path = reached;
    }
    throw this.#volume.exports.refusal('ACCES', call, printable(asked), 'it leads through too many symbolic links');
  }

  /** The directory at a path, or the path that a link on the way turns it into. */
  #descend(path: string, call: Call): ResolvedFile | string {
    const { contents, exports, gate, tree } = this.#volume;
    const { exported, names } = this.#exportFor(path, call);
    const caller = gate.admit(exported, call);
    const refusal = (status: 'NOENT' | 'NOTDIR' | 'ACCES', reason: string): Refusal =>
      exports.refusal(status, call, printable(path), reason, caller.rule);
    let visit = tree.root(caller);
    for (const [index, name] of names.entries()) {
      if (visit?.status.type !== 'directory') break;
      if (!hostMaySearch(visit)) throw refusal('ACCES', `no user of that host may search ${printable(visit.path)}`);
      const directory: ResolvedFile = visit;
      visit = tree.child(directory, name);
      if (visit?.status.type === 'symlink')
        return resolve(directory.path, contents.readLink(visit), ...names.slice(index + 1));
    }
    if (!visit) throw refusal('NOENT', 'there is no such directory');
    if (visit.status.type !== 'directory') throw refusal('NOTDIR', 'it is not a directory');
    return visit;
  }

  /** The innermost export that holds a path and is open to the caller, or else the innermost, which will refuse. */
  #exportFor(path: string, call: Call): { exported: Export; names: string[] } {
    const { exports } = this.#volume;
    const holders = exports.all
      .flatMap((exported) => {
        const names = namesBelow(exported.directory, path) ?? namesBelow(exported.realPath, path);
        return names ? [{ exported, names }] : [];
      })
      .sort((a, b) => a.names.length - b.names.length);
    const holder = holders.find(({ exported }) => exports.ruleFor(exported, call)) ?? holders[0];
    if (!holder) throw exports.refusal('ACCES', call, printable(path), 'it is not in any export');
    return holder;
  }

  /** A host learns only of the exports that are open to it. This host learns of all. */
  #exports(call: Call): ExportEntry[] {
    const { exports } = this.#volume;
    const entries = exports.all
      .filter((exported) => call.peer === THIS_HOST || exports.ruleFor(exported, call))
      .map(({ directory, rules }) => ({ directory, groups: rules.map(({ hosts }) => hosts) }));
    return fitting(entries, call, ({ directory, groups }) =>
      groups.reduce((bytes, group) => bytes + textBytes(group), textBytes(directory) + 4),
    );
  }

  /** A host learns only of its own mounts. This host learns of all. */
  #dump(call: Call): MountEntry[] {
    const entries = this.mounts.filter(({ host }) => call.peer === THIS_HOST || host === call.address);
    return fitting(entries, call, ({ host, directory }) => textBytes(host) + textBytes(directory));
  }
}
