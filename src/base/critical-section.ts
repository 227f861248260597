/**
 * Keeps a thread from being ended at a moment when that would abort the whole process: while koffi loads or binds a
 * function, though not while it calls one; and while a UDP socket of Node.js is receiving.
 */
import { Worker, type WorkerOptions, workerData } from 'node:worker_threads';

/** The two bits of the state's first word. */
const ENTERED = 1;
const ENDING = 2;
/** Its second word, and the values that it takes while the thread has something to do before its end. */
const NOTICE = 1;
const WANTED = 1;
const GIVEN = 2;
/** Far longer than any critical section. It passes only if the thread has died, or is stuck. */
const LONGEST_WAIT_MS = 5000;

const state: Int32Array | undefined = workerData?.lispmCriticalSection;

/** Runs `work` to its end, or not at all. It must be brief, and must not itself call this. */
export function criticalSection<T>(work: () => T): T {
  if (!state) return work();
  // Nothing ends this wait but the end of the thread.
  while (Atomics.compareExchange(state, 0, 0, ENTERED) === ENDING) Atomics.wait(state, 0, ENDING);
  try {
    return work();
  } finally {
    Atomics.and(state, 0, ~ENTERED);
    Atomics.notify(state, 0);
  }
}

/** Has `prepare` run before this thread ends, however that comes about. A thread may ask only once. */
export function beforeEnding(prepare: () => void): void {
  if (!state) return;
  const heed = (): void => {
    prepare();
    Atomics.store(state, NOTICE, 0);
    Atomics.notify(state, NOTICE);
  };
  process.once('exit', heed);
  Atomics.store(state, NOTICE, WANTED);
  void Promise.resolve(Atomics.waitAsync(state, NOTICE, WANTED).value).then(() => {
    heed();
    // Nothing may undo what was prepared, and nothing ends this wait but the end of the thread.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  });
}

/** A worker that is ended only outside a critical section, whether by `terminate` or by the end of the process. */
export class CriticalSectionWorker extends Worker {
  static readonly #living = new Set<CriticalSectionWorker>();
  readonly #state: Int32Array;

  static {
    process.once('exit', () => {
      for (const worker of CriticalSectionWorker.#living) worker.#prepareToEnd();
    });
  }

  constructor(file: URL, options: Omit<WorkerOptions, 'workerData'> = {}) {
    const lispmCriticalSection = new Int32Array(new SharedArrayBuffer(8));
    super(file, { ...options, workerData: { lispmCriticalSection } });
    this.#state = lispmCriticalSection;
    CriticalSectionWorker.#living.add(this);
    this.once('exit', () => CriticalSectionWorker.#living.delete(this));
  }

  override terminate(): Promise<number> {
    this.#prepareToEnd();
    return super.terminate();
  }

  #prepareToEnd(): void {
    if (Atomics.compareExchange(this.#state, NOTICE, WANTED, GIVEN) === WANTED) {
      Atomics.notify(this.#state, NOTICE);
      Atomics.wait(this.#state, NOTICE, GIVEN, LONGEST_WAIT_MS);
    }
    Atomics.or(this.#state, 0, ENDING);
    Atomics.wait(this.#state, 0, ENTERED | ENDING, LONGEST_WAIT_MS);
  }
}
