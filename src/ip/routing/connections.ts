/** Keeps the TCP connections within their limits, so that no peer can starve another. */
import { isLoopback } from '../../base/address.js';
import { Retry } from '../../bus/retry.js';
import { ConnectionAccounts, UnfinishedRecords } from './accounts.js';
import type { ByteStream } from './byte-stream.js';
import type { Dialler } from './endpoint.js';
import { IDLE_CONNECTION_MS, MAX_CONNECTIONS, STALL_MS, STALL_UNDER_PRESSURE_MS, UNFINISHED_SHARE } from './limits.js';
import type { Router } from './router.js';
import { type ConnectionTable, TcpEndpoint } from './tcp-endpoint.js';

const TICK_MS = 1000;

export class Connections implements ConnectionTable {
  readonly accounts = new ConnectionAccounts();
  readonly unfinished = new UnfinishedRecords();
  /** A coarse clock, in milliseconds, that is cheap to read. It stands still while the interface is down. */
  now = 0;
  readonly #router: Router;
  readonly #open = new Set<TcpEndpoint>();
  readonly #waiting = new Set<TcpEndpoint>();
  readonly #retry = new Retry(() => this.resume());
  #clock: NodeJS.Timeout | undefined;

  constructor(router: Router) {
    this.#router = router;
    router.onSent = () => this.resume();
  }

  get count(): number {
    return this.#open.size;
  }

  get areSending(): boolean {
    return [...this.#open].some((connection) => connection.isSending);
  }

  add(stream: ByteStream, dialler?: Dialler): TcpEndpoint {
    if (this.#open.size >= MAX_CONNECTIONS) this.#makeRoom();
    const connection = new TcpEndpoint(this.#router, this, stream, dialler);
    this.#open.add(connection);
    this.#clock ??= setInterval(() => this.#tick(), TICK_MS);
    return connection;
  }

  /** Closes those that other hosts have made to the host's sockets. */
  closeFromOutside(): void {
    for (const connection of this.#open) {
      if (!connection.caller && !connection.isOnCable && !isLoopback(connection.local.number)) connection.close();
    }
  }

  forget(connection: TcpEndpoint): void {
    if (!this.#open.delete(connection)) return;
    this.#waiting.delete(connection);
    this.accounts.close(connection.account);
    if (this.#open.size > 0) return;
    clearInterval(this.#clock);
    this.#clock = undefined;
  }

  /** Notes a connection that cannot go on until slots come free. */
  wait(connection: TcpEndpoint): void {
    this.#waiting.add(connection);
    this.#retry.progressed();
    this.#retry.later();
  }

  resume(): void {
    if (this.#waiting.size === 0) return;
    for (const connection of this.#waiting) if (connection.resume()) this.#waiting.delete(connection);
    if (this.#waiting.size > 0) this.#retry.later();
  }

  /** The host with the most connections loses the one that it has used least. */
  #makeRoom(): void {
    const incoming = [...this.#open].filter(({ caller }) => !caller);
    const counts = new Map<number, number>();
    for (const { peer } of incoming) counts.set(peer.number, (counts.get(peer.number) ?? 0) + 1);
    const most = Math.max(...counts.values());
    const lastUse = ({ lastRecordAt }: TcpEndpoint): number => lastRecordAt ?? -1;
    const [victim] = incoming
      .filter(({ peer }) => counts.get(peer.number) === most)
      .sort((a, b) => lastUse(a) - lastUse(b));
    if (!victim) return;
    victim.expel(`the limit of ${MAX_CONNECTIONS} connections was reached`, 'EMFILE');
    this.forget(victim);
  }

  #tick(): void {
    if (!this.#router.isUp) return;
    this.now += TICK_MS;
    const isShort = this.#router.pool.use().some(({ inUse, total }) => inUse >= total * UNFINISHED_SHARE);
    for (const connection of this.#open) {
      const patience = isShort && connection.holdsSlots && !connection.caller ? STALL_UNDER_PRESSURE_MS : STALL_MS;
      if (connection.stalledFor(this.now) > patience) {
        connection.expel(`it left a record half sent, or a reply unread, for ${patience / 1000} seconds`, 'ETIMEDOUT');
      } else if (this.#isIdle(connection)) {
        connection.close();
      }
    }
  }

  /** Our own calls' connections are closed by their agents. */
  #isIdle({ caller, lastRecordAt, openedAt, account }: TcpEndpoint): boolean {
    return (
      !caller && this.now - (lastRecordAt ?? openedAt) > IDLE_CONNECTION_MS && this.#router.pool.balance(account) === 0
    );
  }
}
