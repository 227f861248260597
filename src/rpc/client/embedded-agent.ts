import { LOOPBACK, parseAddress } from '../../base/address.js';
import { decode, encode } from '../../xdr/codec.js';
import { MAX_MESSAGE } from '../../xdr/pool.js';
import type { CallOptions, Future, TransportAgent } from '../agent.js';
import type { Call } from '../call.js';
import { refusalError } from '../errors.js';
import type { Refusal } from '../message.js';
import type { ModuleDescription, RemoteEntry, RemoteServer } from '../module.js';
import { Programs } from '../server/programs.js';
import { BasicFuture } from './future.js';

/** Calls servers in this thread, with no network and no authentication. Values still pass through XDR. */
export class EmbeddedAgent implements TransportAgent {
  readonly transport = 'embedded';
  readonly host = undefined;
  readonly #programs: Programs;
  #xid = 0;

  constructor(programs: Programs) {
    this.#programs = programs;
  }

  start<A, V>(module: ModuleDescription, entry: RemoteEntry<A, V>, args: A, options: CallOptions = {}): Future<V> {
    const future = new BasicFuture<V>(options.signal);
    if (!future.isOver) this.#call(module, entry, args, future).catch((error) => future.fail(error));
    return future;
  }

  async #call<A, V>(
    module: ModuleDescription,
    entry: RemoteEntry<A, V>,
    args: A,
    future: BasicFuture<V>,
  ): Promise<void> {
    const refuse = (refusal: Refusal, cause?: unknown): never => {
      throw Object.assign(refusalError(refusal, undefined, module, entry.number), cause === undefined ? {} : { cause });
    };
    const argumentBytes = encode(entry.arguments, args);
    if (entry.asynchronous) future.succeed(undefined as V);
    const procedure =
      this.#programs.find(module.number, module.version, entry.number) ??
      refuse(this.#programs.refusal(module.number, module.version));
    let received: unknown;
    try {
      received = decode(procedure.entry.arguments, argumentBytes);
    } catch (cause) {
      refuse({ status: 'garbageArguments' }, cause);
    }
    const valueBytes = await (async () =>
      encode(procedure.entry.values, await procedure.handler(received, this.#describe(future))))().catch((cause) =>
      refuse({ status: 'systemError' }, cause),
    );
    future.succeed(decode(entry.values, valueBytes));
  }

  /** With no time-out here, a dropped call would wait for ever, so dropping aborts it. */
  #describe(future: Future<unknown>): Call {
    return {
      xid: ++this.#xid,
      transport: 'embedded',
      address: LOOPBACK,
      localAddress: LOOPBACK,
      peer: parseAddress(LOOPBACK) as number,
      port: 0,
      credential: undefined,
      maxValueBytes: MAX_MESSAGE,
      reserve: (bytes) => new Uint8Array(bytes),
      drop: () => future.abort(),
    };
  }
}

/** An agent that calls these servers in this process. It needs no node. */
export function embeddedTransportAgent(...servers: RemoteServer[]): TransportAgent {
  const programs = new Programs();
  for (const server of servers) programs.add(server);
  return new EmbeddedAgent(programs);
}
