/**
 * Keeps a thread from being ended at a moment when that would abort the whole process: while koffi loads or binds a
 * function, though not while it calls one; and while a UDP socket of Node.js is receiving.
 */
import { Worker, type WorkerOptions, workerData } from 'node:worker_threads';

/** The two bits of a shield's first word. */
const RAISED = 1;
const ENDING = 2;
/** Its second word, and the values that it takes while the thread has something to do before its end. */
const NOTICE = 1;
const WANTED = 1;
const GIVEN = 2;
/** Far longer than any shielded work. It passes only if the thread has died, or is stuck. */
const LONGEST_WAIT_MS = 5000;

const shield: Int32Array | undefined = workerData?.lispmShield;

/** Runs `work` to its end, or not at all. It must be brief, and must not itself call this. */
export function shielded<T>(work: () => T): T {
  if (!shield) return work();
  // Nothing ends this wait but the end of the thread.
  while (Atomics.compareExchange(shield, 0, 0, RAISED) === ENDING) Atomics.wait(shield, 0, ENDING);
  try {
    return work();
  } finally {
    Atomics.and(shield, 0, ~RAISED);
    Atomics.notify(shield, 0);
  }
}

/** Has `prepare` run before this thread ends, however that comes about. A thread may ask only once. */
export function beforeEnding(prepare: () => void): void {
  if (!shield) return;
  const heed = (): void => {
    prepare();
    Atomics.store(shield, NOTICE, 0);
    Atomics.notify(shield, NOTICE);
  };
  process.once('exit', heed);
  Atomics.store(shield, NOTICE, WANTED);
  void Promise.resolve(Atomics.waitAsync(shield, NOTICE, WANTED).value).then(() => {
    heed();
    // Nothing may undo what was prepared, and nothing ends this wait but the end of the thread.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  });
}

/** A worker that is ended only outside `shielded` work, whether by `terminate` or by the end of the process. */
export class ShieldedWorker extends Worker {
  static readonly #living = new Set<ShieldedWorker>();
  readonly #shield: Int32Array;

  static {
    process.once('exit', () => {
      for (const worker of ShieldedWorker.#living) worker.#prepareToEnd();
    });
  }

  constructor(file: URL, options: Omit<WorkerOptions, 'workerData'> = {}) {
    const lispmShield = new Int32Array(new SharedArrayBuffer(8));
    super(file, { ...options, workerData: { lispmShield } });
    this.#shield = lispmShield;
    ShieldedWorker.#living.add(this);
    this.once('exit', () => ShieldedWorker.#living.delete(this));
  }

  override terminate(): Promise<number> {
    this.#prepareToEnd();
    return super.terminate();
  }

  #prepareToEnd(): void {
    if (Atomics.compareExchange(this.#shield, NOTICE, WANTED, GIVEN) === WANTED) {
      Atomics.notify(this.#shield, NOTICE);
      Atomics.wait(this.#shield, NOTICE, GIVEN, LONGEST_WAIT_MS);
    }
    Atomics.or(this.#shield, 0, ENDING);
    Atomics.wait(this.#shield, 0, RAISED | ENDING, LONGEST_WAIT_MS);
  }
}
