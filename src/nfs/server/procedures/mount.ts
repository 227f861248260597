/** MOUNT 1, 2 and 3: the first handle, for an export or any directory or regular file in it. */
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
import type { CallContext } from '../call-context.js';
import { exportName } from '../exports/rules.js';
import { Refusal } from '../failure.js';
import { MAX_LINKS } from '../operations/directories.js';
import type { Operations } from '../operations/index.js';
import { MountPaths } from './mount-paths.js';
import { failure2 } from './nfs2.js';

const MAX_MOUNTS = 1024;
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
  readonly #operations: Operations;
  readonly #paths: MountPaths;
  readonly #log: Log;
  /** Only what clients have told us: NFS itself needs no record of a mount. */
  readonly #mounts = new LRUCache<string, MountEntry & { readonly exportId: number }>({ max: MAX_MOUNTS });

  constructor(operations: Operations, log: Log) {
    this.#operations = operations;
    this.#paths = new MountPaths(operations);
    this.#log = log;
  }

  /** Oldest first. */
  get mounts(): MountEntry[] {
    const inForce = [...this.#mounts.values()].filter(({ exportId }) => this.#operations.exports.withId(exportId));
    return inForce.reverse().map(({ host, directory }) => ({ host, directory }));
  }

  get servers(): RemoteServer[] {
    const { runner } = this.#operations;
    const nothing = (): never[] => [];
    const everyVersion: Omit<Handlers<typeof mount3.entries>, 'mnt'> = {
      dump: (_, call) => this.#dump(call),
      umnt: (path, { address }) => void this.#mounts.delete(`${address} ${resolve('/', path)}`),
      umntall: (_, { address }) => {
        for (const [key, { host }] of [...this.#mounts]) if (host === address) this.#mounts.delete(key);
      },
      export: runner.handler(nothing, (_, { call }) => this.#exports(call)),
    };
    const version1: Handlers<typeof mount1.entries> = {
      ...everyVersion,
      exportall: everyVersion.export,
      mnt: runner.handler(failure2, async (path, context) => ({
        status: 'OK',
        file: await this.#mount(path, context),
      })),
    };
    const mnt: Handlers<typeof mount3.entries>['mnt'] = runner.handler(failure2, async (path, context) => ({
      status: 'OK',
      file: await this.#mount(path, context),
      flavors: [AUTH_UNIX],
    }));
    return [
      mount1.server(version1),
      mount2.server({ ...version1, pathconf: () => PATH_LIMITS }),
      mount3.server({ ...everyVersion, mnt }),
    ];
  }

  async #mount(asked: string, context: CallContext): Promise<Uint8Array> {
    if (textByteLength(asked) > MAX_PATH) throw new Refusal('NAMETOOLONG');
    if (asked.includes('\0')) throw new Refusal('INVAL');
    const directory = resolve('/', asked);
    const file = await this.#paths.reach(directory, context);
    const { caller } = file;
    const host = context.call.address;
    this.#mounts.set(`${host} ${directory}`, { host, directory, exportId: caller.exported.signer.exportId });
    const fields = { host, export: caller.exported.directory, path: directory };
    this.#log({ level: 'info', event: 'mount', message: `${host} mounted ${printable(directory)}`, fields });
    return this.#operations.access.handleOf(file);
  }

  /** A host learns only of the exports that are open to it. This host learns of all. */
  #exports(call: Call): ExportEntry[] {
    const { exports } = this.#operations;
    const entries = exports.all.flatMap((exported) => {
      const own = call.peer === THIS_HOST ? undefined : exports.ruleFor(exported, call);
      const shown = call.peer === THIS_HOST ? exported.rules : own ? [own] : [];
      return [...new Set(shown.map(exportName))].map((directory) => ({
        directory,
        groups: exported.rules.filter((rule) => exportName(rule) === directory).map(({ hosts }) => hosts),
      }));
    });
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
