/** The users, groups and networks of this machine, which an exports file may give by name. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { EntryFault } from './entries.js';
import { type MappedUser, NOBODY } from './rules.js';

/** Names that the files of other systems use, and that Linux often lacks. */
const USUAL_GROUPS = new Map([
  ['wheel', 0],
  ['nobody', NOBODY],
  ['nogroup', NOBODY],
]);
const NAME = /^[\p{L}\d_][^\s\p{Cc}]{0,255}$/u;
const LOOKUP_MS = 10_000;
/** A file names the same few users on many lines, and each lookup starts a program. */
const answers = new Map<string, string | undefined>();

/** To be called before a file is read, so that it is read with the names as they are now. */
export function forgetLocalNames(): void {
  answers.clear();
}

/** `id` and `getent` know the users of NIS, LDAP and macOS too, whom /etc/passwd lacks. */
function outputOf(program: string, option: string, name: string): string | undefined {
  if (!NAME.test(name)) return undefined;
  const question = `${program} ${option} ${name}`;
  if (!answers.has(question)) {
    const { status, stdout } = spawnSync(program, [option, name], { encoding: 'utf8', timeout: LOOKUP_MS });
    answers.set(question, status === 0 ? stdout.trim() : undefined);
  }
  return answers.get(question);
}

function rowsOf(path: string, separator: RegExp): string[][] {
  try {
    const lines = readFileSync(path, 'utf8').replace(/#.*/g, '').split('\n');
    return lines.map((line) => line.trim().split(separator));
  } catch {
    return [];
  }
}

/** An id may be negative, as in `anonuid=-2`. Undefined for a name. */
export function numericId(text: string): number | undefined {
  if (!/^-?\d+$/.test(text)) return undefined;
  const id = Number(text);
  if (id >= -(2 ** 31) && id < 0xffffffff && id !== -1) return id >>> 0;
  throw new EntryFault(`${text} is not a user's or group's number: they run from 0 to 4294967294`);
}

export function uidOf(user: string): number {
  const uid = numericId(user) ?? numericId(outputOf('id', '-u', user) ?? '');
  if (uid === undefined) throw new EntryFault(`this machine has no user "${user}"; give the user's number`);
  return uid;
}

export function gidOf(group: string): number {
  const entry = (): string[] | undefined =>
    outputOf('getent', 'group', group)?.split(':') ?? rowsOf('/etc/group', /:/).find(([name]) => name === group);
  const gid = numericId(group) ?? numericId(entry()?.[2] ?? '') ?? USUAL_GROUPS.get(group);
  if (gid === undefined) throw new EntryFault(`this machine has no group "${group}"; give the group's number`);
  return gid;
}

/** BSD's `USER[:GROUP...]`. USER alone brings its own groups, and `USER:` brings none. */
export function mappedUser(text: string): MappedUser {
  const [user = '', ...groups] = text.split(':');
  const uid = uidOf(user);
  const named = groups.length > 0 ? groups : (outputOf('id', '-G', user)?.split(' ') ?? []);
  const [gid = NOBODY, ...gids] = named.filter(Boolean).map(gidOf);
  return { uid, gid, gids };
}

/** The number that networks(5) gives a network's name, which may be short: "192.0.2". */
export function networkNamed(name: string): string | undefined {
  return rowsOf('/etc/networks', /\s+/).find(([first, , ...aliases]) => first === name || aliases.includes(name))?.[1];
}
