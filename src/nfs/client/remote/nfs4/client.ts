/** Our standing with one NFS 4 server. It makes a session when there is none, and rides out the loss of one. */
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Operation } from '../../../protocol/nfs4.js';
import type { Status4 } from '../../../protocol/nfs4-attributes.js';
import { abortable } from '../../volume/concurrency.js';
import { refusal } from '../../volume/errors.js';
import type { Request } from '../../volume/volume.js';
import type { Connection, PayloadOptions } from '../connection.js';
import { pause } from '../failures.js';
import { NOBODY } from '../peer.js';
import { failureOf, type Results, shutOut } from './results.js';
import { Session } from './session.js';

const MOST_NEW_SESSIONS = 5;
/** Until the server has said. RFC 8881 gives no default, and this is below any that servers use. */
const ASSUMED_LEASE_SECONDS = 15;
/** Two renewals may then be late or lost. */
const RENEWALS_IN_A_LEASE = 3;

/** What SEQUENCE answers when the session, or our count of a slot's calls, is no good any more. */
const SESSION_LOST = new Set<Status4>([
  'BADSESSION',
  'DEADSESSION',
  'EXPIRED',
  'STALE_CLIENTID',
  'CONN_NOT_BOUND_TO_SESSION',
  'BADSLOT',
  'BAD_HIGH_SLOT',
  'SEQ_MISORDERED',
  'SEQ_FALSE_RETRY',
]);

/** Linux answers these with PERM to a client whose port is not reserved. */
const NEEDING_NO_PRIVILEGE = new Set<Operation['op'] | undefined>([
  'putfh',
  'putrootfh',
  'lookup',
  'getattr',
  'access',
  'readdir',
]);

export interface CallOptions {
  readonly payload?: PayloadOptions | undefined;
  /** How many of the operations must succeed. A later one that fails only shortens the results. */
  readonly needed?: number;
  /** Failures that are returned as the results' status, not thrown. */
  readonly expected?: readonly Status4[];
}

/** The operations of a call, or a function that makes them for each session that they are sent in. */
type Operations = readonly Operation[] | ((session: Session) => readonly Operation[]);

export class Nfs4Client {
  readonly connection: Connection;
  leaseSeconds = ASSUMED_LEASE_SECONDS;
  /** Unique, so that no two processes of one machine drop each other's sessions. */
  readonly #owner = `lispm ${hostname()} ${randomUUID()}`;
  readonly #openFiles = new Set<{ close(): void }>();
  readonly #closings = new Set<Promise<unknown>>();
  #session: Session | undefined;
  #establishing: Promise<Session> | undefined;
  #renewal: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(connection: Connection) {
    this.connection = connection;
  }

  async session({ signal, timeout }: Request): Promise<Session> {
    if (this.#session) return this.#session;
    if (this.#isStopped) throw refusal('EHALTED', 'the machine is halting');
    this.#establishing ??= this.#establish(timeout).finally(() => {
      this.#establishing = undefined;
    });
    return abortable(this.#establishing, signal);
  }

  /** Runs a COMPOUND, or throws its failure. It waits while the server says DELAY or GRACE. */
  async call(
    operations: Operations,
    request: Request,
    { needed, expected, payload }: CallOptions = {},
  ): Promise<Results> {
    // Before a slot is taken, since finding the credential may need one to read the host's /etc/passwd.
    const { peer } = this.connection;
    const credential = peer.knownCaller(request) ?? (await peer.caller(request));
    const asCaller = { signal: request.signal, timeout: request.timeout, credential };
    let mayHaveRun = false;
    for (let waited = 0, repeats = 0; ; ) {
      const session = this.#session ?? (await this.session(request));
      const sent = typeof operations === 'function' ? operations(session) : operations;
      let resent = false;
      const onResent = (): void => {
        resent = true;
      };
      const results = await session.call(sent, asCaller, onResent, payload);
      const { status } = results;
      const done = results.done - 1;
      if (done >= (needed ?? sent.length)) return results;
      const isLost = done < 0 && SESSION_LOST.has(status);
      if (isLost || status === 'RETRY_UNCACHED_REP') {
        if (isLost && this.#session === session) this.#session = undefined;
        if (++repeats > MOST_NEW_SESSIONS) throw this.#keepsLosing();
        mayHaveRun ||= resent;
      } else if (status === 'DELAY' || status === 'GRACE') {
        waited = await pause(waited, request, () => failureOf(status, this.connection));
      } else if (expected?.includes(status)) {
        return results;
      } else {
        const isShutOut = status === 'PERM' && NEEDING_NO_PRIVILEGE.has(sent[done]?.op);
        if (isShutOut) throw shutOut('EACCES', `${this.connection.host} does not let us in`, this.connection);
        throw this.connection.refused(failureOf(status, this.connection), mayHaveRun);
      }
    }
  }

  /** The lease is renewed for as long as any file is held. */
  hold(file: { close(): void }): void {
    this.#openFiles.add(file);
    this.#renewal ??= setInterval(() => this.#renew(), (1000 * this.leaseSeconds) / RENEWALS_IN_A_LEASE).unref();
  }

  /** `closing` is the file's CLOSE, which a halt waits for. */
  release(file: { close(): void }, closing: Promise<unknown> | undefined): void {
    this.#openFiles.delete(file);
    if (!closing) return;
    const settled = closing.catch(() => undefined).finally(() => this.#closings.delete(settled));
    this.#closings.add(settled);
  }

  /** What was opened in another session went with it. */
  isCurrent(session: Session): boolean {
    return session === this.#session;
  }

  /** Closes what is open, and ends the session and the client id. Each step waits at most `timeout`. */
  async stop(timeout: number): Promise<void> {
    this.#isStopped = true;
    for (const file of this.#openFiles) file.close();
    clearInterval(this.#renewal);
    const pending = Promise.allSettled([...this.#closings, this.#establishing]);
    await Promise.race([pending, sleep(timeout, undefined, { ref: false })]);
    const session = this.#session;
    this.#session = undefined;
    await session?.destroy(timeout);
  }

  async #establish(timeout: number | undefined): Promise<Session> {
    const request = { credential: NOBODY, timeout };
    for (let waited = 0, tries = 0; tries < MOST_NEW_SESSIONS; tries++) {
      const session = await Session.establish(this.connection, this.#owner, timeout);
      // Section 18.51.3: no file may be opened before this, and the server's grace period may end the sooner for it.
      while (session) {
        const { status, done } = await session.call([{ op: 'reclaimComplete', oneFileSystem: false }], request);
        if (done === 0) break;
        if (status !== 'DELAY') {
          this.#session = session;
          return session;
        }
        waited = await pause(waited, request, () => failureOf(status, this.connection));
      }
    }
    throw this.#keepsLosing();
  }

  #keepsLosing(): Error {
    return refusal('EIO', `the server ${this.connection.host} keeps losing our session`);
  }

  /** Any SEQUENCE renews the lease (section 8.3). If this one fails, the file's next call finds out why. */
  #renew(): void {
    if (this.#openFiles.size > 0) {
      this.call([], { credential: NOBODY }).catch(() => undefined);
    } else {
      clearInterval(this.#renewal);
      this.#renewal = undefined;
    }
  }
}
