/**
 * The disk pool for a stream of short tasks. A task of piscina's costs more than most writes do, so each thread is
 * given one that lasts: to serve a mailbox until it has been idle for a while.
 */
import { performance } from 'node:perf_hooks';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { unpackError } from '../base/errors.js';
import { type DiskAnswer, DiskPool, type DiskRequest } from './disk-pool.js';
import { createDoorbellMemory, Doorbell } from './doorbell.js';
import { Expectation, yieldProcessor } from './expectation.js';
import { createMailboxMemory, type Layout, Mailbox } from './mailbox.js';
import type { PollLoop, Source } from './poll-loop.js';

/** Whose turn it is. It is 0 while the thread starts. */
const [ANSWERED, ASKED, LEAVE] = [1, 2, 3];
const SWEEP_MS = 3000;
/** How long an idle thread stays at first. The eager ones stay longer, since a new thread's code is slow. */
const IDLE_MS = 6000;
const EAGER_IDLE_MS = 30_000;
const STARTS_A_DOUBLING = 48;
/** So many start as soon as a task finds none free. More start only for tasks that have waited. */
const EAGER_THREADS = 3;
const PATIENCE_MS = 2;
const MAX_STARTING = 4;
const PARK_MS = 50;

/**
 * koffi never frees what it holds for a thread: about 55 KB and three mappings, of which Linux allows a process 65,530.
 * So the more threads have come and gone, the longer an idle one stays, until they outlast the pauses in the work.
 */
export function idleLimitMs(started: number, isEager: boolean): number {
  return Math.max(isEager ? EAGER_IDLE_MS : 0, IDLE_MS * 2 ** Math.floor(started / STARTS_A_DOUBLING));
}

export interface MailboxRequest {
  readonly turn: Int32Array;
  readonly memory: SharedArrayBuffer;
  readonly port: MessagePort;
  readonly ownBell: SharedArrayBuffer;
  readonly askersBell: SharedArrayBuffer;
}

/** The body of a thread. */
export function serveMailbox(
  { turn, memory, port, ownBell, askersBell }: MailboxRequest,
  layout: Layout,
  answer: (request: DiskRequest) => DiskAnswer,
): void {
  const mailbox = new Mailbox(memory, port, layout);
  const [bell, asker, nextTask] = [new Doorbell(ownBell), new Doorbell(askersBell), new Expectation()];
  const isIdle = (): boolean => Atomics.load(turn, 0) === ANSWERED;
  const hasTask = (): boolean => !isIdle();
  for (;;) {
    Atomics.store(turn, 0, ANSWERED);
    asker.ring();
    nextTask.begin();
    for (let now = performance.now(); isIdle() && now < nextTask.pollUntil; ) now = yieldProcessor(now);
    bell.park(PARK_MS, hasTask);
    while (isIdle()) {
      bell.arm();
      if (isIdle()) bell.wait();
    }
    nextTask.end();
    if (turn[0] === LEAVE) break;
    mailbox.send(answer(mailbox.receive() as DiskRequest));
  }
  port.close();
}

interface Task {
  readonly request: DiskRequest;
  readonly since: number;
  resolve(value: never): void;
  reject(error: unknown): void;
}

interface Thread {
  readonly turn: Int32Array;
  readonly bell: Doorbell;
  readonly mailbox: Mailbox;
  /** Undefined in a busy thread while it starts. */
  task: Task | undefined;
  /** Threads are numbered as they start. */
  readonly number: number;
  idleSweeps: number;
}

export class DiskThreads<Tasks> {
  readonly #pool: DiskPool<{ serveMailbox(request: MailboxRequest): void }>;
  readonly #maxThreads: number;
  readonly #layout: Layout;
  readonly #waiting: Task[] = [];
  /** The oldest is last and is used first: its code is the best compiled, and the others can leave. */
  #idle: Thread[] = [];
  readonly #busy = new Set<Thread>();
  readonly #askersBell: SharedArrayBuffer;
  readonly #answers: Source;
  readonly #lives = new Set<Promise<void>>();
  #starting = 0;
  #started = 0;
  #isClosing = false;
  #grower: NodeJS.Timeout | undefined;
  #sweeper: NodeJS.Timeout | undefined;

  /** `pollLoop` is the calling thread's, and `layout` is the one that the disk threads use. */
  constructor(maxThreads: number, pollLoop: PollLoop, layout: Layout) {
    this.#layout = layout;
    this.#askersBell = pollLoop.bellMemory;
    this.#answers = pollLoop.add({ isWaiting: () => this.#hasAnswer(), drain: () => this.#takeAnswers() });
    this.#pool = new DiskPool({ maxThreads, idleMs: 1 });
    this.#maxThreads = maxThreads;
  }

