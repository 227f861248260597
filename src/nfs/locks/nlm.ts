/** NLM 1, 3 and 4, as calls and as messages: thin translations onto `Requests`. */
import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { Call } from '../../rpc/call.js';
import type { Handler, Handlers, RemoteServer, ValuesOf } from '../../rpc/module.js';
import { type Codec, encode } from '../../xdr/index.js';
import type { Client } from './call-backs.js';
import { type LockEntries, type LockStatus, nlm1, nlm3, nlm4 } from './protocol.js';
import { type LockParts, type Request, Requests } from './requests.js';
import { END_OF_FILE, type Lock } from './table.js';

type Finding = ValuesOf<LockEntries['test']>['finding'];
type Result = ValuesOf<LockEntries['lock']>;

const MAX_KEPT_RESULTS = 8192;
const RESULT_KEPT_MS = 120_000;

/** What differs between the versions. */
interface Dialect {
  readonly module: Client['module'];
  readonly greatestOffset: bigint;
  readonly statuses: Partial<Record<LockStatus, LockStatus>>;
}

const BEFORE_4 = {
  greatestOffset: 0xffff_ffffn,
  statuses: { deadlock: 'denied', rofs: 'nolocks', stale: 'nolocks', failed: 'nolocks' },
} as const;

export function nlmServers(parts: LockParts): RemoteServer[] {
  const procedures = new Procedures(parts);
  const first: Dialect = { module: nlm1, ...BEFORE_4 };
  const third: Dialect = { module: nlm3, ...BEFORE_4 };
  const fourth: Dialect = { module: nlm4, greatestOffset: END_OF_FILE - 1n, statuses: {} };
  return [
    nlm1.server(procedures.forLocks(first)),
    nlm3.server({ ...procedures.forLocks(third), ...procedures.forPcs(third) }),
    nlm4.server({ ...procedures.forLocks(fourth), ...procedures.forPcs(fourth) }),
  ];
}

class Procedures {
  readonly #parts: LockParts;
  readonly #requests: Requests;
  /** The last call of each host that has one in progress. */
  readonly #lastCalls = new Map<string, Promise<unknown>>();
  /** A message has no reply for the RPC layer to keep, so its repeats are recognised here. */
  readonly #results = new LRUCache<string, Promise<unknown>>({ max: MAX_KEPT_RESULTS, ttl: RESULT_KEPT_MS });

  constructor(parts: LockParts) {
    this.#parts = parts;
    this.#requests = new Requests(parts);
  }

  forLocks(dialect: Dialect): Handlers<LockEntries> {
    const requests = this.#requests;
    const test: Handler<Request<'test'>, ValuesOf<LockEntries['test']>> = async (request, call) => {
      const found = await this.#inTurn(call, () => requests.test(request, call));
      return { cookie: new Uint8Array(request.cookie), finding: findingOf(found, dialect) };
    };
    const lock = (usesMessages: boolean): Handler<Request<'lock'>, Result> =>
      this.#answer(dialect, (request, call) => requests.lock(request, call, clientOf(call, dialect, usesMessages)));
    const cancel = this.#answer<Request<'cancel'>>(dialect, (request, call) => requests.cancel(request, call));
    const unlock = this.#answer<Request<'unlock'>>(dialect, (request, call) => requests.unlock(request, call));
    return {
      test,
      lock: lock(false),
      cancel,
      unlock,
      testMessage: this.#asMessage(dialect, test, 'test'),
      lockMessage: this.#asMessage(dialect, lock(true), 'lock'),
      cancelMessage: this.#asMessage(dialect, cancel, 'cancel'),
      unlockMessage: this.#asMessage(dialect, unlock, 'unlock'),
      grantedResult: ({ cookie, status }, { address }) =>
        this.#parts.callBacks.answered(address, cookie, status === 'granted'),
    };
  }

  forPcs(dialect: Dialect): Handlers<Omit<typeof nlm4.entries, keyof LockEntries>> {
    const requests = this.#requests;
    const share = this.#answer<Request<'share'>>(dialect, (request, call) => requests.share(request, call));
    const unshare = this.#answer<Request<'unshare'>>(dialect, (request, call) => requests.unshare(request, call));
    return {
      share: async (request, call) => ({ ...(await share(request, call)), sequence: 0 }),
      unshare: async (request, call) => ({ ...(await unshare(request, call)), sequence: 0 }),
      unmonitoredLock: this.#answer(dialect, (request, call) => requests.lock(request, call)),
      freeAll: ({ name }, { address }) => this.#parts.restarts.announced(address, name),
    };
  }

  #answer<A extends { cookie: Uint8Array }>(
    { statuses }: Dialect,
    perform: (request: A, call: Call) => Promise<LockStatus>,
  ): Handler<A, Result> {
    return async (request, call) => {
      const status = await this.#inTurn(call, () => perform(request, call));
      return { cookie: new Uint8Array(request.cookie), status: statuses[status] ?? status };
    };
  }

  /** We make no call to a host that the exports do not allow. */
  #asMessage<A, V>(dialect: Dialect, perform: Handler<A, V>, verb: Verb): Handler<A, void> {
    const { files, callBacks } = this.#parts;
    return async (request, call) => {
      const key = messageKey(verb, request, call);
      const outcome = this.#results.get(key) ?? Promise.resolve(perform(request, call));
      this.#results.set(key, outcome);
      const result = await outcome;
      if (!(await files.allows(call))) return void this.#results.delete(key);
      const reply = `${verb}Result` as const;
      callBacks.sendResult(clientOf(call, dialect, true), (stubs, options) => stubs[reply](result as never, options));
    };
  }

  /** A host's first lock waits for the disk, and its CANCEL or UNLOCK must not overtake it. */
  #inTurn<T>({ address }: Call, perform: () => Promise<T>): Promise<T> {
    const result = this.#lastCalls.get(address)?.then(perform) ?? perform();
    const leave = (): unknown => this.#lastCalls.get(address) === over && this.#lastCalls.delete(address);
    const over: Promise<unknown> = result.then(leave, leave);
    this.#lastCalls.set(address, over);
    return result;
  }
}

type Verb = 'test' | 'lock' | 'cancel' | 'unlock';

/** With a digest of the arguments, since a client that restarts may use an xid again. Version 4 can encode any. */
function messageKey<A>(verb: Verb, request: A, { address, xid }: Call): string {
  return `${address} ${xid} ${verb} ${crc32(encode(nlm4.entries[verb].arguments as Codec<A>, request))}`;
}

function clientOf({ address, localAddress, transport }: Call, { module }: Dialect, usesMessages: boolean): Client {
  return { address, from: localAddress, transport: transport === 'tcp' ? 'tcp' : 'udp', module, usesMessages };
}

/** A lock that reaches past the offsets of a version is shown to it as reaching the end of the file. */
function findingOf(found: Lock | LockStatus, { statuses, greatestOffset }: Dialect): Finding {
  if (typeof found === 'string') return { status: statuses[found] ?? found } as Finding;
  const { exclusive, owner, start, end } = found;
  const offset = start < greatestOffset ? start : greatestOffset;
  const length = end > greatestOffset ? 0n : end - start;
  return { status: 'denied', exclusive, svid: owner.svid, ownerHandle: owner.handle, offset, length };
}
