/**
 * Waits for descriptors that Node.js does not know. The thread sleeps here, in poll(2), on those and on its event
 * loop's own descriptor, for as long as the loop would have slept: the way that libuv provides for embedding it.
 * Nothing is called back from C, which would abort the process if it happened while the thread was being ended.
 */
import { performance } from 'node:perf_hooks';
import { MessageChannel } from 'node:worker_threads';
import { type Ffi, type Foreign, ffi, O_CLOEXEC } from '../../base/ffi.js';
import type { DescriptorWait } from '../../bus/doorbell.js';
import type { PollLoop, Work } from '../../bus/poll-loop.js';
import { ownedCopy } from './kept-sockets.js';

const POLLIN = 1;
/** A `struct pollfd` is two words: the descriptor, then the events asked for and, in the high half, those found. */
const WORDS = 2;

const [AF_UNIX, SOCK_DGRAM, SOCK_NONBLOCK] = [1, 2, 0o4000];

function socketPair(c: Ffi): number[] {
  const pair = new Int32Array(2);
  const open = c.func('socketpair', 'int', ['int', 'int', 'int', 'void *']);
  if (open(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | O_CLOEXEC, 0, pair) < 0) throw c.error('socketpair');
  try {
    return [...pair].map((socket) => ownedCopy(c, socket));
  } finally {
    for (const socket of pair) c.func('close', 'int', ['int'])(socket);
  }
}

export class Poller implements Work, DescriptorWait {
  readonly wakeSocket: number;
  readonly wakesThread = true;
  readonly ffi: Ffi;
  /** Milliseconds spent asleep here, which Node.js takes for work. */
  asleep = 0;
  readonly #loop: bigint;
  readonly #loopDescriptor: number;
  readonly #loopTimeout: Foreign;
  readonly #poll: Foreign;
  readonly #watched = new Map<number, () => void>();
  readonly #pollLoop: PollLoop;
  readonly #reminder = new MessageChannel();
  #descriptors = new Int32Array(0);
  /** A copy, since a turn is still reading its results while a callback runs. */
  #probe = new Int32Array(0);
  #scheduled = false;

  private constructor(c: Ffi, pollLoop: PollLoop) {
    this.ffi = c;
    this.#pollLoop = pollLoop;
    this.#reminder.port2.on('message', () => undefined);
    this.#loop = c.eventLoop();
    this.#loopDescriptor = c.func('uv_backend_fd', 'int', ['void *'])(this.#loop);
    this.#loopTimeout = c.func('uv_backend_timeout', 'int', ['void *']);
    this.#poll = c.func('poll', 'int', ['void *', 'long', 'int']);
    const [sender, receiver] = socketPair(c) as [number, number];
    const recv = c.func('recv', 'int', ['int', 'void *', 'long', 'int']);
    this.wakeSocket = sender;
    this.watch(receiver, () => recv(receiver, null, 0, 0));
  }

  /** Undefined where the C library, or libuv, is out of reach. */
  static open(pollLoop: PollLoop): Poller | undefined {
    try {
      const c = ffi();
      return c && new Poller(c, pollLoop);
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

  isWaiting(): boolean {
    return this.#poll(this.#descriptors, this.#descriptors.length / WORDS, 0) > 0;
  }

  wait(milliseconds: number): boolean {
    const before = performance.now();
    const ready = this.#poll(this.#descriptors, this.#descriptors.length / WORDS, milliseconds);
    this.asleep += performance.now() - before;
    return ready > 0;
  }

  /** Reads the descriptors that the last poll found ready. Node.js's own sockets are left to the event loop. */
  drain(): number {
    const descriptors = this.#descriptors;
    if ((descriptors[1] as number) >> 16) this.#pollLoop.endSlice();
    let count = 0;
    for (let at = WORDS; at < descriptors.length; at += WORDS) {
      if ((descriptors[at + 1] as number) >> 16 === 0) continue;
      this.#watched.get(descriptors[at] as number)?.();
      count++;
    }
    return count;
  }

  /** From within `fd`'s own callback: waits, and says whether only it can be read, or the thread has other work. */
  readiness(fd: number, timeoutMs: number): 'none' | 'alone' | 'others' {
    if (this.#pollLoop.isAwake) return 'others';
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
    if (this.#scheduled) return;
    this.#scheduled = true;
    const turn = setImmediate(this.#turn);
    if (this.#pollLoop.isAwake) return;
    turn.unref();
    this.#reminder.port1.postMessage(0);
  }

  readonly #turn = (): void => {
    if (this.wait(this.#loopTimeout(this.#loop))) this.drain();
    this.#scheduled = false;
    this.#schedule();
  };
}
