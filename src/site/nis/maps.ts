/** Builds a domain's maps from the namespace and the source files. Where both have a name, the namespace wins. */
import { textByteLength } from '../../base/bytes.js';
import {
  type GroupEntry,
  type HostEntry,
  type PasswdEntry,
  printGroupLine,
  printHostsLine,
  printPasswdLine,
} from '../../names/entries.js';
import { hostEntriesOf } from '../../names/namespace-entries.js';
import { MAX_RECORD_BYTES } from '../../names/nis/protocol.js';
import type { NamespaceUser, Settings } from '../../namespace/settings.js';
import { netgroupMaps } from './netgroup-maps.js';
import type { Pair, SourceEntries, Warn } from './source.js';

/** An empty field would let anyone log in as the user, on every host of the domain. */
const NO_PASSWORD_SET = '*';

export class NisMap {
  readonly pairs: readonly Pair[];
  readonly #places: Map<string, number>;

  /** Of pairs with one key, the first counts. */
  constructor(pairs: readonly Pair[]) {
    this.pairs = firstOfEach(pairs, ([key]) => key);
    this.#places = new Map(this.pairs.map(([key], place) => [key, place]));
  }

  placeOf(key: string): number | undefined {
    return this.#places.get(key);
  }
}

export function masterOf(settings: Settings): string {
  return settings.host(settings.localHost).name.toLowerCase();
}

export function buildMaps(domain: string, settings: Settings, source: SourceEntries, warn: Warn): Map<string, NisMap> {
  const people = settings.users(settings.localHost);
  const users = usersOf(people, source.users);
  const groups = groupsOf(people, source.groups);
  const hosts = [...hostEntriesOf(settings), ...source.hosts];
  const master = masterOf(settings);
  const contents: (readonly [name: string, pairs: readonly Pair[]])[] = [
    ['passwd.byname', users.map((user) => [user.name, printPasswdLine(user)])],
    ['passwd.byuid', users.map((user) => [String(user.uid), printPasswdLine(user)])],
    ['group.byname', groups.map((group) => [group.name, printGroupLine(group)])],
    ['group.bygid', groups.map((group) => [String(group.gid), printGroupLine(group)])],
    ['hosts.byname', hosts.flatMap(pairsByName)],
    ['hosts.byaddr', hosts.map((host) => [host.address, printHostsLine(host)])],
    ['netid.byname', [...userNetids(domain, users, groups, people), ...hosts.map((host) => hostNetid(domain, host))]],
    ['ypservers', [[master, master]]],
    ...(source.netgroups ? netgroupMaps(source.netgroups) : []),
    ...source.automountMaps,
  ];
  return new Map(contents.map(([name, pairs]) => [name, new NisMap(withinRecordLimit(name, pairs, warn))]));
}

function usersOf(people: readonly NamespaceUser[], fromFile: readonly PasswdEntry[]): PasswdEntry[] {
  const hashes = new Map(people.map(({ name, password }) => [name, password]));
  const own = people.flatMap(({ name, uid, gid, password = NO_PASSWORD_SET, personalName, homedir = '' }) =>
    uid === undefined || gid === undefined
      ? []
      : { name: field(name), password, uid, gid, gecos: field(personalName), homedir: field(homedir), shell: '' },
  );
  const others = fromFile.map((user) => ({ ...user, password: hashes.get(user.name) ?? user.password }));
  return firstOfEach([...own, ...others], ({ name }) => name);
}

/** Text that cannot end its field or its line. */
function field(text: string): string {
  return text.replace(/[:\p{Cc}]/gu, ' ');
}

/** The namespace has no groups of its own, but RPC-GIDS makes a user a member of the file's. */
function groupsOf(people: readonly NamespaceUser[], fromFile: readonly GroupEntry[]): GroupEntry[] {
  const members = gather(people.flatMap(({ name, gids = [] }) => gids.map((gid) => [gid, field(name)] as const)));
  return firstOfEach(fromFile, ({ name }) => name).map((group) => ({
    ...group,
    usernames: [...new Set([...group.usernames, ...(members.get(group.gid) ?? [])])],
  }));
}

/** Resolvers ask in lower case. */
function pairsByName(host: HostEntry): Pair[] {
  const line = printHostsLine(host);
  return [host.name, ...host.aliases].map((name) => [name.toLowerCase(), line]);
}

/** netid(5): a uid, then every gid, the primary one first. */
function userNetids(
  domain: string,
  users: readonly PasswdEntry[],
  groups: readonly GroupEntry[],
  people: readonly NamespaceUser[],
): Pair[] {
  const memberships = gather([
    ...people.flatMap(({ name, gids = [] }) => gids.map((gid) => [name, gid] as const)),
    ...groups.flatMap(({ gid, usernames }) => usernames.map((name) => [name, gid] as const)),
  ]);
  return users.map(({ name, uid, gid }) => {
    const gids = new Set([gid, ...(memberships.get(name) ?? [])]);
    return [`unix.${uid}@${domain}`, `${uid}:${[...gids].join()}`];
  });
}

function hostNetid(domain: string, { name }: HostEntry): Pair {
  return [`unix.${name}@${domain}`, `0:${name}`];
}

/** One long record would keep a Sun client from listing the rest of its map. */
function withinRecordLimit(name: string, pairs: readonly Pair[], warn: Warn): Pair[] {
  return pairs.filter((pair) => {
    if (pair.every((text) => textByteLength(text) <= MAX_RECORD_BYTES)) return true;
    warn(`"${pair[0].slice(0, 40)}" is left out of ${name}: it is over NIS's limit of ${MAX_RECORD_BYTES} bytes`);
    return false;
  });
}

function firstOfEach<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
  const seen = new Set<string>();
  return items.filter((item) => !seen.has(keyOf(item)) && seen.add(keyOf(item)));
}

function gather<Key, Value>(pairs: readonly (readonly [Key, Value])[]): Map<Key, Value[]> {
  const gathered = new Map<Key, Value[]>();
  for (const [key, value] of pairs) {
    const values = gathered.get(key) ?? [];
    gathered.set(key, values);
    values.push(value);
  }
  return gathered;
}
