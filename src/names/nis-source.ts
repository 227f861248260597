/** The passwd, group and hosts maps of the host's NIS domain. */
import { bytesToText, textToBytes } from '../base/bytes.js';
import { membersIn } from '../base/netgroups.js';
import type { LookupContext } from './context.js';
import { decodeLines, type NisRule } from './entries.js';
import { DATABASES, type Entry, INDEXES, type Index, Table } from './indexes.js';
import { Outage, remembered, rememberedEach } from './memory.js';
import type { NisClient } from './nis/client.js';
import { checkSwitch, type Source } from './source.js';

const MOST_REMEMBERED_KEYS = 20_000;
const MOST_NETGROUPS = 1000;

export class NisSource implements Source {
  readonly name = 'NIS';
  readonly #context: LookupContext;
  readonly #nis: NisClient;
  readonly #outage = new Outage('ENISSERVER');
  readonly #match = rememberedEach(MOST_REMEMBERED_KEYS, (map: string, key: string) =>
    this.#outage.guard(() => this.#nis.lookup(map, key)),
  );
  readonly #groups = remembered(async () => {
    const pairs = await this.#outage.guard(() => this.#nis.list(INDEXES.groupname.map));
    const lines = pairs.map(([, value]) => lineOf(value));
    return Table.ofLines('group', lines);
  });

  constructor(context: LookupContext, nis: NisClient) {
    this.#context = context;
    this.#nis = nis;
  }

  where({ map }: Index): string {
    return `${map} of the domain ${this.#nis.domain}`;
  }

  async find(index: Index, key: string): Promise<Entry | undefined> {
    checkSwitch(this.#context, 'yellow-pages');
    for (const spelling of index.spellings(key).flatMap(encodings)) {
      const value = await this.#match(index.map, spelling);
      if (value !== undefined) return DATABASES[index.database].parse(lineOf(value));
    }
    return undefined;
  }

  async groupsOf(username: string): Promise<number[]> {
    checkSwitch(this.#context, 'yellow-pages');
    return (await this.#groups()).groupsOf(username);
  }

  /** The first "+" or "-" line that covers a name: by itself, by a netgroup, or by covering all. */
  async ruleFor(name: string, rules: readonly NisRule[]): Promise<NisRule | undefined> {
    for (const rule of rules) {
      if (rule.name === '' || rule.name === name) return rule;
      if (rule.name.startsWith('@') && (await this.#isInNetgroup(name, rule.name.slice(1)))) return rule;
    }
    return undefined;
  }

  /** A netgroup lists (host,user,domain) triples, where an empty field is any, and other netgroups. */
  async #isInNetgroup(username: string, netgroup: string): Promise<boolean> {
    const netgroups = new Set([netgroup]);
    for (const each of netgroups) {
      const members = lineOf((await this.#match('netgroup', each).catch(() => undefined)) ?? '');
      for (const member of membersIn(members)) {
        if (typeof member !== 'string' && (member.user === '' || member.user === username)) return true;
        if (typeof member === 'string' && netgroups.size < MOST_NETGROUPS) netgroups.add(member);
      }
    }
    return false;
  }
}

/** A value as text, whether it was UTF-8 or Latin-1. Some map builders end each with a NUL. */
function lineOf(value: string): string {
  return decodeLines(textToBytes(value.replaceAll('\0', '')))[0] ?? '';
}

/** A key in UTF-8, and then in Latin-1 if that is possible and different. */
function encodings(key: string): string[] {
  const latin1 = Buffer.from(key, 'latin1');
  return [...new Set([key, latin1.toString('latin1') === key ? bytesToText(latin1) : key])];
}

/** An entry from NIS with the fields that a "+" line replaces. */
export function underRule(entry: Entry, rule: NisRule | undefined): Entry {
  if (!rule || !('homedir' in entry)) return entry;
  // The ids are never replaced, and the "*" of the customary "+:*:0:0:::" is not meant to lock every user out.
  const [, password, , , gecos, homedir, shell] = rule.fields;
  return {
    ...entry,
    password: (rule.name && password) || entry.password,
    gecos: gecos || entry.gecos,
    homedir: homedir || entry.homedir,
    shell: shell || entry.shell,
  };
}
