/**
 * Reading and writing one file, and the OPEN that this may need (RFC 8881 sections 8.2 and 18.16). The first calls go
 * under the anonymous stateid, so a small file costs no more calls than by NFS 3.
 */
import { ANONYMOUS_STATEID, type CompoundReply, type Operation, SHARE, type Stateid } from '../../../protocol/nfs4.js';
import type { Status4 } from '../../../protocol/nfs4-attributes.js';
import { abortable } from '../../volume/concurrency.js';
import { hasCode } from '../../volume/errors.js';
import type { Extent } from '../../volume/transfer.js';
import type { Request, Span, Verifier } from '../../volume/volume.js';
import type { PayloadOptions } from '../connection.js';
import type { Flow } from '../flow.js';
import type { FileIo, Handle, Payload, Written } from '../remote-volume.js';
import type { Nfs4Client } from './client.js';
import { failureOf, type Results } from './results.js';
import type { Session } from './session.js';

const CALLS_WITHOUT_OPEN = 2;
const MOST_REOPENS = 3;

/** The server has lost or revoked our OPEN, or insists on one, or on one with more access. */
const OPEN_NEEDED: readonly Status4[] = [
  'BAD_STATEID',
  'STALE_STATEID',
  'OLD_STATEID',
  'EXPIRED',
  'ADMIN_REVOKED',
  'OPENMODE',
];

let openOwners = 0;

/** Each file has an open-owner of its own, so that closing it closes no other use of the same file. */
export function newOpenOwner(): string {
  return String(++openOwners);
}

/** An OPEN that keeps no other client out. */
export function openOperation(
  { clientId }: Session,
  owner: string,
  access: number,
  how: Pick<Operation & { op: 'open' }, 'claim' | 'create'>,
): Operation {
  return { op: 'open', sequence: 0, access: access | SHARE.noDelegation, deny: 0, clientId, owner, ...how };
}

interface Opened {
  readonly session: Session;
  readonly stateid: Stateid;
  readonly access: number;
  readonly credential: Request['credential'];
}

export class Nfs4FileIo implements FileIo {
  readonly reads: Flow;
  readonly writes: Flow;
  readonly #client: Nfs4Client;
  readonly #putfh: Operation;
  readonly #owner = newOpenOwner();
  #opened: Opened | undefined;
  #opening: Promise<void> | undefined;
  #calls = 0;
  #isClosed = false;

  constructor(client: Nfs4Client, file: Handle, reads: Flow, writes: Flow) {
    this.reads = reads;
    this.writes = writes;
    this.#client = client;
    this.#putfh = { op: 'putfh', file };
    client.hold(this);
  }

  async read({ position, count }: Extent, take: (data: Uint8Array) => void, request: Request): Promise<boolean> {
    const inPlace = ({ status, operations }: CompoundReply): void => {
      const last = operations.at(-1);
      if (status === 'OK' && last?.op === 'read' && last.status === 'OK') take(last.data);
    };
    const read = (stateid: Stateid): Operation => ({ op: 'read', stateid, offset: position, count });
    return (await this.#call(SHARE.read, read, request, { inPlace })).of('read').eof;
  }

  async write({ position, stable }: Span, { bytes, room }: Payload, request: Request): Promise<Written> {
    const write = (stateid: Stateid): Operation => ({
      op: 'write',
      stateid,
      offset: position,
      stable: stable ? 'fileSync' : 'unstable',
      data: bytes,
    });
    const { count, committed, verifier } = (await this.#call(SHARE.write, write, request, { room })).of('write');
    return { count, verifier: committed === 'unstable' ? verifier : undefined };
  }

  async commit(request: Request): Promise<Verifier> {
    return (await this.#client.call([this.#putfh, { op: 'commit', offset: 0, count: 0 }], request)).of('commit')
      .verifier;
  }

  async truncate(size: number, request: Request): Promise<void> {
    await this.#call(SHARE.write, (stateid) => ({ op: 'setattr', stateid, attributes: { size } }), request);
  }

  /** Sees to it that the server has the file open with this access. Calls that come together share one OPEN. */
  async open(access: number, request: Request): Promise<void> {
    while (this.#opening)
      await abortable(
        this.#opening.catch(() => undefined),
        request.signal,
      );
    if (this.#stateidFor(access)) return;
    // Without the signal, so that the server never has a file open that we do not know of.
    this.#opening = this.#open(access, { ...request, signal: undefined }).finally(() => {
      this.#opening = undefined;
    });
    await abortable(this.#opening, request.signal);
  }

  /** The CLOSE is not waited for: what was written has been committed, so nothing can be learned from it. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const mayBeOpen = this.#opening ?? this.#opened;
    this.#client.release(this, mayBeOpen && this.#close());
  }

  async #close(): Promise<void> {
    await this.#opening?.catch(() => undefined);
    if (!this.#opened || !this.#client.isCurrent(this.#opened.session)) return;
    const { stateid, credential } = this.#opened;
    await this.#client.call([this.#putfh, { op: 'close', sequence: 0, stateid }], { credential });
  }

  async #open(wanted: number, request: Request): Promise<void> {
    // A second OPEN by the same owner adds to the first (section 9.9).
    const access = wanted | (this.#opened?.access ?? 0);
    let session!: Session;
    const operations = (current: Session): Operation[] => {
      session = current;
      return [this.#putfh, openOperation(current, this.#owner, access, { claim: { by: 'handle' } })];
    };
    const credential = await this.#client.connection.peer.caller(request);
    const { stateid } = (await this.#client.call(operations, request)).of('open');
    // Section 8.2.2: a sequence of zero means the stateid's latest.
    this.#opened = { session, stateid: { ...stateid, sequence: 0 }, access, credential };
  }

  #stateidFor(access: number): Stateid | undefined {
    const opened = this.#opened;
    return opened && opened.access & access && this.#client.isCurrent(opened.session) ? opened.stateid : undefined;
  }

  async #call(
    access: number,
    operation: (stateid: Stateid) => Operation,
    request: Request,
    payload?: PayloadOptions,
  ): Promise<Results> {
    const isBusy = ++this.#calls > CALLS_WITHOUT_OPEN;
    if (isBusy && !this.#stateidFor(access)) await this.#openIfAllowed(access, request);
    for (let reopens = 0; ; reopens++) {
      let used: Stateid | undefined;
      const operations = (): Operation[] => {
        used = this.#stateidFor(access);
        return [this.#putfh, operation(used ?? ANONYMOUS_STATEID)];
      };
      const results = await this.#client.call(operations, request, { payload, expected: OPEN_NEEDED });
      if (results.status === 'OK') return results;
      if (reopens === MOST_REOPENS) throw failureOf(results.status, this.#client.connection);
      if (used && used === this.#opened?.stateid) this.#opened = undefined;
      await this.open(access, request);
    }
  }

  /**
   * A file's mode may have changed since it was opened. Servers let its owner go on with it, as they do by NFS 3,
   * but not open it again. The call itself then tells.
   */
  async #openIfAllowed(access: number, request: Request): Promise<void> {
    try {
      await this.open(access, request);
    } catch (error) {
      if (!hasCode(error, 'EACCES')) throw error;
      this.#calls = Number.NEGATIVE_INFINITY;
    }
  }
}
