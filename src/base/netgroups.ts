/** Netgroups, as in netgroup(5): each lists (host,user,domain) triples and other netgroups. */

/** The text of each netgroup's members, by its name. */
export type Netgroups = ReadonlyMap<string, string>;

export interface Triple {
  readonly host: string;
  readonly user: string;
  readonly domain: string;
}

/** An empty field of a triple stands for any value, and `-` for none. */
export const ANY_HOST = '';
export const NO_VALUE = '-';

/** The pairs of a netgroup file. A backslash continues a line, and `+` lines, which ask for NIS, are left out. */
export function parseNetgroupLines(lines: readonly string[]): [name: string, members: string][] {
  const text = lines.map((line) => line.replace(/#.*/, '').trim()).join('\n');
  const entries = text.replace(/\\(\n|$)/g, ' ').split('\n');
  return entries.flatMap((entry) => {
    const [, name, members = ''] = /^\s*([^\s(+][^\s(]*)(.*)$/s.exec(entry) ?? [];
    return name ? [[name, members.trim().replace(/\s+/g, ' ')] as [string, string]] : [];
  });
}

/** Triples, and the names of other netgroups. */
export function membersIn(text: string): (Triple | string)[] {
  return [...text.matchAll(/\(([^()]*)\)|[^\s,()\0]+/g)].map(([member, triple]) => {
    if (triple === undefined) return member;
    const [host = '', user = NO_VALUE, domain = ''] = triple.split(',').map((field) => field.trim());
    return { host, user, domain };
  });
}

/** The triples of a netgroup and of all that it holds, and the names among those that no netgroup has. */
export function expandNetgroup(name: string, netgroups: Netgroups): { triples: Triple[]; missing: string[] } {
  const triples: Triple[] = [];
  const names = new Set([name]);
  for (const each of names) {
    for (const member of membersIn(netgroups.get(each) ?? '')) {
      if (typeof member === 'string') names.add(member);
      else triples.push(member);
    }
  }
  return { triples, missing: [...names].filter((each) => !netgroups.has(each)) };
}
