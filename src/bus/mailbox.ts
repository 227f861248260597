/**
 * Carries one message at a time between two threads, through shared memory. That costs a quarter of `postMessage`.
 * A message is plain data, with views of one shared buffer. Any other, or a long one, goes by the port.
 */
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';

const WORDS = 8192;
/** Each value is a tag and one word more. A string's or a container's contents follow. */
const [BY_PORT, CONSTANT, NUMBER, STRING, ARRAY, OBJECT, VIEW, LAID_OUT, REPEATED] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const CONSTANTS = [undefined, null, false, true];
const NEW_KEY = -1;
const STRINGS_KEPT = 8;
const DOES_NOT_FIT = Symbol('does not fit');

/** For the one kind of object that is sent most: its fields go as `length` numbers, in a fixed order. */
export interface Layout<T extends object = object> {
  readonly length: number;
  fits(value: object): boolean;
  put(value: T, words: Float64Array, at: number): void;
  take(words: Float64Array, at: number): T;
}

/** A small integer must not arrive as a boxed double, which would slow all the code that meets it. */
export function unboxed(word = 0): number {
  return (word | 0) === word ? word | 0 : word;
}

export function createMailboxMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer(WORDS * 8);
}

/** One end. The two ends take turns, which is for their owners to arrange. */
export class Mailbox {
  readonly #words: Float64Array;
  readonly #bytes: Buffer;
  readonly #port: MessagePort;
  readonly #layout: Layout;
  /** An object's key is spelt out once, and goes by number after that. */
  readonly #sentKeys = new Map<string, number>();
  readonly #receivedKeys: string[] = [];
  /** One message tends to be like the last. Of its first strings, one that is as it was then is not spelt out again. */
  readonly #sentStrings: string[] = [];
  readonly #receivedStrings: string[] = [];
  #stringCount = 0;
  /** The buffer whose views can be sent: the first that went by the port. */
  #shared: SharedArrayBuffer | undefined;
  #at = 0;

  constructor(memory: SharedArrayBuffer, port: MessagePort, layout: Layout) {
    this.#words = new Float64Array(memory);
    this.#bytes = Buffer.from(memory);
    this.#port = port;
    this.#layout = layout;
  }

  send(message: unknown): void {
    const knownKeys = this.#sentKeys.size;
    this.#at = this.#stringCount = 0;
    try {
      this.#put(message);
    } catch (thrown) {
      if (thrown !== DOES_NOT_FIT) throw thrown;
      for (const [key, number] of this.#sentKeys) if (number >= knownKeys) this.#sentKeys.delete(key);
      this.#sentStrings.length = 0;
      this.#words[0] = BY_PORT;
      this.#port.postMessage([message, this.#shared]);
    }
  }

  receive(): unknown {
    this.#at = this.#stringCount = 0;
    if (this.#words[0] !== BY_PORT) return this.#take();
    const [message, shared] = receiveMessageOnPort(this.#port)?.message ?? [];
    this.#shared ??= shared;
    return message;
  }

  #putPair(first: number, second: number): void {
    if (this.#at + 2 > WORDS) throw DOES_NOT_FIT;
    this.#words[this.#at++] = first;
    this.#words[this.#at++] = second;
  }

  #put(value: unknown): void {
    if (typeof value === 'number') this.#putPair(NUMBER, value);
    else if (typeof value === 'string') this.#putString(value);
    else if (typeof value !== 'object' || value === null) this.#putConstant(value);
    else if (Array.isArray(value)) this.#putArray(value);
    else if (value instanceof Uint8Array) this.#putView(value);
    else if (this.#layout.fits(value)) this.#putLaidOut(value);
    else if (value.constructor === Object) this.#putObject(value as Record<string, unknown>);
    else throw DOES_NOT_FIT;
  }

  #putConstant(value: unknown): void {
    const index = CONSTANTS.indexOf(value as undefined);
    if (index < 0) throw DOES_NOT_FIT;
    this.#putPair(CONSTANT, index);
  }

  #putString(text: string): void {
    const index = this.#stringCount++;
    if (this.#sentStrings[index] === text) {
      this.#putPair(REPEATED, 0);
      return;
    }
    if (index < STRINGS_KEPT) this.#sentStrings[index] = text;
    this.#spell(STRING, text);
  }

  /** As UTF-16, which keeps the lone surrogates that stand for a name's odd bytes. */
  #spell(tag: number, text: string): void {
    this.#putPair(tag, text.length);
    const end = this.#at + Math.ceil(text.length / 4);
    if (end > WORDS) throw DOES_NOT_FIT;
    this.#bytes.write(text, this.#at * 8, 'utf16le');
    this.#at = end;
  }

  #putArray(items: unknown[]): void {
    this.#putPair(ARRAY, items.length);
    for (const item of items) this.#put(item);
  }

  #putView({ buffer, byteOffset, length }: Uint8Array): void {
    if (buffer !== this.#shared) {
      if (buffer instanceof SharedArrayBuffer) this.#shared ??= buffer;
      throw DOES_NOT_FIT;
    }
    this.#putPair(VIEW, 0);
    this.#putPair(byteOffset, length);
  }

  #putLaidOut(value: object): void {
    this.#putPair(LAID_OUT, 0);
    if (this.#at + this.#layout.length > WORDS) throw DOES_NOT_FIT;
    this.#layout.put(value, this.#words, this.#at);
    this.#at += this.#layout.length;
  }

  #putObject(fields: Record<string, unknown>): void {
    const start = this.#at;
    this.#putPair(OBJECT, 0);
    let count = 0;
    for (const key in fields) {
      const number = this.#sentKeys.get(key);
      if (number === undefined) {
        this.#sentKeys.set(key, this.#sentKeys.size);
        this.#spell(NEW_KEY, key);
      } else {
        // The value that follows checks for room.
        this.#words[this.#at++] = number;
      }
      this.#put(fields[key]);
      count++;
    }
    this.#words[start + 1] = count;
  }

  #next(): number {
    return this.#words[this.#at++] as number;
  }

  #take(): unknown {
    const tag = this.#next();
    const word = this.#next();
    if (tag === NUMBER) return unboxed(word);
    if (tag === LAID_OUT) {
      const start = this.#at;
      this.#at += this.#layout.length;
      return this.#layout.take(this.#words, start);
    }
    if (tag === OBJECT) return this.#takeObject(word);
    if (tag === CONSTANT) return CONSTANTS[word];
    if (tag === VIEW) return new Uint8Array(this.#shared as SharedArrayBuffer, this.#next(), this.#next());
    if (tag === REPEATED) return this.#receivedStrings[this.#stringCount++];
    if (tag === STRING) {
      const [text, index] = [this.#takeSpelt(word), this.#stringCount++];
      if (index < STRINGS_KEPT) this.#receivedStrings[index] = text;
      return text;
    }
    const items = [];
    while (items.length < word) items.push(this.#take());
    return items;
  }

  #takeSpelt(length: number): string {
    const start = this.#at * 8;
    this.#at += Math.ceil(length / 4);
    return this.#bytes.toString('utf16le', start, start + length * 2);
  }

  #takeObject(count: number): object {
    const fields: Record<string, unknown> = {};
    const keys = this.#receivedKeys;
    for (let i = 0; i < count; i++) {
      const number = this.#next();
      const key = keys[number === NEW_KEY ? keys.push(this.#takeSpelt(this.#next())) - 1 : number] as string;
      fields[key] = this.#take();
    }
    return fields;
  }
}
