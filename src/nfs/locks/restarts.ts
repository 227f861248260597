/** Locks across a restart of a client: they are released. A host's word counts only for its own address. */
import { isIPv4 } from 'node:net';
import { LRUCache } from 'lru-cache';
import type { Log } from '../../base/log.js';
import type { LockManager } from './manager.js';
import type { Owner } from './table.js';

const CLIENTS_REMEMBERED = 4096;

/** A host's lock manager and its status monitor often disagree on whether its name has the domain. */
export function isSameName(a: string, b: string): boolean {
  const short = (name: string): string => (isIPv4(name) ? name : name.toLowerCase().replace(/\..*/s, ''));
  return short(a) === short(b);
}

export class ClientRestarts {
  readonly #manager: LockManager;
  readonly #log: Log;
  readonly #states = new LRUCache<string, number>({ max: CLIENTS_REMEMBERED });

  constructor(manager: LockManager, log: Log) {
    this.#manager = manager;
    this.#log = log;
  }

  /** SM_NOTIFY, or FREE_ALL without a state. A late notice spares what the host has locked since it restarted. */
  announced(address: string, name: string, state?: number): void {
    const isNamed = (owner: Owner): boolean => name === address || isSameName(owner.name, name);
    this.#release(address, (owner) => isNamed(owner) && owner.state !== state);
  }

  /** A greater state number in a request shows a restart whose notice we never got. */
  noticeState({ address, name, state }: Owner): void {
    const client = `${address} ${name}`;
    if (state === 0 || this.#states.get(client) === state) return;
    this.#states.set(client, state);
    this.#release(address, (owner) => owner.name === name && owner.state !== 0 && owner.state < state);
  }

  #release(host: string, isGone: (owner: Owner) => boolean): void {
    const locks = this.#manager.release(host, isGone);
    const message = `${host} has restarted, so its locks are released`;
    if (locks > 0) this.#log({ level: 'info', event: 'lock', message, fields: { host, locks } });
  }
}
