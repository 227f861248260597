/**
 * The disk pool for a stream of short tasks. A task of piscina's costs more than most writes do, so each thread is
 * given one that lasts: to serve a mailbox until it has been idle for a while.
 */
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { unpackError } from '../base/errors.js';
import { type DiskAnswer, DiskPool, type DiskRequest } from './disk-pool.js';
import { createMailboxMemory, Mailbox } from './mailbox.js';

/** Whose turn it is. */
const [STARTING, ANSWERED, ASKED, LEAVE] = [0, 1, 2, 3];
/** A thread leaves at the second sweep after its last task. */
const SWEEP_MS = 3000;
/** So many start as soon as a task finds none free. More start only for tasks that have waited. */
const EAGER_THREADS = 3;
const PATIENCE_MS = 2;
const MAX_STARTING = 4;

export interface MailboxRequest {
  readonly turn: Int32Array;
  readonly memory: SharedArrayBuffer;
  readonly port: MessagePort;
}

/** The body of a thread. */
export function serveMailbox(
  { turn, memory, port }: MailboxRequest,
  answer: (request: DiskRequest) => DiskAnswer,
): void {
  const mailbox = new Mailbox(memory, port);
  for (;;) {
    Atomics.store(turn, 0, ANSWERED);
    Atomics.notify(turn, 0);
    while (Atomics.load(turn, 0) === ANSWERED) Atomics.wait(turn, 0, ANSWERED);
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
  readonly mailbox: Mailbox;
  task: Task | undefined;
  wasUsed: boolean;
}

export class DiskThreads<Tasks> {
  readonly #pool: DiskPool<{ serveMailbox(request: MailboxRequest): void }>;
  readonly #maxThreads: number;
  readonly #waiting: Task[] = [];
  /** The last to finish is used first, so that the others can leave. */
  #idle: Thread[] = [];
  readonly #lives = new Set<Promise<void>>();
  #starting = 0;
  #isClosing = false;
  #grower: NodeJS.Timeout | undefined;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(maxThreads: number) {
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
    thread.wasUsed = true;
    thread.mailbox.send(task.request);
    signal(thread, ASKED);
    void changeFrom(thread, ASKED).then(() => {
      const answer = thread.mailbox.receive() as DiskAnswer;
      this.#free(thread);
      if ('error' in answer) task.reject(unpackError(answer.error));
      else task.resolve(answer.value as never);
    });
  }

  #free(thread: Thread): void {
    thread.task = undefined;
    const next = this.#waiting.shift();
    if (next) this.#give(thread, next);
    else if (this.#isClosing) signal(thread, LEAVE);
    else this.#idle.push(thread);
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
    const thread: Thread = { turn, mailbox: new Mailbox(memory, port1), task: undefined, wasUsed: true };
    let hasStarted = false;
    this.#starting++;
    void changeFrom(thread, STARTING).then(() => {
      if (turn[0] === LEAVE) return;
      hasStarted = true;
      this.#starting--;
      this.#free(thread);
      this.#grow();
    });
    const life: Promise<void> = this.#pool
      .run('serveMailbox', { turn, memory, port: port2 }, [port2])
      .catch((error) => {
        thread.task?.reject(error);
        if (hasStarted) return;
        this.#starting--;
        signal(thread, LEAVE);
        // Otherwise it would have thread after thread started for it.
        this.#waiting.shift()?.reject(error);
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
    for (const thread of this.#idle) if (!thread.wasUsed) signal(thread, LEAVE);
    this.#idle = this.#idle.filter(({ wasUsed }) => wasUsed);
    for (const thread of this.#idle) thread.wasUsed = false;
    if (this.#lives.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}

function signal({ turn }: Thread, state: number): void {
  Atomics.store(turn, 0, state);
  Atomics.notify(turn, 0);
}

/** A wake-up may be the late one for the answer before. */
async function changeFrom({ turn }: Thread, state: number): Promise<void> {
  while (Atomics.load(turn, 0) === state) await Atomics.waitAsync(turn, 0, state).value;
}
