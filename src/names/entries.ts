/** The lines of passwd(5), group(5) and hosts(5), which NIS maps hold too. A line that is no entry gives undefined. */
import { isIPv4 } from 'node:net';
import { decodeText } from '../base/text.js';
import { parseId } from '../namespace/values.js';

/** The uid and gid of nobody, −2. */
export const NOBODY = 0xfffffffe;

export interface PasswdEntry {
  readonly name: string;
  /** The password's hash, or a mark such as "x" or "*". */
  readonly password: string;
  /** Unsigned: −2 is 4294967294. */
  readonly uid: number;
  readonly gid: number;
  readonly gecos: string;
  readonly homedir: string;
  readonly shell: string;
}

export interface GroupEntry {
  readonly name: string;
  readonly password: string;
  readonly gid: number;
  readonly usernames: readonly string[];
}

export interface HostEntry {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly address: string;
}

export function decodeLines(bytes: Uint8Array): string[] {
  return decodeText(bytes).split('\n');
}

function fieldsOf(line: string): string[] {
  return line.split(':').map((field) => field.trim());
}

/** Not a comment, and not one of the lines that take entries from NIS or keep them out. */
function isEntryName(name: string): boolean {
  return /^[^#+-]/.test(name);
}

/** BSD's master.passwd has a class and two dates after the gid. */
function isMasterPasswd(fields: readonly string[]): boolean {
  return fields.length >= 10 && fields.slice(5, 7).every((date) => /^-?\d*$/.test(date));
}

export function parsePasswdLine(line: string): PasswdEntry | undefined {
  const fields = fieldsOf(line);
  if (isMasterPasswd(fields)) fields.splice(4, 3);
  const [name = '', password = '', uidText = '', gidText = '', gecos = '', homedir = '', shell = ''] = fields;
  const [uid, gid] = [parseId(uidText), parseId(gidText)];
  if (!isEntryName(name) || uid === undefined || gid === undefined) return undefined;
  return { name, password, uid, gid, gecos, homedir, shell };
}

export function parseGroupLine(line: string): GroupEntry | undefined {
  const [name = '', password = '', gidText = '', members = ''] = fieldsOf(line);
  const gid = parseId(gidText);
  if (!isEntryName(name) || gid === undefined) return undefined;
  return { name, password, gid, usernames: members.split(/[\s,]+/).filter(Boolean) };
}

/** Lines with one name and gid are one group, with the members of all. Of others with one name, each stays. */
export function joinSplitGroups(groups: readonly GroupEntry[]): GroupEntry[] {
  const joined = new Map<string, { first: GroupEntry; members: Set<string> }>();
  for (const group of groups) {
    const key = `${group.name}:${group.gid}`;
    const whole = joined.get(key) ?? { first: group, members: new Set() };
    for (const username of group.usernames) whole.members.add(username);
    joined.set(key, whole);
  }
  return [...joined.values()].map(({ first, members }) => ({ ...first, usernames: [...members] }));
}

/** IPv6 lines give undefined. */
export function parseHostsLine(line: string): HostEntry | undefined {
  const [address = '', name, ...aliases] = (line.split('#', 1)[0] ?? '').trim().split(/\s+/);
  return name && isIPv4(address) ? { name, aliases, address } : undefined;
}

export function printPasswdLine({ name, password, uid, gid, gecos, homedir, shell }: PasswdEntry): string {
  return [name, password, uid, gid, gecos, homedir, shell].join(':');
}

export function printGroupLine({ name, password, gid, usernames }: GroupEntry): string {
  return [name, password, gid, usernames.join(',')].join(':');
}

export function printHostsLine({ name, aliases, address }: HostEntry): string {
  return `${address}\t${[name, ...aliases].join(' ')}`;
}

/** A "+" or "-" line of a passwd or group file. */
export interface NisRule {
  /** Empty for all of NIS. A netgroup's name starts with "@". */
  readonly name: string;
  readonly excludes: boolean;
  /** The line's fields, where those that are not empty replace the ones from NIS. */
  readonly fields: readonly string[];
}

export function parseNisRule(line: string): NisRule | undefined {
  const fields = fieldsOf(line);
  const [, sign, name = ''] = /^([-+])(.*)$/.exec(fields[0] ?? '') ?? [];
  return sign && (name || sign === '+') ? { name, excludes: sign === '-', fields } : undefined;
}
