/** The USER and HOST objects of the namespace, as entries. It has no groups of its own. */
import type { LookupContext } from './context.js';
import { type DatabaseName, type Entry, type Index, Table } from './indexes.js';
import { hostEntriesOf, passwdEntriesOf } from './namespace-entries.js';
import { checkSwitch, type Source } from './source.js';

const PLACES: Record<DatabaseName, string> = {
  passwd: 'the USER objects that have RPC-UID or RPC-HOST-UID',
  group: 'the namespace, which does not name groups',
  hosts: 'the HOST objects that have an Internet address',
};

export class NamespaceSource implements Source {
  readonly name = 'namespace';
  readonly #context: LookupContext;
  readonly #tables: Partial<Record<DatabaseName, Table>> = { group: new Table([]) };

  constructor(context: LookupContext) {
    this.#context = context;
  }

  where({ database }: Index): string {
    return PLACES[database];
  }

  async find(index: Index, key: string): Promise<Entry | undefined> {
    checkSwitch(this.#context, 'namespace');
    const { settings, host } = this.#context;
    const { database } = index;
    this.#tables[database] ??= new Table(
      database === 'passwd' ? passwdEntriesOf(settings, host) : hostEntriesOf(settings),
    );
    return this.#tables[database].find(index, key.toLowerCase());
  }

  async groupsOf(username: string): Promise<readonly number[]> {
    const { settings, host } = this.#context;
    checkSwitch(this.#context, 'namespace');
    return settings.users(host).find(({ name }) => name === username.toLowerCase())?.gids ?? [];
  }
}
