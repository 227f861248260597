/** The three databases, and the ways to look an entry up in them. Every source works from these tables. */
import type { PropertyName } from '../namespace/properties.js';
import type { LookupSwitch } from '../namespace/settings.js';
import type { Found, IndexName } from './api.js';
import { joinSplitGroups, parseGroupLine, parseHostsLine, parsePasswdLine } from './entries.js';

export const DATABASES = {
  passwd: { parse: parsePasswdLine, file: 'RPC-PASSWD-FILE', switch: 'file' },
  group: { parse: parseGroupLine, file: 'RPC-GROUP-FILE', switch: 'file' },
  hosts: { parse: parseHostsLine, file: 'RPC-HOSTS-FILE', switch: 'hosts-file' },
} as const satisfies Record<string, { parse(line: string): unknown; file: PropertyName; switch: LookupSwitch }>;

export type DatabaseName = keyof typeof DATABASES;
export type Entry = Found[IndexName];

export interface Index<E = Entry> {
  readonly database: DatabaseName;
  /** The NIS map that is keyed this way. */
  readonly map: string;
  keysOf(entry: E): string[];
  /** The keys to try, in order, for the one that was asked. */
  spellings(key: string): string[];
}

const exactly = (key: string): string[] => [key];
const orLowerCase = (key: string): string[] => [...new Set([key, key.toLowerCase()])];
/** A map made from an old passwd file has 4294967294 under the key −2. */
const unsignedOrSigned = (key: string): string[] => [...new Set([Number(key) >>> 0, Number(key) | 0])].map(String);

export const INDEXES: { readonly [I in IndexName]: Index<Found[I]> } = {
  username: { database: 'passwd', map: 'passwd.byname', keysOf: ({ name }) => [name], spellings: exactly },
  login: { database: 'passwd', map: 'passwd.byname', keysOf: ({ name }) => [name], spellings: orLowerCase },
  uid: { database: 'passwd', map: 'passwd.byuid', keysOf: ({ uid }) => [`${uid}`], spellings: unsignedOrSigned },
  groupname: { database: 'group', map: 'group.byname', keysOf: ({ name }) => [name], spellings: exactly },
  gid: { database: 'group', map: 'group.bygid', keysOf: ({ gid }) => [`${gid}`], spellings: unsignedOrSigned },
  hostname: {
    database: 'hosts',
    map: 'hosts.byname',
    keysOf: ({ name, aliases }) => [name, ...aliases].map((each) => each.toLowerCase()),
    spellings: orLowerCase,
  },
  address: { database: 'hosts', map: 'hosts.byaddr', keysOf: ({ address }) => [address], spellings: exactly },
};

/** A database held in memory. As on UNIX, the first entry with a key is the one that is found. */
export class Table {
  readonly #byIndex = new Map<Index, Map<string, Entry>>();

  constructor(readonly entries: readonly Entry[]) {}

  static ofLines(database: DatabaseName, lines: readonly string[]): Table {
    if (database === 'group') return new Table(joinSplitGroups(lines.flatMap((line) => parseGroupLine(line) ?? [])));
    return new Table(lines.flatMap((line): Entry | [] => DATABASES[database].parse(line) ?? []));
  }

  find(index: Index, key: string): Entry | undefined {
    const entries = this.#byIndex.get(index) ?? this.#build(index);
    return index
      .spellings(key)
      .map((spelling) => entries.get(spelling))
      .find(Boolean);
  }

  /** The gids of the groups that list a user. */
  groupsOf(username: string): number[] {
    return this.entries.flatMap((entry) =>
      'usernames' in entry && entry.usernames.includes(username) ? entry.gid : [],
    );
  }

  #build(index: Index): Map<string, Entry> {
    const pairs = this.entries.flatMap((entry) => index.keysOf(entry).map((key) => [key, entry] as const));
    const entries = new Map(pairs.reverse());
    this.#byIndex.set(index, entries);
    return entries;
  }
}
