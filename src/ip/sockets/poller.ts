/**
 * Waits for descriptors that Node.js does not know. The thread sleeps here, in epoll_wait(2), on those and on its event
 * loop's own descriptor, for as long as the loop would have slept: the way that libuv provides for embedding it.
 * Nothing is called back from C, which would abort the process if it happened while the thread was being ended.
 */
import { performance } from 'node:perf_hooks';
import { MessageChannel } from 'node:worker_threads';
import { type Ffi, type Foreign, ffi, O_CLOEXEC } from '../../base/ffi.js';
import type { DescriptorWait } from '../../bus/doorbell.js';
import type { PollLoop, Work } from '../../bus/poll-loop.js';
import { ownedCopy } from './kept-sockets.js';

const EPOLLIN = 1;
const [EPOLL_CTL_ADD, EPOLL_CTL_DEL] = [1, 2];
/** The words in a `struct epoll_event`, and the one in which we keep the descriptor. It is packed on x64. */
const [WORDS, DESCRIPTOR] = process.arch === 'x64' ? [3, 1] : [4, 2];
const MAX_EVENTS = 64;

const [AF_UNIX, SOCK_DGRAM, SOCK_NONBLOCK] = [1, 2, 0o4000];

function socketPair(c: Ffi): number[] {
  const pair = new Int32Array(2);
  const open = c.func('socketpair', 'int', ['int', 'int', 'int', 'void *']);
  if (open(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | O_CLOEXEC, 0, pair) < 0) throw c.error('socketpair');
  return owned(c, [...pair]);
}

function newEpoll(c: Ffi): number {
  const fd = c.func('epoll_create1', 'int', ['int'])(O_CLOEXEC);
  if (fd < 0) throw c.error('epoll_create1');
  return owned(c, [fd])[0] as number;
}

function owned(c: Ffi, descriptors: number[]): number[] {
  try {
    return descriptors.map((fd) => ownedCopy(c, fd));
  } finally {
    for (const fd of descriptors) c.func('close', 'int', ['int'])(fd);
  }
}

export class Poller implements Work, DescriptorWait {
  readonly wakeSocket: number;
  readonly wakesThread = true;
  readonly ffi: Ffi;
  /** Milliseconds spent asleep here, which Node.js takes for work. */
  asleep = 0;
  readonly #loop: bigint;
  readonly #loopTimeout: Foreign;
  readonly #epoll: number;
  readonly #epollWait: Foreign;
  readonly #epollControl: Foreign;
  readonly #watched = new Map<number, () => void>();
  readonly #pollLoop: PollLoop;
  readonly #reminder = new MessageChannel();
  readonly #events = new Int32Array(MAX_EVENTS * WORDS);
  #readyCount = 0;
  /** Kept apart, since a turn is still reading its events while a callback runs. */
  readonly #probe = new Int32Array(2 * WORDS);
  #scheduled = false;

  private constructor(c: Ffi, pollLoop: PollLoop) {
    this.ffi = c;
    this.#pollLoop = pollLoop;
    this.#reminder.port2.on('message', () => undefined);
    this.#loop = c.eventLoop();
    this.#loopTimeout = c.func('uv_backend_timeout', 'int', ['void *']);
    this.#epoll = newEpoll(c);
    this.#epollWait = c.func('epoll_wait', 'int', ['int', 'void *', 'int', 'int']);
    this.#epollControl = c.func('epoll_ctl', 'int', ['int', 'int', 'int', 'void *']);
    // Node.js's own sockets are left to the event loop.
    this.watch(c.func('uv_backend_fd', 'int', ['void *'])(this.#loop), () => pollLoop.endSlice());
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
    const event = this.#probe;
    event[0] = EPOLLIN;
    event[DESCRIPTOR] = fd;
    if (this.#epollControl(this.#epoll, EPOLL_CTL_ADD, fd, event) < 0) throw this.ffi.error('epoll_ctl');
    this.#watched.set(fd, onReadable);
    this.#schedule();
  }

  /** Comes before the descriptor is closed. Otherwise give its callback, since the number may be another's by now. */
  forget(fd: number, onReadable = this.#watched.get(fd)): void {
    if (this.#watched.get(fd) !== onReadable) return;
    this.#watched.delete(fd);
    this.#epollControl(this.#epoll, EPOLL_CTL_DEL, fd, null);
  }

  isWaiting(): boolean {
    this.#readyCount = this.#epollWait(this.#epoll, this.#events, MAX_EVENTS, 0);
    return this.#readyCount > 0;
  }

  wait(milliseconds: number): boolean {
    const before = performance.now();
    this.#readyCount = this.#epollWait(this.#epoll, this.#events, MAX_EVENTS, milliseconds);
    this.asleep += performance.now() - before;
    return this.#readyCount > 0;
  }

  /** Reads the descriptors that the last wait found ready. */
  drain(): number {
    const count = this.#readyCount;
    for (let i = 0; i < count; i++) this.#watched.get(this.#events[i * WORDS + DESCRIPTOR] as number)?.();
    return count;
  }

  /** From within `fd`'s own callback: waits, and says whether only it can be read, or the thread has other work. */
  readiness(fd: number, timeoutMs: number): 'none' | 'alone' | 'others' {
    if (this.#pollLoop.isAwake) return 'others';
    const ready = this.#epollWait(this.#epoll, this.#probe, 2, timeoutMs);
    if (ready === 0) return 'none';
    return ready === 1 && this.#probe[DESCRIPTOR] === fd ? 'alone' : 'others';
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
