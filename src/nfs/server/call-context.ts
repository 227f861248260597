/** Runs procedures: in their turn, with their failures made statuses, and their replies held for the disk. */
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Eventually } from '../../fs/eventually.js';
import { FileSystemError } from '../../fs/file-system.js';
import { BUSY } from '../../fs/queue.js';
import type { Call } from '../../rpc/call.js';
import type { Handler } from '../../rpc/module.js';
import type { Failure } from '../protocol/index.js';
import { CallOrder, type Claim } from './call-order.js';
import { isFault, NotYet, Refusal, statusOf } from './failure.js';

const MAX_ATTEMPTS = 16;

/** What one call holds until its reply. */
export class CallContext {
  /** Calls are numbered as they arrive. */
  static latest = 0;
  readonly number = ++CallContext.latest;
  readonly call: Call;
  /** Whether its protocol has only 32 bits for a file's number. */
  readonly isNarrow: boolean;
  awaited: Promise<unknown> | undefined;

  constructor(call: Call, isNarrow: boolean) {
    this.call = call;
    this.isNarrow = isNarrow;
  }

  /** Later calls on the same files do not wait for this. If it fails, so does the call. */
  replyAfter(done: Eventually<unknown>): void {
    if (!(done instanceof Promise)) return;
    this.awaited = this.awaited ? Promise.all([this.awaited, done]) : done;
    this.awaited.catch(() => undefined);
  }

  /** Room for data in the reply's own packet. With none to be had, the RPC layer runs the call again later. */
  room(bytes: number): Uint8Array {
    try {
      return this.call.reserve(bytes);
    } catch {
      throw BUSY;
    }
  }
}

/** Gives a procedure's values for any status but OK. */
type Failed<F> = (status: Failure, call: Call) => F;

export interface RunnerHooks {
  readonly log: Log;
  /** Descriptors have run out. */
  onShortage(): void;
}

export class Runner {
  readonly #hooks: RunnerHooks;
  readonly order: CallOrder;
  readonly #isNarrow: boolean;

  constructor(hooks: RunnerHooks, order = new CallOrder(), isNarrow = false) {
    this.#hooks = hooks;
    this.order = order;
    this.#isNarrow = isNarrow;
  }

  /** For a protocol that has only 32 bits for a file's number. */
  narrowed(): Runner {
    return new Runner(this.#hooks, this.order, true);
  }

  handler<A, V, F>(
    failed: Failed<F>,
    run: (args: A, context: CallContext) => Eventually<V>,
    claimsOf?: (args: NoInfer<A>) => Claim[],
  ): Handler<A, V | F> {
    return (args, call) => {
      const context = new CallContext(call, this.#isNarrow);
      const claims = this.order.isEmpty ? undefined : claimsOf?.(args);
      const turn = claims && this.order.turn(claims, (args as { data?: Uint8Array }).data?.length ?? 0);
      let result: Eventually<V>;
      try {
        result = turn ? turn.then(() => run(args, context)) : run(args, context);
        if (!(result instanceof Promise) && !context.awaited) return result;
      } catch (thrown) {
        if (!(thrown instanceof NotYet)) return failed(this.#statusOf(thrown, call), call);
        result = Promise.reject(thrown);
      }
      const release = claimsOf && this.order.hold(claims ?? claimsOf(args));
      const fail = (thrown: unknown): F => failed(this.#statusOf(thrown, call), call);
      const reply = (work: Promise<V>, attempt: number): Promise<V | F> =>
        work.then(
          (values) => {
            release?.();
            return context.awaited?.then(() => values, fail) ?? values;
          },
          (thrown) => {
            const again = (): Eventually<V> => run(args, context);
            if (thrown instanceof NotYet && attempt < MAX_ATTEMPTS) return reply(thrown.ready.then(again), attempt + 1);
            release?.();
            return fail(thrown instanceof NotYet ? BUSY : thrown);
          },
        );
      return reply(Promise.resolve(result), 1);
    };
  }

  #statusOf(thrown: unknown, { address }: Call): Failure {
    const status = statusOf(thrown);
    if (!isFault(status) || thrown instanceof Refusal || thrown === BUSY) return status;
    if (status === 'JUKEBOX') this.#hooks.onShortage();
    const cause = thrown instanceof FileSystemError ? thrown.message : errorMessage(thrown);
    const message = `Answered ${status} to ${address}: ${cause}`;
    this.#hooks.log({ level: 'error', event: 'fault', message, fields: { host: address, status } });
    return status;
  }
}
