/** The calls that the lock manager makes to its clients. */
import { randomBytes } from 'node:crypto';
import { isIPv4 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { asBuffer } from '../../base/bytes.js';
import { errorMessage } from '../../base/errors.js';
import type { CallOptions } from '../../rpc/agent.js';
import type { Transport } from '../../rpc/call.js';
import type { ArgumentsOf, RemoteModule, Stubs } from '../../rpc/module.js';
import type { SystemContext } from '../../rpc/system.js';
import { type LockEntries, statusMonitor } from './protocol.js';

type CallBackContext = Pick<SystemContext, 'agent' | 'portOf' | 'settings' | 'log'>;

/** How a client spoke to us, which is how it is spoken to. */
export interface Client {
  readonly address: string;
  /** The address of ours that it called. Linux's lockd ignores a call-back from any other. */
  readonly from: string;
  readonly transport: Transport;
  readonly module: Pick<RemoteModule<LockEntries>, 'number' | 'version' | 'client'>;
  readonly usesMessages: boolean;
}

type Grant = Omit<ArgumentsOf<LockEntries['granted']>, 'cookie'>;

/** Longer than the 30 seconds after which a Linux client asks again by itself. */
export const OFFER_MS = 45_000;
const TRY_MS = 5000;
const FIRST_PAUSE_MS = 250;
/** For each host. They wait for its portmapper, which may be silent. */
const MAX_UNSENT_RESULTS = 256;

/** Comes round at once, then after ever longer pauses, until the signal fires. */
async function* tries(signal: AbortSignal): AsyncGenerator<void> {
  for (let pause = FIRST_PAUSE_MS; !signal.aborted; pause = Math.min(2 * pause, TRY_MS)) {
    yield;
    await sleep(pause, undefined, { signal }).catch(() => undefined);
  }
}

export class CallBacks {
  readonly #context: CallBackContext;
  /** Takes the answer to each GRANTED_MSG that is out, by host and cookie. */
  readonly #awaited = new Map<string, (isTaken: boolean) => void>();
  readonly #unsentResults = new Map<string, number>();

  constructor(context: CallBackContext) {
    this.#context = context;
  }

  /** A result that is lost needs no second try: the client sends its message again. */
  sendResult(client: Client, send: (stubs: Stubs<LockEntries>, options: CallOptions) => Promise<void>): void {
    const { address, from, transport, module } = client;
    const fail = (why: string): void => this.#warn(address, `Cannot answer a lock message from ${address}: ${why}`);
    if ((this.#unsentResults.get(address) ?? 0) >= MAX_UNSENT_RESULTS) {
      fail(`${MAX_UNSENT_RESULTS} answers are already waiting to be sent there`);
      return;
    }
    const sent = send(module.client(this.#context.agent(address, transport, { from })), this.#options());
    this.#countUnsent(address, 1);
    void sent.catch((error) => fail(errorMessage(error))).finally(() => this.#countUnsent(address, -1));
  }

  /**
   * Whether the client takes a lock that it waited for. One that may have heard and has not answered counts as
   * having taken it, since two holders would do more harm than a lock that is held too long.
   */
  async offer(client: Client, grant: Grant, withdrawn: AbortSignal): Promise<boolean> {
    const { address, from, transport, module } = client;
    const cookie = randomBytes(8);
    const key = cookieKey(address, cookie);
    const over = new AbortController();
    const end = (): void => over.abort();
    const patience = setTimeout(end, OFFER_MS);
    let answer: boolean | undefined;
    let mayHaveHeard = false;
    const hear = (isTaken: boolean): void => {
      answer ??= isTaken;
      end();
    };
    withdrawn.addEventListener('abort', end);
    this.#awaited.set(key, hear);
    for await (const _ of tries(over.signal)) {
      const options = this.#options(over.signal);
      const port = await this.#context.portOf(address, module, transport, { ...options, from }).catch(() => 0);
      if (port === 0) continue;
      mayHaveHeard = true;
      const stubs = module.client(this.#context.agent(address, transport, { port, from }));
      const sent = client.usesMessages
        ? stubs.grantedMessage({ ...grant, cookie }, options).then(() => sleep(TRY_MS, undefined, options))
        : stubs.granted({ ...grant, cookie }, options).then(({ status }) => hear(status === 'granted'));
      await sent.catch(() => undefined);
    }
    clearTimeout(patience);
    this.#awaited.delete(key);
    if (answer === undefined && !withdrawn.aborted) {
      const outcome = mayHaveHeard ? 'did not answer, and is taken to hold' : 'cannot be reached, and loses';
      this.#warn(address, `The lock manager of ${address} ${outcome} the lock that it waited for`);
    }
    return answer ?? mayHaveHeard;
  }

  /** Takes a GRANTED_RES. */
  answered(address: string, cookie: Uint8Array, isTaken: boolean): void {
    this.#awaited.get(cookieKey(address, cookie))?.(isTaken);
  }

  /** Tells a host that the server it knows as `name` has restarted. Returns false if the signal came first. */
  async notify(address: string, name: string, state: number, signal: AbortSignal): Promise<boolean> {
    const from = isIPv4(name) ? name : undefined;
    const monitor = statusMonitor.client(this.#context.agent(address, 'udp', { from }));
    for await (const _ of tries(signal)) {
      const notified = monitor.notify({ name, state }, this.#options(signal)).then(() => true);
      if (await notified.catch(() => false)) return true;
    }
    return false;
  }

  #countUnsent(address: string, change: number): void {
    const count = (this.#unsentResults.get(address) ?? 0) + change;
    if (count > 0) this.#unsentResults.set(address, count);
    else this.#unsentResults.delete(address);
  }

  /** We call as root, as a kernel's lock manager does. */
  #options(signal?: AbortSignal): CallOptions {
    const machineName = this.#context.settings.localHost.toLowerCase();
    return { signal, timeout: TRY_MS, credential: { machineName, uid: 0, gid: 0, gids: [] } };
  }

  #warn(host: string, message: string): void {
    this.#context.log({ level: 'warn', event: 'lock', message, fields: { host } });
  }
}

function cookieKey(address: string, cookie: Uint8Array): string {
  return `${address} ${asBuffer(cookie).toString('hex')}`;
}
