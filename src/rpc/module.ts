/** A remote module is one version of an RPC program. One description gives its client stubs and its server. */
import type { Codec } from '../xdr/codec.js';
import { nothing } from '../xdr/scalars.js';
import type { CallOptions, Future, TransportAgent } from './agent.js';
import type { Call } from './call.js';
import type { Entries, ModuleDescription, RemoteEntry } from './description.js';

export type { Entries, ModuleDescription, RemoteEntry };

export type ArgumentsOf<E> = E extends RemoteEntry<infer A, unknown> ? A : never;
export type ValuesOf<E> = E extends RemoteEntry<unknown, infer V> ? V : never;

export interface Stub<A, V> {
  (args: A, options?: CallOptions): Promise<V>;
  /** Sends the call and returns at once. */
  start(args: A, options?: CallOptions): Future<V>;
}

export type Stubs<E extends Entries> = { readonly [K in keyof E]: Stub<ArgumentsOf<E[K]>, ValuesOf<E[K]>> };

/**
 * Throwing answers SYSTEM_ERR. In a system's thread, opaque data in `args` is a view of the call's packet, good
 * until the handler's result is sent. A library user's handler gets its own copy.
 */
export type Handler<A, V> = (args: A, call: Call) => V | Promise<V>;

/** An entry without a handler answers PROC_UNAVAIL, except procedure 0, which always answers. */
export type Handlers<E extends Entries> = { readonly [K in keyof E]?: Handler<ArgumentsOf<E[K]>, ValuesOf<E[K]>> };

/** A module with its handlers, ready to be served. */
export interface RemoteServer {
  readonly module: ModuleDescription;
  readonly handlers: Readonly<Record<string, Handler<never, unknown> | undefined>>;
}

export interface RemoteModule<E extends Entries = Entries> extends ModuleDescription<E> {
  client(agent: TransportAgent): Stubs<E>;
  server(handlers: Handlers<E>): RemoteServer;
}

type EntryDescription = Partial<RemoteEntry> & { readonly number: number };
// biome-ignore lint/suspicious/noConfusingVoidType: a stub whose arguments are void can be called with none.
type Described<D, Key extends string> = D extends Record<Key, Codec<infer T>> ? T : void;

/** Describes a procedure. Its arguments and values are void unless given. */
export function defineRemoteEntry<D extends EntryDescription>(
  description: D,
): RemoteEntry<Described<D, 'arguments'>, Described<D, 'values'>> {
  checkNumber('A procedure number', description.number);
  return { arguments: nothing, values: nothing, ...description } as never;
}

export function defineRemoteModule<const E extends Entries>(description: ModuleDescription<E>): RemoteModule<E> {
  const { name, entries } = description;
  checkNumber(`The program number of ${name}`, description.number);
  checkNumber(`The version of ${name}`, description.version);
  const names = new Map<number, string>();
  for (const [entryName, { number }] of Object.entries(entries)) {
    const other = names.get(number);
    if (other) throw new TypeError(`In ${name}, ${other} and ${entryName} are both procedure ${number}.`);
    names.set(number, entryName);
  }
  return {
    ...description,
    client(agent) {
      const stubs = Object.entries(entries).map(([entryName, entry]) => [entryName, stub(agent, description, entry)]);
      return Object.fromEntries(stubs);
    },
    server(handlers) {
      const stray = Object.keys(handlers).find((entryName) => !Object.hasOwn(entries, entryName));
      if (stray) throw new TypeError(`${name} has no entry named ${stray}.`);
      return { module: description, handlers: handlers as RemoteServer['handlers'] };
    },
  };
}

function stub<A, V>(agent: TransportAgent, module: ModuleDescription, entry: RemoteEntry<A, V>): Stub<A, V> {
  const start = (args: A, options?: CallOptions): Future<V> => agent.start(module, entry, args, options);
  return Object.assign((args: A, options?: CallOptions) => start(args, options).finish(), { start });
}

function checkNumber(what: string, number: number): void {
  if (number >>> 0 !== number) throw new RangeError(`${what} must be an unsigned 32-bit integer, not ${number}.`);
}
