/** Opens the file system that each export serves: a directory of this machine, or what a provider gives. */
import { resolve } from 'node:path';
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { FileSystemContext } from '../../fs/context.js';
import type { FileSystem } from '../../fs/file-system.js';
import { Host, type HostOptions } from '../../fs/host/index.js';
import type { SystemContext } from '../../rpc/system.js';
import type { ExportRule } from './exports/rules.js';
import { HandleSigner } from './handles/signer.js';
import { PROVIDERS } from './providers.js';

export interface Served {
  /** Rules that have the same key make one export, and its handles are signed for that key. */
  readonly key: string;
  /** As the rules have it. */
  readonly directory: string;
  /** For a directory of this machine: with its symbolic links resolved, as they were when it was exported. */
  readonly realPath: string | undefined;
  /** For any other: the rules' `fileSystem`. */
  readonly source: string | undefined;
  readonly fs: FileSystem;
  readonly signer: HandleSigner;
  /** A small number that stands for this file system in this run. */
  readonly serial: number;
}

interface Outcome {
  readonly served?: Served;
  /** A directory that has a fault is served all the same if it may come back. */
  readonly fault?: string | undefined;
}

export interface FileSystemsOptions extends HostOptions {
  readonly system: SystemContext;
}

function kindOf(source: string): string {
  return source.split(':', 1)[0] as string;
}

export function keyOf({ directory, fileSystem }: ExportRule): string {
  return fileSystem === undefined ? resolve(directory) : `${kindOf(fileSystem)}:${resolve(directory)}`;
}

export class FileSystems {
  readonly host: Host;
  readonly #options: FileSystemsOptions;
  readonly #log: Log;
  #serials = 0;

  constructor(options: FileSystemsOptions) {
    this.host = new Host(options);
    this.#options = options;
    this.#log = options.log;
  }

  /** For rules that have one key. What `old` has open goes on serving if it is still the right thing. */
  async serve(rules: readonly ExportRule[], old: Served | undefined): Promise<Outcome> {
    const rule = rules[0] as ExportRule;
    const [key, directory, source] = [keyOf(rule), resolve(rule.directory), rule.fileSystem];
    const signer = old?.signer ?? new HandleSigner(this.#options.state.key, key);
    const served = (fs: FileSystem, realPath?: string): Served => {
      return { key, directory, realPath, source, fs, signer, serial: this.#serials++ };
    };

    if (source === undefined) {
      const { realPath, root, fault, isStuck } = await this.host.inspect(directory);
      if (realPath === undefined) return { fault };
      if (old && (isStuck || old.realPath === realPath)) return { served: old, fault: isStuck ? undefined : fault };
      return { served: served(await this.host.open(realPath, root, directory, signer.exportId), realPath), fault };
    }

    if (rules.some(({ fileSystem }) => fileSystem !== source)) return { fault: 'two file systems have that name' };
    if (old?.source === source) return { served: old };
    const load = Object.hasOwn(PROVIDERS, kindOf(source)) ? PROVIDERS[kindOf(source)] : undefined;
    if (!load) return { fault: `there is no kind of file system named ${kindOf(source)}` };
    try {
      const context = {
        ...contextFor(this.host, this.#options, directory, signer.exportId),
        system: this.#options.system,
      };
      return { served: served(await (await load())(source, { ...context, directory })) };
    } catch (error) {
      return { fault: errorMessage(error).replace(/\.$/, '') };
    }
  }

  isMounted(point: string, { directory, realPath }: Served): boolean {
    const path = resolve(point);
    return this.host.isMountPoint(path === directory ? (realPath ?? path) : path);
  }

  async close({ fs, directory }: Served): Promise<void> {
    try {
      await fs.close();
    } catch (error) {
      this.#log({ level: 'error', event: 'fault', message: `Cannot close ${directory}: ${errorMessage(error)}` });
    }
  }
}

/** What is lent to the file system of the export `directory`. */
export function contextFor(
  host: Host,
  { state, queues, log }: HostOptions,
  directory: string,
  tag: number,
): FileSystemContext {
  return {
    tag,
    log,
    table: (name) => state.table(name),
    queue(name, concurrency) {
      const queue = queues.create(name, concurrency);
      queue.exports.add(directory);
      return queue;
    },
    openHost: (path) => host.openExisting(path, tag),
  };
}
