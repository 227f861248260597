/** The NFS and MOUNT programs over one volume, apart from the thread and the network that they run on. */
import type { Log } from '../../base/log.js';
import { Serial } from '../../base/serial.js';
import type { Settings } from '../../namespace/settings.js';
import type { RemoteServer } from '../../rpc/module.js';
import type { MountEntry } from '../protocol/index.js';
import { HostNames } from './exports/host-names.js';
import type { OnBadRule } from './exports/hosts.js';
import { type ExportRule, isSameRule } from './exports/rules.js';
import { MountService } from './procedures/mount.js';
import { nfs2Server } from './procedures/nfs2.js';
import { nfs3Server } from './procedures/nfs3.js';
import { type ServedFiles, servedFiles } from './served-files.js';
import { openVolume, type Volume, type VolumeOptions } from './volume/index.js';

export interface SetExportsOptions {
  /** Logs a missing directory or an unknown host and goes on, for rules that were good when they were made. */
  readonly lenient?: boolean | undefined;
}

export class NfsService {
  readonly servers: readonly RemoteServer[];
  readonly files: ServedFiles;
  readonly #volume: Volume;
  readonly #mount: MountService;
  readonly #log: Log;
  /** Resolving names takes time, and changes must take effect in the order in which they were asked for. */
  readonly #changes = new Serial();
  #names: HostNames | undefined;

  constructor(options: VolumeOptions) {
    this.#log = options.log;
    this.#volume = openVolume(options);
    this.#mount = new MountService(this.#volume, options.log);
    this.servers = [nfs2Server(this.#volume), nfs3Server(this.#volume), ...this.#mount.servers];
    this.files = servedFiles(this.#volume);
  }

  get rules(): readonly ExportRule[] {
    return this.#volume.exports.rules;
  }

  get mounts(): MountEntry[] {
    return this.#mount.mounts;
  }

  setExports(rules: readonly ExportRule[], settings: Settings, { lenient }: SetExportsOptions = {}): Promise<void> {
    // A rule in force whose directory has gone must not stand in the way of withdrawing another.
    const onBadRule: OnBadRule = (error, rule) => {
      if (!lenient && !this.rules.some((old) => isSameRule(old, rule))) throw error;
      this.#warn(error, rule);
    };
    return this.#changes.run(async () => {
      const names = new HostNames(settings, this.#names);
      await this.#volume.exports.replace(rules, names, onBadRule);
      this.#names = names;
    });
  }

  /** For a change of the namespace, which may give a host in the rules another address. */
  resolveHosts(settings: Settings): Promise<void> {
    return this.#changes.run(() => this.#volume.exports.resolveHosts(new HostNames(settings, this.#names), this.#warn));
  }

  close(): Promise<void> {
    return this.#volume.close();
  }

  readonly #warn: OnBadRule = ({ message }) => this.#log({ level: 'warn', event: 'exports', message });
}