  readonly run: DiskPool<Tasks>['run'] = (name, argument) =>
    new Promise((resolve, reject) => {
      const thread = this.#idle.pop();
      const task = { request: { task: name, argument }, since: thread ? 0 : performance.now(), resolve, reject };
      if (thread) return this.#give(thread, task);
      this.#waiting.push(task);
      this.#grow();
    });

  /** Waits for the tasks in progress. */
  async close(): Promise<void> {
    this.#isClosing = true;
    for (const thread of this.#idle.splice(0)) signal(thread, LEAVE);
    await Promise.all(this.#lives);
    await this.#pool.close();
  }

  #give(thread: Thread, task: Task): void {
    thread.task = task;
    thread.idleSweeps = 0;
    thread.mailbox.send(task.request);
    signal(thread, ASKED);
    this.#busy.add(thread);
    this.#answers.expect();
  }

  #hasAnswer(): boolean {
    for (const { turn } of this.#busy) if (Atomics.load(turn, 0) === ANSWERED) return true;
    return false;
  }

  #takeAnswers(): number {
    if (!this.#hasAnswer()) return 0;
    const finished = [...this.#busy].filter(({ turn }) => Atomics.load(turn, 0) === ANSWERED);
    for (const thread of finished) {
      const { task } = thread;
      if (task) settle(task, thread.mailbox.receive() as DiskAnswer);
      else this.#starting--;
      this.#free(thread);
      if (!task) this.#grow();
    }
    if (this.#busy.size > 0) this.#answers.expect();
    return finished.length;
  }

  #free(thread: Thread): void {
    thread.task = undefined;
    this.#busy.delete(thread);
    const next = this.#waiting.shift();
    if (next) this.#give(thread, next);
    else if (this.#isClosing) signal(thread, LEAVE);
    else this.#idle.splice(this.#idle.findLastIndex(({ number }) => number > thread.number) + 1, 0, thread);
  }

  #grow(): void {
    const waited = performance.now() - PATIENCE_MS;
    while (this.#starting < MAX_STARTING && this.#lives.size < this.#maxThreads) {
      const task = this.#waiting[this.#starting];
      if (!task || (this.#lives.size >= EAGER_THREADS && task.since > waited)) break;
      this.#start();
    }
    if (this.#waiting.length <= this.#starting || this.#starting === MAX_STARTING) return;
    if (this.#lives.size === this.#maxThreads) return;
    this.#grower ??= setTimeout(() => {
      this.#grower = undefined;
      this.#grow();
    }, PATIENCE_MS);
  }

  #start(): void {
    const { port1, port2 } = new MessageChannel();
    const [turn, memory] = [new Int32Array(new SharedArrayBuffer(4)), createMailboxMemory()];
    const ownBell = createDoorbellMemory();
    const mailbox = new Mailbox(memory, port1, this.#layout);
    const [bell, number] = [new Doorbell(ownBell), this.#started++];
    const thread: Thread = { turn, bell, mailbox, task: undefined, number, idleSweeps: 0 };
    this.#starting++;
    this.#busy.add(thread);
    const life: Promise<void> = this.#pool
      .run('serveMailbox', { turn, memory, port: port2, ownBell, askersBell: this.#askersBell }, [port2])
      .catch((error) => {
        if (!this.#busy.delete(thread)) return;
        if (!thread.task) this.#starting--;
        // A task that is left waiting would have thread after thread started for it.
        (thread.task ?? this.#waiting.shift())?.reject(error);
      })
      .then(() => {
        port1.close();
        this.#idle = this.#idle.filter((other) => other !== thread);
        this.#lives.delete(life);
        this.#grow();
      });
    this.#lives.add(life);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
  }

  #sweep(): void {
    this.#idle = this.#idle.filter((thread, index, { length }) => {
      const stays = ++thread.idleSweeps * SWEEP_MS < idleLimitMs(this.#started, length - index <= EAGER_THREADS);
      if (!stays) signal(thread, LEAVE);
      return stays;
    });
    if (this.#lives.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}

function signal({ turn, bell }: Thread, state: number): void {
  Atomics.store(turn, 0, state);
  bell.ring();
}

function settle({ resolve, reject }: Task, answer: DiskAnswer): void {
  if ('error' in answer) reject(unpackError(answer.error));
  else resolve(answer.value as never);
}
