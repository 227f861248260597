/** The servers that this machine's kernel has asked the status monitor to watch. It never asks twice, so they are saved. */
import { readFile } from 'node:fs/promises';
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { ArgumentsOf } from '../../rpc/module.js';
import type { statusMonitor } from './protocol.js';
import { StateFile } from './state-file.js';

export interface Watch extends ArgumentsOf<typeof statusMonitor.entries.monitor> {
  /** The watcher's port, if it registered with our portmapper, which forgets it at a restart. */
  readonly port: number | undefined;
}

interface SavedWatches {
  /** The watches end with the kernel that asked for them. */
  readonly bootId: string;
  readonly watches: readonly Watch[];
}

const MAX_WATCHES = 1024;

const keyOf = ({ watcher, name }: Watch): string => `${watcher.procedure} ${name}`;

/** Empty on a system that has none. Old watches then stay, and their watcher ignores tokens that it does not know. */
async function readBootId(): Promise<string> {
  return (await readFile('/proc/sys/kernel/random/boot_id', 'latin1').catch(() => '')).trim();
}

export class Watches {
  readonly #file: StateFile<SavedWatches>;
  readonly #log: Log;
  readonly #watches = new Map<string, Watch>();
  #bootId = '';

  constructor(stateDirectory: string, listeningAt: string, log: Log) {
    this.#file = new StateFile(stateDirectory, `watches-${listeningAt}`, 'the list of watched servers');
    this.#log = log;
  }

  get all(): Watch[] {
    return [...this.#watches.values()];
  }

  async load(): Promise<void> {
    this.#bootId = await readBootId();
    const saved = await this.#file.read().catch((error) => {
      const message = `${errorMessage(error)} This machine is not told of their restarts until it mounts them again`;
      this.#log({ level: 'warn', event: 'lock', message });
    });
    if (saved?.bootId === this.#bootId) for (const watch of saved.watches) this.#watches.set(keyOf(watch), watch);
  }

  /** Returns false when the list is full. */
  async add(watch: Watch): Promise<boolean> {
    if (this.#watches.size >= MAX_WATCHES && !this.#watches.has(keyOf(watch))) return false;
    this.#watches.set(keyOf(watch), watch);
    await this.#save();
    return true;
  }

  async remove(isNamed: (watch: Watch) => boolean): Promise<void> {
    const named = this.all.filter(isNamed);
    for (const watch of named) this.#watches.delete(keyOf(watch));
    if (named.length > 0) await this.#save();
  }

  /** A watch that cannot be saved still works until the next restart. */
  async #save(): Promise<void> {
    const watches = this.all;
    await this.#file.write(watches.length > 0 ? { bootId: this.#bootId, watches } : undefined).catch((error) => {
      const message = `Cannot record which servers this machine watches. ${errorMessage(error)}`;
      this.#log({ level: 'error', event: 'lock', message });
    });
  }
}
