/** An agent's calls to one program: it opens a line when there are calls, and closes it when idle or broken. */
import { getSystemErrorMap } from 'node:util';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import { Retry } from '../../bus/retry.js';
import type { EndpointFault } from '../../ip/routing/endpoint.js';
import type { Timeouts } from '../../namespace/settings.js';
import { type Reader, XdrError } from '../../xdr/cursor.js';
import type { Transport } from '../call.js';
import {
  MalformedReply,
  NetworkError,
  ProgramUnavailable,
  refusalError,
  TcpRpcConnectionError,
  TcpRpcHostNotResponding,
  TcpRpcStreamClosed,
  UdpRpcConnectionError,
  UdpRpcHostNotResponding,
} from '../errors.js';
import { type Authenticator, makeCallHeader, readOutcome } from '../message.js';
import type { ModuleDescription } from '../module.js';
import type { Carrier, PendingCall } from './pending-call.js';
import type { Line, LineListener, Wire } from './wire.js';

/** Calls sent and not yet answered. More wait their turn: a burst of datagrams would overflow the server's socket. */
export const WINDOW = { udp: 64, tcp: 256 } as const;
const FIRST_REDIAL_MS = 50;
const LONGEST_REDIAL_MS = 1000;

/** What a connection needs of its agent. */
export interface Route {
  readonly transport: Transport;
  readonly hostName: string;
  readonly from: string | undefined;
  readonly timeouts: Timeouts;
  locate(module: ModuleDescription, signal: AbortSignal): Promise<{ address: string; port: number }>;
  connected(line: Line): void;
}

export class Connection implements Carrier, LineListener {
  lastHeard = 0;
  readonly #wire: Wire;
  readonly #route: Route;
  readonly #module: ModuleDescription;
  readonly #queued = new Set<PendingCall>();
  readonly #sent = new Map<number, PendingCall>();
  readonly #retry = new Retry(() => this.#advance());
  #line: Line | undefined;
  #opening: AbortController | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #redialTimer: NodeJS.Timeout | undefined;
  #redialWait = FIRST_REDIAL_MS;
  #lastFailure: unknown;
  /** Whether the server may have moved, so that the line should close as soon as it is not in use. */
  #suspect = false;
  #advancing = false;

  constructor(wire: Wire, route: Route, module: ModuleDescription) {
    this.#wire = wire;
    this.#route = route;
    this.#module = module;
  }

