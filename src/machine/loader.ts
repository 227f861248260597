/** Loads systems in their order, starts a dead one again, and stops them all at a halt. */
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, LispmError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { Serial } from '../base/serial.js';
import { type BusMemory, THREAD_NAMES } from '../bus/bus.js';
import type { Switchboard } from '../bus/links.js';
import type { Pool } from '../xdr/pool.js';
import { loadingPlan, SYSTEMS, type System, type SystemName, type WorkerId } from './systems.js';
import { Threads } from './threads.js';

/** This many deaths of one thread within the time halt the machine. */
export const MOST_DEATHS = 5;
const DEATHS_COUNTED_MS = 60_000;
/** How long a halt waits for its steps in all, so that it ends within 15 seconds even when a disk is stuck. */
const HALT_MS = 9000;
/** What a step is given when the others have used that time up. */
const LEAST_STEP_MS = 500;

/** What the loader leaves to the machine. */
export interface Lifecycle {
  /** Before and after one load of some systems, and when it has failed. */
  systems(stage: 'loading' | 'loaded' | 'loadFailed', names: readonly SystemName[]): Promise<void>;
  /** Starts the system in a thread that is linked, and gives it its settings. */
  start(id: WorkerId): Promise<void>;
  /** Lets the network at threads that have started. */
  open(ids: WorkerId[], isRestart: boolean): Promise<void>;
  /** Forgets a thread that is about to be ended. */
  ended(id: WorkerId): Promise<void>;
  giveUp(failure: Error): void;
}

export class Loader {
  readonly threads: Threads;
  /** Whatever changes the set of systems, or depends on it, takes its turn here. */
  readonly serial = new Serial();
  readonly #lifecycle: Lifecycle;
  readonly #log: Log;
  readonly #loaded = new Set<SystemName>();
  readonly #deaths = new Map<WorkerId, number[]>();
  readonly #causes = new Map<WorkerId, unknown>();
  #isHalting = false;

  constructor(bus: BusMemory, pool: Pool, switchboard: Switchboard, lifecycle: Lifecycle, log: Log) {
    this.#lifecycle = lifecycle;
    this.#log = log;
    this.threads = new Threads(bus, pool, switchboard, (id, cause) => this.#died(id, cause));
  }

  /** In the order of loading. */
  get loaded(): SystemName[] {
    return [...this.#loaded];
  }

  get running(): WorkerId[] {
    return threadsOf(SYSTEMS.filter(({ name }) => this.#loaded.has(name)));
  }

  /** Loads all or nothing, and returns what was not loaded before. */
  load(names: readonly string[], withDependencies: boolean): Promise<SystemName[]> {
    return this.serial.run(async () => {
      if (this.#isHalting) throw new LispmError('EHALTED', 'The machine has halted.');
      const plan = loadingPlan(names, this.#loaded, withDependencies);
      const ids = threadsOf(plan);
      const adding = plan.map(({ name }) => name);
      try {
        for (const id of ids) this.threads.spawn(id);
        await this.#lifecycle.systems('loading', adding);
        for (const { name, thread } of plan) {
          if (thread) await this.#start(thread);
          this.#loaded.add(name);
        }
        if (ids.length > 0) await this.#lifecycle.open(ids, false);
        await this.#lifecycle.systems('loaded', adding);
      } catch (error) {
        await this.#lifecycle.systems('loadFailed', adding).catch(() => undefined);
        for (const { name } of plan) this.#loaded.delete(name);
        for (const id of ids.toReversed()) await this.#end(id);
        throw this.#explain(error, ids);
      }
      return adding;
    });
  }

  /** Runs the steps of a halt, none of which can keep it from finishing, and ends every thread. */
  halt(steps: () => (() => Promise<unknown>)[]): Promise<Error | undefined> {
    this.#isHalting = true;
    return this.serial.run(async () => {
      let failure: Error | undefined;
      const deadline = performance.now() + HALT_MS;
      for (const step of steps()) {
        const patience = new AbortController();
        const overdue = sleep(Math.max(deadline - performance.now(), LEAST_STEP_MS), undefined, patience).then(() => {
          throw new Error(`a system did not stop within ${HALT_MS / 1000} seconds`);
        });
        await Promise.race([step(), overdue]).catch((error) => {
          failure ??= new LispmError('EHALT', `The halt was not clean: ${errorMessage(error)}`);
        });
        patience.abort();
      }
      const running = this.running;
      this.#loaded.clear();
      const ended = await Promise.all(running.map((id) => this.threads.end(id)));
      const stuck = running.find((_, index) => !ended[index]);
      if (stuck)
        failure ??= new LispmError('EHALT', `The halt was not clean: ${THREAD_NAMES[stuck]} is waiting for a disk.`);
      return failure;
    });
  }

  async #start(id: WorkerId): Promise<void> {
    await this.threads.link(id);
    await this.#lifecycle.start(id);
  }

  async #end(id: WorkerId): Promise<void> {
    await this.#lifecycle.ended(id).catch(() => undefined);
    await this.threads.end(id);
  }

  /** A thread that dies while loading leaves its reason in an event, not in the call that failed. */
  #explain(error: unknown, ids: WorkerId[]): unknown {
    const dead = ids.find((id) => this.#causes.has(id));
    const cause = dead && this.#causes.get(dead);
    this.#causes.clear();
    return dead
      ? new LispmError('ETHREAD', `${THREAD_NAMES[dead]} failed to start: ${errorMessage(cause)}`, { cause })
      : error;
  }

  #died(id: WorkerId, cause: unknown): void {
    if (!this.running.includes(id)) {
      this.#causes.set(id, cause);
      return;
    }
    const now = performance.now();
    const deaths = [...(this.#deaths.get(id) ?? []).filter((time) => now - time < DEATHS_COUNTED_MS), now];
    this.#deaths.set(id, deaths);
    const event = `The ${THREAD_NAMES[id]} thread died (${errorMessage(cause)})`;
    if (deaths.length >= MOST_DEATHS) {
      this.#lifecycle.giveUp(
        new LispmError('ETHREAD', `${event}, ${MOST_DEATHS} times within a minute. The machine halts.`),
      );
      return;
    }
    this.#log({ level: 'error', event: 'thread', message: `${event}, and is restarted`, fields: { thread: id } });
    void this.serial.run(() => this.#restart(id));
  }

  async #restart(id: WorkerId): Promise<void> {
    if (this.#isHalting || !this.running.includes(id)) return;
    try {
      this.threads.spawn(id);
      await this.#start(id);
      await this.#lifecycle.open([id], true);
    } catch (error) {
      // If the new thread died too, that has been counted already.
      if (!this.threads.worker(id)) return;
      await this.threads.end(id);
      this.#died(id, error);
    }
  }
}

function threadsOf(systems: readonly System[]): WorkerId[] {
  return systems.flatMap(({ thread }) => thread ?? []);
}
