/** The description of one version of an RPC program, which clients, servers and traces all read. */
import type { Codec } from '../xdr/codec.js';

export type Authentication = 'null' | 'unix' | 'des';

export interface RemoteEntry<A = unknown, V = unknown> {
  /** The procedure number. */
  readonly number: number;
  readonly arguments: Codec<A>;
  readonly values: Codec<V>;
  /** Replaces the module's authentication for this entry. */
  readonly authentication?: readonly Authentication[];
  /** The caller sends once and expects nothing, and the server sends nothing. */
  readonly asynchronous?: boolean;
  /** The entry must not run twice, so the server answers a retransmission with the first reply. */
  readonly once?: boolean;
  /** The portmapper's CALLIT may reach the entry, as it may reach every procedure 0. */
  readonly indirect?: boolean;
  /** @internal The entry is CALLIT itself. */
  readonly forwards?: boolean;
  /** @internal A client calls this first when it boots, so its xid can show that the client has restarted. */
  readonly firstAfterBoot?: boolean;
}

export type Entries = Readonly<Record<string, RemoteEntry>>;

export interface ModuleDescription<E extends Entries = Entries> {
  readonly name: string;
  /** The program number. */
  readonly number: number;
  readonly version: number;
  /**
   * The forms that the module asks for. An agent supplies the strictest of them that it has, and the server
   * refuses a call without credentials unless "null" is among them.
   */
  readonly authentication?: readonly Authentication[];
  /** Whether replies may hold secrets, such as password hashes. A trace then shows their text by its length alone. */
  readonly confidential?: boolean;
  readonly entries: E;
}
