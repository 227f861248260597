/**
 * Keeps a thread from being ended in the middle of some work. koffi aborts the whole process if its thread is ended
 * while it loads or binds a function, though not while it calls one.
 */
import { Worker, type WorkerOptions, workerData } from 'node:worker_threads';

/** The two bits of a shield. */
const RAISED = 1;
const ENDING = 2;
/** Far longer than any shielded work. It passes only if the thread has died, or is stuck. */
const LONGEST_WAIT_MS = 5000;

/** Runs `work` to its end, or not at all. It must be brief, and must not itself call this. */
export function shielded<T>(work: () => T): T {
  const shield: Int32Array | undefined = workerData?.lispmShield;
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
    const shield = new Int32Array(new SharedArrayBuffer(4));
    super(file, { ...options, workerData: { lispmShield: shield } });
    this.#shield = shield;
    ShieldedWorker.#living.add(this);
    this.once('exit', () => ShieldedWorker.#living.delete(this));
  }

  override terminate(): Promise<number> {
    this.#prepareToEnd();
    return super.terminate();
  }

  #prepareToEnd(): void {
    Atomics.or(this.#shield, 0, ENDING);
    Atomics.wait(this.#shield, 0, RAISED | ENDING, LONGEST_WAIT_MS);
  }
}
