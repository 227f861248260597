/** Control links between threads: comlink over a MessagePort for each pair. */
import type { MessagePort } from 'node:worker_threads';
import { type Endpoint, expose, transferHandlers, wrap } from 'comlink';
import { errorCode, LispmError, type PackedError, packError, unpackError } from '../base/errors.js';
import { THREAD_NAMES, type ThreadId } from './bus.js';

/** Another thread's control API: the same methods, each answering with a promise. */
export type Link<Api> = {
  readonly [K in keyof Api]: Api[K] extends (...args: infer A) => infer R ? (...args: A) => Promise<Awaited<R>> : never;
};

type Methods = Record<string, (...args: unknown[]) => unknown>;

// comlink's own handler keeps only the name and message of an error.
const plainThrow = transferHandlers.get('throw');
transferHandlers.set('throw', {
  canHandle: (value): value is { value: unknown } => plainThrow?.canHandle(value) ?? false,
  serialize: (thrown) => [packError((thrown as { value: unknown }).value), []],
  deserialize(packed) {
    throw unpackError(packed as PackedError);
  },
});

export function notLoaded(id: ThreadId): LispmError {
  const name = THREAD_NAMES[id];
  return new LispmError(
    'ENOTLOADED',
    `${name} is not loaded. Load it with: Load System ${name} :Load Dependencies Yes`,
  );
}

/** For a call that gives a thread news: one that has died is told everything when it restarts. */
export function unlessDead(error: unknown): void {
  if (errorCode(error) !== 'ETHREAD') throw error;
}

/** One port. comlink never settles a call whose thread has died, so the calls in progress are kept here. */
class Line {
  readonly port: MessagePort;
  readonly #peer: ThreadId;
  readonly #remote: Methods;
  readonly #inProgress = new Set<(error: Error) => void>();
  #closed = false;

  constructor(peer: ThreadId, port: MessagePort, api: object) {
    this.port = port;
    this.#peer = peer;
    expose(api, port as unknown as Endpoint);
    this.#remote = wrap(port as unknown as Endpoint) as unknown as Methods;
    port.once('close', () => {
      this.#closed = true;
      for (const reject of this.#inProgress) reject(this.#stopped());
    });
  }

  call(method: string, args: unknown[]): Promise<unknown> {
    if (this.#closed) return Promise.reject(this.#stopped());
    return new Promise((resolve, reject) => {
      const answer = this.#remote[method]?.(...args) as Promise<unknown>;
      this.#inProgress.add(reject);
      answer.then(resolve, reject).then(() => this.#inProgress.delete(reject));
    });
  }

  #stopped(): LispmError {
    return new LispmError('ETHREAD', `The ${THREAD_NAMES[this.#peer]} thread stopped before it answered.`);
  }
}

/** A thread's links. A link outlives the restart of the thread at its far end. */
export class Switchboard {
  /** What this thread offers to the others. */
  readonly #methods: Methods = {};
  /** A call may come while the thread's system is starting, and then waits for it. */
  starting: Promise<unknown> | undefined;
  readonly #api = new Proxy(this.#methods, {
    get: (methods, name: string) =>
      methods[name] ??
      (async (...args: unknown[]) => {
        await this.starting;
        if (!methods[name]) throw notLoaded(this.#self);
        return methods[name](...args);
      }),
  });
  readonly #self: ThreadId;
  readonly #lines = new Map<ThreadId, Line>();
  readonly #hangUpListeners: ((peer: ThreadId) => void)[] = [];

  constructor(self: ThreadId) {
    this.#self = self;
  }

  /** Adds an object's methods, those of its class too, to this thread's API. */
  offer(methods: object, except?: string): void {
    for (let level = methods; level !== Object.prototype; level = Object.getPrototypeOf(level)) {
      for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
        if (typeof value !== 'function' || name === 'constructor' || name === except) continue;
        if (Object.hasOwn(this.#methods, name)) throw new TypeError(`The ${this.#self} thread offers ${name} twice.`);
        this.#methods[name] = value.bind(methods);
      }
    }
  }

  connect(peer: ThreadId, port: MessagePort): void {
    this.#lines.set(peer, new Line(peer, port, this.#api));
    port.once('close', () => {
      for (const listener of this.#hangUpListeners) listener(peer);
    });
  }

  disconnect(peer: ThreadId): void {
    this.#lines.get(peer)?.port.close();
    this.#lines.delete(peer);
  }

  onHangUp(listener: (peer: ThreadId) => void): void {
    this.#hangUpListeners.push(listener);
  }

  /** Calls through it fail with ENOTLOADED until that thread's system is loaded. */
  link<Api>(peer: ThreadId): Link<Api> {
    const method =
      (name: string) =>
      async (...args: unknown[]) => {
        if (peer === this.#self) return this.#api[name]?.(...args);
        const line = this.#lines.get(peer);
        if (!line) throw notLoaded(peer);
        return line.call(name, args);
      };
    // Without the exception for `then`, a link would pass for a promise.
    return new Proxy(
      {},
      { get: (_, name) => (typeof name === 'string' && name !== 'then' ? method(name) : undefined) },
    ) as Link<Api>;
  }
}