  submit(call: PendingCall, credential: Authenticator): void {
    const { timeouts, transport } = this.#route;
    const header = makeCallHeader(this.#wire.nextXid(), this.#module, call.entry.number, credential);
    call.begin(this, header, transport === 'udp' ? timeouts : { call: timeouts.call, retransmit: [] });
    clearTimeout(this.#idleTimer);
    this.#queued.add(call);
    this.#advance();
  }

  withdraw(call: PendingCall): void {
    this.#queued.delete(call);
    this.#sent.delete(call.header.xid);
    this.#advance();
  }

  retransmit(call: PendingCall): void {
    if (!this.#line || !this.#sent.has(call.header.xid)) {
      call.sent();
    } else if (!this.#transmit(this.#line, call)) {
      // No room in the pool is one more way for a datagram to be lost.
      call.sent();
    }
  }

  timedOut(call: PendingCall, milliseconds: number): void {
    const { transport, hostName } = this.#route;
    const seconds = Number((milliseconds / 1000).toFixed(2));
    const why = this.#lastFailure ? ` ${errorMessage(this.#lastFailure)}` : '';
    const message = `${hostName} did not answer ${this.#what} within ${seconds} ${seconds === 1 ? 'second' : 'seconds'}.${why}`;
    this.#suspect = true;
    call.fail(
      new (transport === 'udp' ? UdpRpcHostNotResponding : TcpRpcHostNotResponding)('ETIMEDOUT', hostName, message),
    );
  }

  reply(xid: number, reader: Reader): Promise<unknown> | undefined {
    const call = this.#sent.get(xid);
    if (!call) return undefined;
    const { hostName } = this.#route;
    const inPlace = call.options.inPlace;
    this.lastHeard = performance.now();
    this.#redialWait = FIRST_REDIAL_MS;
    this.#lastFailure = undefined;
    try {
      reader.copies = !inPlace;
      const outcome = readOutcome(reader);
      if (outcome.status === 'programUnavailable') this.#suspect = true;
      if (outcome.status !== 'success') throw refusalError(outcome, hostName, this.#module, call.entry.number);
      const values = call.entry.values.read(reader);
      const inUse = inPlace?.(values as never);
      call.succeed(inUse ? inUse.then(() => values) : values);
      return inUse ?? undefined;
    } catch (error) {
      const message = `The reply from ${hostName} to ${this.#what} is malformed: ${errorMessage(error)}.`;
      call.fail(error instanceof XdrError ? new MalformedReply('EBADMSG', hostName, message) : error);
      return undefined;
    }
  }

  fault(fault: EndpointFault): void {
    const { transport, hostName } = this.#route;
    const error =
      transport === 'udp'
        ? this.#cannotReach(fault)
        : new TcpRpcStreamClosed(
            fault === 'EOF' ? 'ECONNRESET' : fault,
            hostName,
            `The connection to ${hostName} closed during a call of ${this.#what}: ${faultWords(fault)}.`,
          );
    const interrupted = [...this.#sent.values()];
    this.#hangUp();
    this.#sent.clear();
    for (const call of interrupted) this.#queued.add(call);
    this.#recover(interrupted, error);
  }

  /** Closes the line once it is not in use, so that the next call finds the server afresh. */
  retire(): void {
    this.#suspect = true;
    this.#advance();
  }

  failAll(error: Error): void {
    this.#hangUp();
    this.#failEach([...this.#queued, ...this.#sent.values()], error);
  }

  get #what(): string {
    return `${this.#module.name} version ${this.#module.version} over ${this.#route.transport.toUpperCase()}`;
  }

  #advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    if (this.#line) this.#sendQueued(this.#line);
    else if (this.#queued.size > 0 && !this.#opening && !this.#redialTimer) void this.#open();
    this.#advancing = false;
    if (this.#queued.size + this.#sent.size === 0) this.#rest();
  }

  #sendQueued(line: Line): void {
    for (const call of this.#queued) {
      if (this.#sent.size >= WINDOW[line.transport]) return;
      if (!this.#transmit(line, call)) {
        this.#retry.later();
        return;
      }
      this.#retry.progressed();
      this.#queued.delete(call);
      if (call.entry.asynchronous) call.succeed(undefined);
      else if (!call.isOver) this.#sent.set(call.header.xid, call);
    }
  }

  /** Returns false when the call has to wait for room. */
  #transmit(line: Line, call: PendingCall): boolean {
    try {
      if (!this.#wire.send(line, call)) return false;
      if (call.sendings > 0) this.#wire.retransmissions++;
      call.sent();
    } catch (error) {
      call.fail(error);
    }
    return true;
  }

  #rest(): void {
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#redialTimer);
    this.#redialTimer = this.#lastFailure = undefined;
    this.#opening?.abort();
    this.#opening = undefined;
    if (this.#suspect) this.#hangUp();
    if (this.#line)
      this.#idleTimer = setTimeout(() => this.#hangUp(), Math.min(this.#route.timeouts.idle, 2 ** 31 - 1)).unref();
  }

  async #open(): Promise<void> {
    const opening = new AbortController();
    this.#opening = opening;
    this.#suspect = false;
    try {
      const { address, port } = await this.#route.locate(this.#module, opening.signal);
      const line = await this.#wire
        .dial(this.#route.transport, address, port, this, this.#route.from)
        .catch((error) => {
          throw error instanceof LispmError ? error : this.#cannotReach(errorCode(error) ?? 'EIO', port);
        });
      if (opening.signal.aborted) {
        this.#wire.hangUp(line);
        return;
      }
      this.#opening = undefined;
      this.#line = line;
      this.#route.connected(line);
      this.#advance();
    } catch (error) {
      if (opening.signal.aborted) return;
      this.#opening = undefined;
      this.#recover([...this.#queued], error);
    }
  }

  /** Fails the calls that a failure touched, but for those that asked to ride it out, and dials again after a pause. */
  #recover(touched: PendingCall[], error: unknown): void {
    const mayPass =
      error instanceof NetworkError || error instanceof ProgramUnavailable || errorCode(error) === 'ETHREAD';
    this.#lastFailure = error;
    clearTimeout(this.#redialTimer);
    this.#redialTimer = setTimeout(() => {
      this.#redialTimer = undefined;
      this.#advance();
    }, this.#redialWait);
    this.#redialWait = Math.min(2 * this.#redialWait, LONGEST_REDIAL_MS);
    this.#failEach(
      touched.filter(({ options }) => !(mayPass && options.reconnect)),
      error,
    );
  }

  #failEach(calls: PendingCall[], error: unknown): void {
    this.#advancing = true;
    for (const call of calls) call.fail(error);
    this.#advancing = false;
    this.#advance();
  }

  #hangUp(): void {
    clearTimeout(this.#idleTimer);
    if (this.#line) this.#wire.hangUp(this.#line);
    this.#line = undefined;
    this.#suspect = false;
  }

  #cannotReach(fault: EndpointFault, port = this.#line?.port): Error {
    const { transport, hostName } = this.#route;
    const message = `Cannot reach ${this.#what} at ${hostName}, port ${port}: ${faultWords(fault)}.`;
    return new (transport === 'udp' ? UdpRpcConnectionError : TcpRpcConnectionError)(fault, hostName, message);
  }
}

function faultWords(fault: EndpointFault): string {
  if (fault === 'EOF') return 'the host ended it';
  return [...getSystemErrorMap().values()].find(([code]) => code === fault)?.[1] ?? fault;
}
