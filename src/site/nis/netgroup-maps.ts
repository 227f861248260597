/** The three maps that NIS makes of a netgroup file. */
import { expandNetgroup, type Netgroups, NO_VALUE, type Triple } from '../../base/netgroups.js';
import { MAX_RECORD_BYTES } from '../../names/nis/protocol.js';
import type { Pair } from './source.js';

export function netgroupMaps(pairs: readonly Pair[]): [name: string, pairs: Pair[]][] {
  const netgroups: Netgroups = new Map(pairs.toReversed());
  const expanded = [...netgroups.keys()].sort().map((name) => [name, expandNetgroup(name, netgroups).triples] as const);
  return [
    ['netgroup', [...netgroups].reverse().flatMap(inParts)],
    ['netgroup.byhost', reversed(expanded, 'host')],
    ['netgroup.byuser', reversed(expanded, 'user')],
  ];
}

/** As revnetgroup(8): `name.domain`, with `*` for an empty field, leads to the netgroups that hold it. */
function reversed(expanded: readonly (readonly [string, readonly Triple[]])[], field: 'host' | 'user'): Pair[] {
  const holders = new Map<string, Set<string>>();
  for (const [name, triples] of expanded) {
    for (const triple of triples.filter((each) => each[field] !== NO_VALUE)) {
      const key = `${triple[field] || '*'}.${triple.domain || '*'}`;
      holders.set(key, (holders.get(key) ?? new Set<string>()).add(name));
    }
  }
  return [...holders].map(([key, names]) => [key, [...names].join()]);
}

/** A netgroup too long for one record is served as a chain: each part ends with the name of the next. */
function inParts([name, members]: Pair): Pair[] {
  if (Buffer.byteLength(members) <= MAX_RECORD_BYTES) return [[name, members]];
  const partName = (index: number): string => (index === 0 ? name : `${name}--part${index + 1}`);
  const room = MAX_RECORD_BYTES - Buffer.byteLength(` ${partName(members.length)}`);
  const parts: string[] = [];
  for (const [member] of members.matchAll(/\([^()]*\)|[^\s,()]+/g)) {
    const longer = `${parts.at(-1)} ${member}`;
    if (parts.length > 0 && Buffer.byteLength(longer) <= room) parts[parts.length - 1] = longer;
    else parts.push(member);
  }
  return parts.map((part, index) => [
    partName(index),
    index + 1 < parts.length ? `${part} ${partName(index + 1)}` : part,
  ]);
}
