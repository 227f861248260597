/** One client id and its session (RFC 8881 section 2.10), from EXCHANGE_ID to DESTROY_CLIENTID. */
import { randomInt } from 'node:crypto';
import { NetworkError } from '../../../../rpc/errors.js';
import type { Stubs } from '../../../../rpc/module.js';
import { HEADROOM, MAX_MESSAGE } from '../../../../xdr/pool.js';
import {
  type ChannelLimits,
  type CompoundReply,
  nfs4,
  type Operation,
  type OperationName,
  USE_NON_PNFS,
} from '../../../protocol/nfs4.js';
import { badReply, refusal } from '../../volume/errors.js';
import type { Request } from '../../volume/volume.js';
import type { Connection, PayloadOptions } from '../connection.js';
import { pause } from '../failures.js';
import { NOBODY } from '../peer.js';
import { failureOf, Results } from './results.js';
import { type Slot, SlotTable } from './slots.js';

/** Version 4.2 has all of 4.1, so a server that offers only that is spoken to in the same way. */
const MINOR_VERSIONS = [1, 2];

const WANTED: ChannelLimits = {
  headerPadding: 0,
  maxRequestBytes: MAX_MESSAGE,
  maxReplyBytes: MAX_MESSAGE,
  maxCachedBytes: 4096,
  maxOperations: 128,
  maxRequests: 64,
  rdma: [],
};
/** CREATE_SESSION needs these even with no back channel. */
const UNUSED_CHANNEL: ChannelLimits = {
  ...WANTED,
  maxRequestBytes: 4096,
  maxReplyBytes: 4096,
  maxCachedBytes: 0,
  maxOperations: 2,
  maxRequests: 1,
};
const CALLBACK_PROGRAM = 0x40000000;

/** What our longest COMPOUND of a fixed form takes. */
const LEAST_OPERATIONS = 6;
const LEAST_MESSAGE_BYTES = 2 * HEADROOM;

/** A COMPOUND with any of these must not run twice, so the server is asked to keep its reply. */
const CHANGES = new Set<OperationName>([
  'close',
  'create',
  'link',
  'open',
  'reclaimComplete',
  'remove',
  'rename',
  'setattr',
  'write',
]);

/** How long the first sending of a call may be taken to be still running, when its second is called misordered. */
const MISORDERED_PATIENCE_MS = 1000;

type Compound = Stubs<typeof nfs4.entries>['compound'];

export class Session {
  readonly clientId: number | bigint;
  readonly minorVersion: number;
  readonly limits: ChannelLimits;
  readonly #connection: Connection;
  readonly #compound: Compound;
  readonly #id: number[];
  readonly #slots: SlotTable;

  /**
   * A new verifier with the same `owner` tells the server that we have restarted, and so that it may drop whatever
   * is left of an earlier session (section 18.35.4). We hold no locks, so there is nothing to reclaim.
   * Gives undefined if the server restarts between the two steps.
   */
  static async establish(
    connection: Connection,
    owner: string,
    timeout: number | undefined,
  ): Promise<Session | undefined> {
    const request = { credential: NOBODY, timeout };
    const verifier = randomInt(2 ** 47);
    const exchange: Operation = {
      op: 'exchangeId',
      verifier,
      owner,
      flags: USE_NON_PNFS,
      protection: 'none',
      implementation: [],
    };
    for (const minorVersion of MINOR_VERSIONS) {
      const identified = await callAlone(connection, minorVersion, exchange, request);
      if (identified.status === 'MINOR_VERS_MISMATCH') continue;
      const { clientId, sequence } = succeeded(identified, connection).of('exchangeId');
      const create: Operation = {
        ...{ op: 'createSession', clientId, sequence, flags: 0, fore: WANTED, back: UNUSED_CHANNEL },
        ...{ callbackProgram: CALLBACK_PROGRAM, callbackFlavors: ['none'] },
      };
      const created = await callAlone(connection, minorVersion, create, request);
      if (created.status === 'STALE_CLIENTID') return undefined;
      const { session, fore } = succeeded(created, connection).of('createSession');
      return new Session(connection, minorVersion, clientId, session, fore);
    }
    const advice = 'Turn on version 4.1 or 3 there (vers4.1=y in /etc/nfs.conf on Linux)';
    throw refusal('EPROTONOSUPPORT', `${connection.host} offers only NFS 4.0, which lispm does not speak. ${advice}`);
  }

