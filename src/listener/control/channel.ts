/** Calls in both directions over a control socket, as lines of JSON. */
import type { Socket } from 'node:net';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';

/** A release refuses a node whose protocol has another number. */
export const PROTOCOL = 1;

type Message =
  | { id?: number; method: string; argument: unknown }
  | { cancel: number }
  | { reply: number; result?: unknown; error?: { code: string; message: string } };

/** Each method takes one argument. Its signal fires if the caller's does, or if the caller goes. */
type Methods<Api> = { [Name in keyof Api]: (argument: never, signal: AbortSignal) => unknown };
type ArgumentOf<Method> = Method extends (argument: infer Argument, signal: AbortSignal) => unknown ? Argument : never;

/** How long a cancelled call is waited for. A command has a shorter time than this to tidy up. */
const CANCEL_MS = 5000;
/** Notices are dropped while this much waits for a reader that has stopped. */
const MOST_UNSENT_BYTES = 4 << 20;
/** The longest string that every supported Node.js can make is somewhat over this. */
const LONGEST_MESSAGE = 256 << 20;

export class Channel<Theirs extends Methods<Theirs>> {
  /** Resolves when the other end has gone. */
  readonly closed: Promise<void>;
  readonly #socket: Socket;
  #methods: object = {};
  readonly #waiting = new Map<number, { resolve(result: unknown): void; reject(error: unknown): void }>();
  readonly #serving = new Map<number, AbortController>();
  readonly #answers = new Set<Promise<void>>();
  #lastId = 0;
  #partialLine = '';

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.setEncoding('utf8');
    socket.on('data', (text: string) => this.#receive(text)).on('error', () => undefined);
    this.closed = new Promise<void>((resolve) => socket.once('close', () => resolve())).then(() => {
      for (const { reject } of this.#waiting.values()) reject(connectionLost());
      for (const call of this.#serving.values()) call.abort();
    });
  }

  get isOpen(): boolean {
    return this.#socket.writable;
  }

  offer<Ours extends Methods<Ours>>(methods: Ours & object): void {
    this.#methods = methods;
  }

  call<Name extends keyof Theirs & string>(
    method: Name,
    argument: ArgumentOf<Theirs[Name]>,
    signal?: AbortSignal,
  ): Promise<Awaited<ReturnType<Theirs[Name]>>> {
    const id = ++this.#lastId;
    let timer: NodeJS.Timeout | undefined;
    const cancel = (): void => {
      this.#send({ cancel: id });
      timer = setTimeout(() => this.#waiting.get(id)?.reject(signal?.reason), CANCEL_MS);
    };
    return new Promise<never>((resolve, reject) => {
      signal?.throwIfAborted();
      if (!this.isOpen) throw connectionLost();
      this.#waiting.set(id, { resolve, reject });
      signal?.addEventListener('abort', cancel);
      this.#send({ id, method, argument });
    }).finally(() => {
      this.#waiting.delete(id);
      signal?.removeEventListener('abort', cancel);
      clearTimeout(timer);
    });
  }

  /** A call that has no reply. */
  notify<Name extends keyof Theirs & string>(method: Name, argument: ArgumentOf<Theirs[Name]>): void {
    if (this.#socket.writableLength < MOST_UNSENT_BYTES) this.#send({ method, argument });
  }

  /** Answers the calls in progress, and then hangs up. */
  async finish(): Promise<void> {
    await Promise.all(this.#answers);
    this.#socket.destroySoon();
    return this.closed;
  }

  #send(message: Message): void {
    if (this.isOpen) this.#socket.write(`${JSON.stringify(message)}\n`);
  }

  #receive(text: string): void {
    const lines = text.split('\n');
    lines[0] = this.#partialLine + lines[0];
    this.#partialLine = lines.pop() ?? '';
    try {
      if (this.#partialLine.length > LONGEST_MESSAGE) throw new RangeError('The message is too long.');
      for (const line of lines) this.#take(JSON.parse(line) as Message);
    } catch {
      this.#socket.destroy();
    }
  }

  #take(message: Message): void {
    if ('cancel' in message) {
      this.#serving.get(message.cancel)?.abort();
    } else if ('reply' in message) {
      const { reply, result, error } = message;
      if (error) this.#waiting.get(reply)?.reject(new LispmError(error.code, error.message));
      else this.#waiting.get(reply)?.resolve(result);
    } else {
      const answer = this.#serve(message.id, message.method, message.argument);
      this.#answers.add(answer);
      void answer.then(() => this.#answers.delete(answer));
    }
  }

  async #serve(id: number | undefined, name: string, argument: unknown): Promise<void> {
    const call = new AbortController();
    if (id !== undefined) this.#serving.set(id, call);
    try {
      if (!Object.hasOwn(this.#methods, name)) throw new LispmError('ENOSYS', `There is no request ${name}.`);
      const result: unknown = await Reflect.get(this.#methods, name)(argument, call.signal);
      if (id !== undefined) this.#send({ reply: id, result });
    } catch (thrown) {
      const error = { code: errorCode(thrown) ?? 'EIO', message: errorMessage(thrown) };
      if (id !== undefined) this.#send({ reply: id, error });
    } finally {
      if (id !== undefined) this.#serving.delete(id);
    }
  }
}

function connectionLost(): LispmError {
  return new LispmError('ECONNRESET', 'The node has gone.');
}
