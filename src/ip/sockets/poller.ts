/**
 * Waits for descriptors that Node.js does not know. The thread sleeps here, in poll(2), on those and on its event
 * loop's own descriptor, for as long as the loop would have slept: the way that libuv provides for embedding it.
 * Nothing is called back from C, which would abort the process if it happened while the thread was being ended.
 */
import { performance } from 'node:perf_hooks';
import { MessageChannel } from 'node:worker_threads';
import { type Ffi, type Foreign, ffi } from '../../base/ffi.js';

const POLLIN = 1;
/** A `struct pollfd` is two words: the descriptor, then the events asked for and, in the high half, those found. */
const WORDS = 2;

export class Poller {
  readonly ffi: Ffi;
  /** Milliseconds spent asleep here, which Node.js takes for work. */
  asleep = 0;
  readonly #loop: bigint;
  readonly #loopDescriptor: number;
  readonly #loopTimeout: Foreign;
  readonly #poll: Foreign;
  readonly #watched = new Map<number, () => void>();
  readonly #isBusy: () => boolean;
  readonly #reminder = new MessageChannel();
  #descriptors = new Int32Array(0);
  /** A copy, since a turn is still reading its results while a callback runs. */
  #probe = new Int32Array(0);
  #scheduled = false;

  private constructor(c: Ffi, isBusy: () => boolean) {
    this.ffi = c;
    this.#isBusy = isBusy;
    this.#reminder.port2.on('message', () => undefined);
    this.#loop = c.eventLoop();
    this.#loopDescriptor = c.func('uv_backend_fd', 'int', ['void *'])(this.#loop);
    this.#loopTimeout = c.func('uv_backend_timeout', 'int', ['void *']);
    this.#poll = c.func('poll', 'int', ['void *', 'long', 'int']);
  }

  /**
   * Undefined where the C library, or libuv, is out of reach. `isBusy` says whether the thread has work
   * waiting.
   */
  static open(isBusy: () => boolean): Poller | undefined {
    try {
      const c = ffi();
      return c && new Poller(c, isBusy);
    } catch {
      return undefined;
    }
  }

  /** Calls `onReadable` once in each turn of the event loop while the descriptor can be read. */
  watch(fd: number, onReadable: () => void): void {
    this.#watched.set(fd, onReadable);
    this.#changed();
  }

  forget(fd: number): void {
    this.#watched.delete(fd);
    this.#changed();
  }

  /** From within `fd`'s own callback: waits, and says whether only it can be read, or the thread has other work. */
  readiness(fd: number, timeoutMs: number): 'none' | 'alone' | 'others' {
    if (this.#isBusy()) return 'others';
    const descriptors = this.#probe;
    const ready = this.#poll(descriptors, descriptors.length / WORDS, timeoutMs);
    if (ready === 0) return 'none';
    for (let at = 0; ready === 1 && at < descriptors.length; at += WORDS) {
      if (descriptors[at] === fd && (descriptors[at + 1] as number) >> 16) return 'alone';
    }
    return 'others';
  }

  #changed(): void {
    this.#descriptors = Int32Array.from([this.#loopDescriptor, ...this.#watched.keys()].flatMap((fd) => [fd, POLLIN]));
    this.#probe = this.#descriptors.slice();
    this.#schedule();
  }

  /**
   * The loop must come round to us without sleeping by itself, deaf to our descriptors. An ordinary immediate sees
   * to that, but makes the loop's time-out read 0. So before a sleep, a message to ourselves does it instead.
   */
  #schedule(): void {
    if (this.#scheduled || this.#watched.size === 0) return;
    this.#scheduled = true;
    const turn = setImmediate(this.#turn);
    if (this.#isBusy()) return;
    turn.unref();
    this.#reminder.port1.postMessage(0);
  }

  readonly #turn = (): void => {
    const descriptors = this.#descriptors;
    const timeout = this.#loopTimeout(this.#loop);
    const before = performance.now();
    const ready = this.#poll(descriptors, descriptors.length / WORDS, timeout);
    this.asleep += performance.now() - before;
    for (let at = WORDS; ready > 0 && at < descriptors.length; at += WORDS) {
      if ((descriptors[at + 1] as number) >> 16) this.#watched.get(descriptors[at] as number)?.();
    }
    this.#scheduled = false;
    this.#schedule();
  };
}
