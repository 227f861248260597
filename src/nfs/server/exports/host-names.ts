/** Names for addresses and addresses for names: the namespace's, or else the system resolver's. */
import { lookup, lookupService } from 'node:dns/promises';
import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import { formatAddress, parseAddress } from '../../../base/address.js';
import { errorCode } from '../../../base/errors.js';
import { ANY_HOST, expandNetgroup, type Netgroups, NO_VALUE } from '../../../base/netgroups.js';
import type { Settings } from '../../../namespace/settings.js';
import { parseHostPattern } from './host-pattern.js';

export const MAX_NAMED_CALLERS = 4096;
const MAX_NAMES = 100_000;
const MAX_LOOKUPS_AT_ONCE = 32;
const ANSWER_MS = 300_000;
const FAILURE_MS = 10_000;

type Found = readonly string[];

/** Gives every netgroup as it is now. */
export type NetgroupSource = () => Promise<Netgroups>;

/** The part of the host thread's control API that supplies netgroups. */
export interface NetgroupsApi {
  netgroups: NetgroupSource;
}

export interface NetgroupHosts {
  readonly hosts: readonly string[];
  /** Netgroups that it holds, and that do not exist. */
  readonly missing: readonly string[];
}

/** What the resolver has said to one kind of question. While it is down, the last thing that it said holds. */
class Answers<Question extends string | number> {
  /** How often an answer has differed from the one before. */
  changes = 0;
  readonly #ask: (question: Question) => Promise<Found>;
  readonly #answers: LRUCache<Question, { readonly found: Found; readonly expires: number }>;
  readonly #lastSaid: LRUCache<Question, Found>;
  readonly #lookups = new Map<Question, Promise<void>>();

  constructor(ask: (question: Question) => Promise<Found>, max: number, earlier: Answers<Question> | undefined) {
    this.#ask = ask;
    // With `max`, the cache would allocate all its room at once.
    const bound = { maxSize: max, sizeCalculation: () => 1 };
    this.#answers = new LRUCache(bound);
    this.#lastSaid = earlier ? earlier.#lastSaid : new LRUCache(bound);
  }

  get questions(): Question[] {
    return [...this.#answers.keys()];
  }

  /** However old it is. */
  get(question: Question): Found | undefined {
    return this.#answers.get(question)?.found;
  }

  /** Undefined unless there is an answer and it has expired. */
  renew(question: Question): Promise<void> | undefined {
    const answer = this.#answers.get(question);
    return answer && answer.expires <= performance.now() ? this.lookUp(question) : undefined;
  }

  /** With too many under way, it only waits for one of those. */
  lookUp(question: Question): Promise<void> {
    const underWay = this.#lookups.get(question);
    if (underWay) return underWay;
    if (this.#lookups.size >= MAX_LOOKUPS_AT_ONCE) return Promise.race(this.#lookups.values());
    const done = this.#ask(question).then(
      (found) => this.#note(question, found),
      (error) => this.#note(question, errorCode(error) === 'ENOTFOUND' ? [] : undefined),
    );
    this.#lookups.set(question, done);
    return done;
  }

  #note(question: Question, said: Found | undefined): void {
    const before = this.get(question);
    const found = said ?? before ?? this.#lastSaid.get(question) ?? [];
    if (before?.join() !== found.join()) this.changes++;
    this.#lastSaid.set(question, found);
    this.#answers.set(question, { found, expires: performance.now() + (said?.length ? ANSWER_MS : FAILURE_MS) });
    this.#lookups.delete(question);
  }
}

export class HostNames {
  readonly #settings: Settings;
  readonly #addresses: Answers<string>;
  readonly #names: Answers<number>;
  readonly #netgroupSource: NetgroupSource | undefined;
  /** The names that rules give, or may give, as netgroups. */
  readonly #wantedNetgroups = new Set<string>();
  #netgroups: Netgroups | undefined;
  #firstReading: Promise<void> | undefined;
  #netgroupChanges = 0;
  #reviewAt = performance.now() + FAILURE_MS;
  #review: Promise<void> | undefined;

  /** Everything is asked anew, but a resolver that is down takes away nothing that it told `earlier`. */
  constructor(settings: Settings, earlier?: HostNames, netgroups?: NetgroupSource) {
    this.#settings = settings;
    this.#netgroupSource = netgroups;
    this.#addresses = new Answers(systemAddresses, MAX_NAMES, earlier ? earlier.#addresses : undefined);
    this.#names = new Answers(confirmedNames, MAX_NAMED_CALLERS, earlier ? earlier.#names : undefined);
  }