  private constructor(
    connection: Connection,
    minorVersion: number,
    clientId: number | bigint,
    id: number[],
    limits: ChannelLimits,
  ) {
    const { maxOperations, maxRequests, maxRequestBytes, maxReplyBytes } = limits;
    if (
      maxRequests === 0 ||
      maxOperations < LEAST_OPERATIONS ||
      Math.min(maxRequestBytes, maxReplyBytes) < LEAST_MESSAGE_BYTES
    ) {
      const needs = `${LEAST_OPERATIONS} operations and ${LEAST_MESSAGE_BYTES} bytes`;
      throw badReply(connection.host, `allows too little in one call. The client needs ${needs}`);
    }
    this.clientId = clientId;
    this.minorVersion = minorVersion;
    this.limits = limits;
    this.#connection = connection;
    this.#compound = nfs4.client(connection.agent).compound;
    this.#id = id;
    this.#slots = new SlotTable(Math.min(maxRequests, WANTED.maxRequests));
  }

  /**
   * Sends the operations after a SEQUENCE. If the connection breaks they are sent again in the same slot, so that
   * the server runs them once. `onResent` hears of that, for the case that the server has lost the session meanwhile.
   */
  async call(
    operations: readonly Operation[],
    request: Request,
    onResent?: () => void,
    payload?: PayloadOptions,
  ): Promise<Results> {
    const isChange = operations.some(({ op }) => CHANGES.has(op));
    const slot = this.#slots.takeFree() ?? (await this.#slots.wait());
    try {
      if (slot.isInDoubt) await this.#settle(slot, request);
      let resent = false;
      const noteResent = (): void => {
        resent = true;
        onResent?.();
      };
      for (let waited = 0; ; ) {
        const sent = [this.#sequence(slot, isChange), ...operations];
        const results = new Results(
          this.#connection.host,
          sent,
          await this.#send(slot, sent, request, noteResent, payload),
        );
        // Section 2.10.6.2: either status may mean that the first sending is still running. The slot stays this call's.
        const mayBeRunning = results.status === 'SEQ_MISORDERED' && resent && waited < MISORDERED_PATIENCE_MS;
        if (results.done > 0 || !(results.status === 'DELAY' || mayBeRunning)) return results;
        slot.isInDoubt = true;
        waited = await pause(waited, request, () => failureOf('DELAY', this.#connection));
      }
    } catch (error) {
      if (error instanceof NetworkError) this.#slots.failWaiting(error);
      throw error;
    } finally {
      this.#slots.release(slot);
    }
  }

  async destroy(timeout: number): Promise<void> {
    const request = { credential: NOBODY, timeout };
    await callAlone(this.#connection, this.minorVersion, { op: 'destroySession', session: this.#id }, request);
    await callAlone(this.#connection, this.minorVersion, { op: 'destroyClientId', clientId: this.clientId }, request);
  }

  #sequence({ id, sequence }: Slot, cache: boolean): Operation {
    return { op: 'sequence', session: this.#id, sequence, slot: id, highestSlot: this.#slots.highestBusy, cache };
  }

  async #send(
    slot: Slot,
    operations: Operation[],
    request: Request,
    onResent?: () => void,
    payload?: PayloadOptions,
  ): Promise<CompoundReply> {
    slot.isInDoubt = true;
    const args = { tag: '', minorVersion: this.minorVersion, operations };
    const reply = await this.#connection.send(this.#compound, args, request, onResent, payload);
    slot.isInDoubt = false;
    const [first] = reply.operations;
    if (first?.op === 'sequence' && first.status === 'OK') this.#slots.resize(first.highestSlot, first.targetSlot);
    // Section 2.10.6.1.2: a SEQUENCE that fails is not counted, but these two say that an earlier one was.
    const isCounted = first?.status === 'OK' || ['SEQ_FALSE_RETRY', 'RETRY_UNCACHED_REP'].includes(reply.status);
    if (isCounted) slot.sequence = (slot.sequence + 1) >>> 0;
    return reply;
  }

  /**
   * A new call under the number of one that was given up could be answered with that one's reply, and never run.
   * A SEQUENCE alone uses the number up: the server takes it for a repeat or for a new call, and either does no harm.
   */
  async #settle(slot: Slot, request: Request): Promise<void> {
    for (let waited = 0; ; ) {
      const { operations } = await this.#send(slot, [this.#sequence(slot, false)], request);
      if (operations[0]?.status !== 'DELAY') return;
      slot.isInDoubt = true;
      waited = await pause(waited, request, () => failureOf('DELAY', this.#connection));
    }
  }
}

/** For the operations that go without a SEQUENCE. */
async function callAlone(
  connection: Connection,
  minorVersion: number,
  operation: Operation,
  request: Request,
): Promise<Results> {
  const { compound } = nfs4.client(connection.agent);
  const operations = [operation];
  for (let waited = 0; ; ) {
    const reply = await connection.send(compound, { tag: '', minorVersion, operations }, request);
    if (reply.status !== 'DELAY') return new Results(connection.host, operations, reply);
    waited = await pause(waited, request, () => failureOf('DELAY', connection));
  }
}

function succeeded(results: Results, connection: Connection): Results {
  if (results.status !== 'OK') throw failureOf(results.status, connection);
  return results;
}
