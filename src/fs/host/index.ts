/** This machine's disks. */
import { resolve } from 'node:path';
import { crc32 } from 'node:zlib';
import { textToBytes } from '../../base/bytes.js';
import { LispmError, systemErrorWords } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { within } from '../eventually.js';
import type { FileSystem } from '../file-system.js';
import { Queues } from '../queue.js';
import { StateFolder } from '../state/folder.js';
import { KnownFiles } from './catalog.js';
import { Disks, type RunTask } from './disks.js';
import { type OpenerName, openCached, workingOpeners } from './file-ref.js';
import { HostFileSystem } from './host-file-system.js';
import { KernelCache } from './kernel-cache.js';
import { kindOf } from './kinds.js';
import { Mounts } from './mounts.js';
import { Records } from './records.js';
import type { Shared } from './shared.js';
import { StateGuard } from './state-guard.js';
import { lineageOf, type Root, rootAt } from './tasks/inquiries.js';
import { Tree } from './tree.js';

export type { DiskTasks, RunTask } from './disks.js';
export { STATUS_LAYOUT } from './status-layout.js';

/** How long a change of the exports waits for one directory. */
const PATIENCE_MS = 5000;

export interface HostOptions {
  readonly state: StateFolder;
  readonly queues: Queues;
  readonly log: Log;
  readonly run: RunTask;
  readonly opener?: OpenerName | undefined;
}

/** What is known of a path that is to be served. */
export interface Inspection {
  /** Undefined if it must never be served. One that cannot be found keeps its path, in case it comes back. */
  readonly realPath?: string;
  readonly root?: Root;
  readonly fault?: string;
  /** Its file system is not answering, so nothing has been learnt. */
  readonly isStuck?: boolean;
}

export class Host {
  readonly #shared: Shared;

  constructor({ state, queues, log, run, opener = workingOpeners()[0] as OpenerName }: HostOptions) {
    const mounts = new Mounts();
    this.#shared = {
      opener,
      run,
      state,
      mounts,
      disks: new Disks(mounts, queues, run, log),
      cache: new KernelCache(),
      knownFiles: new KnownFiles(),
      records: new Records(state.table('owners', { holdsUserData: true })),
      guard: new StateGuard(state),
    };
  }

  isMountPoint(path: string): boolean {
    return this.#shared.mounts.isMountPoint(path);
  }

  async inspect(path: string): Promise<Inspection> {
    let root: Root | undefined;
    try {
      root = this.#cachedRoot(path) ?? (await this.#rootInPool(path));
    } catch (error) {
      return { realPath: path, fault: systemErrorWords(error) };
    }
    if (!root) return { realPath: path, fault: 'its file system is not answering', isStuck: true };
    const { realPath, lineage, sighting } = root;
    const { type } = sighting.status;
    const paths = lineageOf(realPath);
    if (type !== 'directory' && type !== 'regular') return { fault: 'it is neither a directory nor a regular file' };
    if (kindOf(sighting.mark?.magic ?? 0).isKernel) return { fault: "it is the kernel's own, and holds no real files" };
    if (lineage.some((status, index) => this.#shared.guard.isFolder(paths[index] as string, status))) {
      return { fault: "it is part of the server's state folder" };
    }
    return { realPath, root };
  }

  /** `name` is what the log calls it, and `tag` stands for it in the state folder. */
  async open(path: string, root: Root | undefined, name: string, tag: number): Promise<FileSystem> {
    const tree = new Tree(this.#shared, { path, name, tag });
    if (root) await tree.registerRoot(root.sighting);
    return new HostFileSystem(this.#shared, tree);
  }

  /** As `inspect` and `open`, for a path that must be there now. */
  async openExisting(directory: string, tag: number): Promise<FileSystem> {
    const { realPath, root, fault } = await this.inspect(resolve(directory));
    if (realPath === undefined || fault) throw new LispmError('EINVAL', `Cannot use ${directory}: ${fault}.`);
    return this.open(realPath, root, directory, tag);
  }

  /** Syncs and closes every open file. */
  closeFiles(): Promise<void> {
    return this.#shared.disks.closeFiles();
  }

  /** This spares a server's start the start of a thread. */
  #cachedRoot(path: string): Root | undefined {
    const { mounts, opener } = this.#shared;
    if (opener !== 'kernel' || !mounts.holding(path)?.kind.isLocal) return undefined;
    try {
      const root = rootAt(path, openCached);
      return root.sighting.status.type === 'symlink' ? undefined : root;
    } catch {
      return undefined;
    }
  }

  async #rootInPool(path: string): Promise<Root | undefined> {
    const { disks, opener, run } = this.#shared;
    const { queue } = disks.holding(path, path);
    if (queue.stuck) return undefined;
    const examined = queue.run(() => run('examineRoot', { opener, path }));
    return within(PATIENCE_MS, examined, undefined);
  }
}

/** Does a task on the calling thread, which then waits for the disk. */
export const runHere = (async (task, argument) =>
  (await import('./tasks/index.js'))[task](argument as never)) as RunTask;

/** For a program that does nothing else meanwhile: all the work is done on the calling thread. */
export async function openHostFileSystem(directory: string, stateDirectory: string, log: Log): Promise<FileSystem> {
  const state = new StateFolder(stateDirectory, log);
  const host = new Host({ state, queues: new Queues(() => undefined), log, run: runHere });
  const fileSystem = await host.openExisting(directory, crc32(textToBytes(resolve(directory))) | 0);
  fileSystem.close = async () => {
    await Promise.all([host.closeFiles(), state.table('owners').sync()]);
    await state.flush();
  };
  return fileSystem;
}