  /** What was worked out from the answers holds for as long as this stays the same. */
  get edition(): number {
    return this.#addresses.changes + this.#names.changes + this.#netgroupChanges;
  }

  /** Looks up the hosts and netgroups that rules name, and the members of those netgroups. */
  async resolve(mentions: readonly (readonly [hosts: string, mayBeNetgroup: boolean])[]): Promise<void> {
    const hosts = new Set<string>();
    const netgroups = new Set<string>();
    for (const [text, mayBeNetgroup] of mentions) {
      const pattern = parseHostPattern(text);
      if (pattern.kind === 'name') hosts.add(pattern.name);
      if (pattern.kind === 'netgroup' || (pattern.kind === 'name' && mayBeNetgroup)) netgroups.add(pattern.name);
    }
    for (const name of netgroups) this.#wantedNetgroups.add(name);
    if (netgroups.size > 0) this.#firstReading ??= this.#readNetgroups();
    await this.#firstReading;
    await this.#lookUpAll([...hosts, ...this.#membersOf(netgroups)]);
  }

  /** Undefined if there is no such netgroup. */
  netgroup(name: string): NetgroupHosts | undefined {
    if (!this.#netgroups?.has(name)) return undefined;
    const { triples, missing } = expandNetgroup(name, this.#netgroups);
    return { hosts: triples.map(({ host }) => host).filter((host) => host !== NO_VALUE), missing };
  }

  /** Empty for a name that nobody knows, and undefined for one that has not been looked up. */
  knownAddressesOf(name: string): Found | undefined {
    if (parseAddress(name) !== undefined) return [name];
    const known = this.#settings.findHost(name)?.addresses;
    return known?.length ? known : this.#addresses.get(name);
  }

  /** In lower case. A promise means that they are being looked up: ask again when it settles. */
  namesOf(peer: number): Found | Promise<void> {
    const host = this.#settings.findHost(formatAddress(peer));
    if (host) return [host.name, ...host.nicknames].map((name) => name.toLowerCase());
    return this.#names.get(peer) ?? this.#names.lookUp(peer);
  }

  /** Asks again for the expired answers that may concern a caller. Undefined if there is nothing to wait for. */
  renew(peer: number): Promise<void> | undefined {
    if (this.#reviewAt <= performance.now()) {
      this.#review ??= this.#renewAddresses().then(() => {
        this.#reviewAt = performance.now() + FAILURE_MS;
        this.#review = undefined;
      });
    }
    return this.#names.renew(peer) ?? this.#review;
  }

  async #renewAddresses(): Promise<void> {
    for (const name of this.#addresses.questions) await this.#addresses.renew(name);
    if (this.#wantedNetgroups.size === 0) return;
    const changes = this.#netgroupChanges;
    await this.#readNetgroups();
    if (changes !== this.#netgroupChanges) await this.#lookUpAll(this.#membersOf(this.#wantedNetgroups));
  }

  async #readNetgroups(): Promise<void> {
    const netgroups = await this.#netgroupSource?.().catch(() => undefined);
    if (!netgroups || isDeepStrictEqual(netgroups, this.#netgroups)) return;
    this.#netgroups = netgroups;
    this.#netgroupChanges++;
  }

  #membersOf(netgroups: Iterable<string>): string[] {
    return [...netgroups].flatMap((name) => this.netgroup(name)?.hosts ?? []).filter((host) => host !== ANY_HOST);
  }

  async #lookUpAll(names: readonly string[]): Promise<void> {
    const queue = names.values();
    const lookUpInTurn = async (): Promise<void> => {
      for (const name of queue) while (!this.knownAddressesOf(name)) await this.#addresses.lookUp(name);
    };
    await Promise.all(Array.from({ length: Math.min(names.length, MAX_LOOKUPS_AT_ONCE) }, lookUpInTurn));
  }
}

async function systemAddresses(name: string): Promise<Found> {
  return (await lookup(name, { all: true, family: 4 })).map(({ address }) => address);
}

/** Whoever has an address chooses its name, so a name counts only if it leads back to the address. */
async function confirmedNames(peer: number): Promise<Found> {
  const address = formatAddress(peer);
  const { hostname } = await lookupService(address, 0);
  return hostname !== address && (await systemAddresses(hostname)).includes(address) ? [hostname.toLowerCase()] : [];
}
