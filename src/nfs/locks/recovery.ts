/** Locks across a restart of this server: who must be told, and the grace period in which they reclaim. */
import { setMaxListeners } from 'node:events';
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { CallBacks } from './call-backs.js';
import type { StateFile } from './state-file.js';

export const MAX_LOCKING_HOSTS = 1024;

/** A host stays on the list this long after its last lock, so that a busy client costs no writes. */
const FORGET_MS = 10_000;

/** State numbers count seconds from here, so they rise even when the file is gone, and fit 31 bits until 2088. */
const STATE_EPOCH_MS = Date.UTC(2020, 0);

/** The hosts that hold locks, as they are saved, so that a restarted server knows whom to tell. */
export interface Holders {
  /** The server's state number. */
  readonly state: number;
  /** Each host's address, and the name or address by which it knows the server. */
  readonly hosts: readonly (readonly [address: string, serverName: string])[];
}

interface Holder {
  readonly serverName: string;
  /** Whether it is on disk. */
  readonly recorded: Promise<boolean>;
  /** Whether it has asked for a lock since the list was last pruned. */
  isActive: boolean;
  /** Its first lock is waiting for the disk, however slow that is. */
  isBeingRecorded?: boolean;
}

export interface RecoveryParts {
  readonly file: StateFile<Holders>;
  readonly callBacks: Pick<CallBacks, 'notify'>;
  readonly log: Log;
  /** The hosts that have locks now. */
  holding(): ReadonlySet<string>;
}

export class Recovery {
  state = Math.max(0, Math.floor((Date.now() - STATE_EPOCH_MS) / 1000)) | 1;
  readonly #parts: RecoveryParts;
  readonly #holders = new Map<string, Holder>();
  #grace: { over: AbortController; timer: NodeJS.Timeout; isForAnyone: boolean } | undefined;
  #pruning: NodeJS.Timeout | undefined;

  constructor(parts: RecoveryParts) {
    this.#parts = parts;
  }

  get isInGrace(): boolean {
    return this.#grace !== undefined;
  }

  /** Begins a grace period if any host held locks, or may have. It does not wait for those hosts. */
  async begin(graceSeconds: number): Promise<void> {
    const before = await this.#parts.file.read().catch((error) => {
      this.#log('warn', `${errorMessage(error)} No host can be told to reclaim its locks`);
      return { state: 0, hosts: [] };
    });
    if (!before) return;
    this.state = Math.max(this.state, before.state + 2);
    for (const [address, serverName] of before.hosts) {
      this.#holders.set(address, { serverName, recorded: Promise.resolve(true), isActive: false });
    }
    await this.#save();
    const over = new AbortController();
    setMaxListeners(0, over.signal);
    const timer = setTimeout(() => this.#endGrace(), graceSeconds * 1000);
    this.#grace = { over, timer, isForAnyone: before.hosts.length === 0 };
    this.#log(
      'info',
      `Hosts may reclaim their locks for ${graceSeconds} seconds, and no new lock is granted until then`,
    );
    for (const [address, serverName] of before.hosts) void this.#notify(address, serverName, over.signal);
  }

  mayReclaim(address: string): boolean {
    return this.#grace !== undefined && (this.#grace.isForAnyone || this.#holders.has(address));
  }

  /** Puts a host on the list. It must be given no lock unless this answers true. */
  enrol(address: string, serverName: string): Promise<boolean> {
    const known = this.#holders.get(address);
    if (known) {
      known.isActive = true;
      return known.recorded;
    }
    if (this.#holders.size >= MAX_LOCKING_HOSTS) return Promise.resolve(false);
    const recorded = Promise.resolve().then(async () => {
      const isSaved = await this.#save();
      holder.isBeingRecorded = false;
      if (!isSaved) this.#holders.delete(address);
      return isSaved;
    });
    const holder: Holder = { serverName, recorded, isActive: true, isBeingRecorded: true };
    this.#holders.set(address, holder);
    this.#pruneLater();
    return recorded;
  }

  /** A halt in the grace period keeps the whole list, since some on it may have yet to reclaim. */
  async close(): Promise<void> {
    clearTimeout(this.#pruning);
    clearTimeout(this.#grace?.timer);
    this.#grace?.over.abort();
    if (this.#grace) return;
    for (const holder of this.#holders.values()) holder.isActive = false;
    await this.#prune();
  }

  async #notify(address: string, serverName: string, signal: AbortSignal): Promise<void> {
    if ((await this.#parts.callBacks.notify(address, serverName, this.state, signal)) || this.#grace) return;
    this.#log('warn', `${address} could not be told of the restart, so the locks that it held are gone`);
  }

  #endGrace(): void {
    this.#grace?.over.abort();
    this.#grace = undefined;
    this.#log('info', 'The grace period is over');
    void this.#prune();
    this.#pruneLater();
  }

  #pruneLater(): void {
    if (this.#holders.size === 0) return;
    this.#pruning ??= setTimeout(() => {
      this.#pruning = undefined;
      if (!this.#grace) void this.#prune();
      this.#pruneLater();
    }, FORGET_MS).unref();
  }

  async #prune(): Promise<void> {
    const holding = this.#parts.holding();
    const count = this.#holders.size;
    for (const [address, holder] of this.#holders) {
      if (!(holder.isActive || holder.isBeingRecorded || holding.has(address))) this.#holders.delete(address);
      holder.isActive = false;
    }
    if (this.#holders.size < count) await this.#save();
  }

  async #save(): Promise<boolean> {
    const hosts = [...this.#holders].map(([address, { serverName }]) => [address, serverName] as const);
    try {
      await this.#parts.file.write(hosts.length > 0 ? { state: this.state, hosts } : undefined);
      return true;
    } catch (error) {
      this.#log('error', `Cannot record which hosts hold locks. ${errorMessage(error)}`);
      return false;
    }
  }

  #log(level: 'info' | 'warn' | 'error', message: string): void {
    this.#parts.log({ level, event: 'lock', message });
  }
}
