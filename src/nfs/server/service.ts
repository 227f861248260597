/** The NFS and MOUNT programs over the exports, apart from the thread and the network that they run on. */
import { createHmac } from 'node:crypto';
import type { Log } from '../../base/log.js';
import { Serial } from '../../base/serial.js';
import { Queues, type Stuck } from '../../fs/queue.js';
import { StateFolder } from '../../fs/state/folder.js';
import type { Settings } from '../../namespace/settings.js';
import type { RemoteServer } from '../../rpc/module.js';
import type { MountEntry } from '../protocol/index.js';
import { ExportAccess } from './access/export-access.js';
import { Runner } from './call-context.js';
import { HostNames, type NetgroupSource } from './exports/host-names.js';
import type { OnBadRule } from './exports/hosts.js';
import { type ExportRule, isSameRule } from './exports/rules.js';
import { ExportTable } from './exports/table.js';
import { FileSystems, type FileSystemsOptions } from './file-systems.js';
import { NarrowNumbers } from './handles/file-numbers.js';
import { Creation } from './operations/creation.js';
import { Directories } from './operations/directories.js';
import { Listings } from './operations/listings.js';
import { MountService } from './procedures/mount.js';
import { nfs2Server } from './procedures/nfs2.js';
import { nfs3Server } from './procedures/nfs3.js';
import { type ServedFiles, servedFiles } from './served-files.js';

export interface ServiceOptions extends Omit<FileSystemsOptions, 'state' | 'queues'> {
  readonly stateDirectory: string;
  readonly netgroups?: NetgroupSource | undefined;
}

export interface SetExportsOptions {
  /** Logs a missing directory and goes on, for rules that were good when they were made. */
  readonly lenient?: boolean | undefined;
}

export class NfsService {
  readonly servers: readonly RemoteServer[];
  readonly files: ServedFiles;
  readonly state: StateFolder;
  readonly #queues: Queues;
  readonly #fileSystems: FileSystems;
  readonly #exports: ExportTable;
  readonly #mount: MountService;
  readonly #log: Log;
  readonly #netgroups: NetgroupSource | undefined;
  /** Resolving names takes time, and changes must take effect in the order in which they were asked for. */
  readonly #changes = new Serial();
  #names: HostNames | undefined;

  constructor({ stateDirectory, netgroups, ...options }: ServiceOptions) {
    const { log } = options;
    const state = new StateFolder(stateDirectory, log);
    this.state = state;
    this.#log = log;
    this.#netgroups = netgroups;
    this.#queues = new Queues(log);
    this.#fileSystems = new FileSystems({ ...options, state, queues: this.#queues });
    this.#exports = new ExportTable(this.#fileSystems, log);

    const access = new ExportAccess(this.#exports, new NarrowNumbers(state.table('numbers')));
    const directories = new Directories(access);
    const cookieSeed = createHmac('sha256', state.key).update('cookies').digest().readInt32BE();
    const operations = {
      exports: this.#exports,
      runner: new Runner({ log, onShortage: () => void this.#fileSystems.host.closeFiles() }),
      access,
      directories,
      creation: new Creation(access, directories),
      listings: new Listings(access, cookieSeed),
    };
    this.#mount = new MountService(operations, log);
    this.servers = [nfs2Server(operations), nfs3Server(operations), ...this.#mount.servers];
    this.files = servedFiles(operations);
  }

  get rules(): readonly ExportRule[] {
    return this.#exports.rules;
  }

  get mounts(): MountEntry[] {
    return this.#mount.mounts;
  }

  get stuck(): Stuck[] {
    return this.#queues.stuck;
  }

  setExports(rules: readonly ExportRule[], settings: Settings, { lenient }: SetExportsOptions = {}): Promise<void> {
    return this.#changes.run(async () => {
      const names = this.#newNames(settings);
      await this.#exports.replace(rules, {
        names,
        onBadRule: lenient ? this.#warn : this.#refuseNew,
        warn: this.#warn,
      });
      this.#names = names;
    });
  }

  setExportsOf(directory: string, rules: readonly ExportRule[], settings: Settings): Promise<void> {
    return this.#changes.run(() => {
      this.#names ??= this.#newNames(settings);
      return this.#exports.replaceOf(directory, rules, {
        names: this.#names,
        onBadRule: this.#refuseNew,
        warn: this.#warn,
      });
    });
  }

  /** For a change of the namespace, which may give a host in the rules another address. */
  resolveHosts(settings: Settings): Promise<void> {
    return this.#changes.run(() => {
      this.#names = this.#newNames(settings);
      return this.#exports.resolveHosts(this.#names, this.#warn);
    });
  }

  /** Syncs and closes every file, and writes the tables. */
  async close(): Promise<void> {
    const fileSystems = this.#fileSystems;
    const closed = Promise.all([
      fileSystems.host.closeFiles(),
      ...this.#exports.all.map((one) => fileSystems.close(one)),
    ]);
    // A stuck file system must not keep the tables from being written.
    await this.state.flush();
    await closed;
    await this.state.flush();
  }

  #newNames(settings: Settings): HostNames {
    return new HostNames(settings, this.#names, this.#netgroups);
  }

  readonly #warn: OnBadRule = ({ message }) => this.#log({ level: 'warn', event: 'exports', message });

  /** A rule in force whose directory has gone must not stand in the way of withdrawing another. */
  readonly #refuseNew: OnBadRule = (error, rule) => {
    if (!this.rules.some((old) => isSameRule(old, rule))) throw error;
    this.#warn(error, rule);
  };
}
