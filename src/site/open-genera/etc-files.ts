/** The `/etc/passwd`, `group` and `hosts` that Genera reads through NFS. Nothing in them comes from this machine's. */
import { LOOPBACK } from '../../base/address.js';
import { type PasswdEntry, printGroupLine, printHostsLine, printPasswdLine } from '../../names/entries.js';
import { hostEntriesOf } from '../../names/namespace-entries.js';
import type { Settings } from '../../namespace/settings.js';
import type { EtcFile } from '../../nfs/server/open-genera-source.js';

/** The user whom every caller becomes, and where the folder is. */
export interface Owner {
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
}

/** Genera's name for a login without a user. */
const ANONYMOUS = 'lisp-machine';
const NO_PASSWORD_SET = '*';

/** Text that cannot end its field or its line. */
const field = (text: string): string => text.replace(/[:\p{Cc}]/gu, ' ');

/** A user without ids gets the owner's. The first entry with a uid names the author of its files. */
function usersOf(settings: Settings, owner: Owner): PasswdEntry[] {
  const users = settings.users(settings.localHost).map((user) => ({
    name: field(user.name),
    password: user.password ?? (user.name === ANONYMOUS ? '' : NO_PASSWORD_SET),
    uid: user.uid ?? owner.uid,
    gid: user.gid ?? owner.gid,
    gecos: field(user.personalName),
    homedir: field(user.homedir ?? owner.home),
    shell: '',
  }));
  if (users.some(({ name }) => name === ANONYMOUS)) return users;
  const { uid, gid, home } = owner;
  return [
    ...users,
    { name: ANONYMOUS, password: '', uid, gid, gecos: 'Lisp Machine', homedir: field(home), shell: '' },
  ];
}

/** The namespace has no names for groups, so each is named after its number, and the owner's after the anonymous user. */
function groupLines(settings: Settings, owner: Owner): string[] {
  const members = new Map<number, string[]>([owner, ...usersOf(settings, owner)].map(({ gid }) => [gid, []]));
  for (const { name, gids = [] } of settings.users(settings.localHost)) {
    for (const gid of gids) members.set(gid, [...(members.get(gid) ?? []), field(name)]);
  }
  return [...members].map(([gid, usernames]) =>
    printGroupLine({ name: gid === owner.gid ? ANONYMOUS : `group${gid}`, password: NO_PASSWORD_SET, gid, usernames }),
  );
}

const LINES: Record<EtcFile, (settings: Settings, owner: Owner) => string[]> = {
  passwd: (settings, owner) => usersOf(settings, owner).map(printPasswdLine),
  group: groupLines,
  hosts: (settings) =>
    [{ name: 'localhost', aliases: [], address: LOOPBACK }, ...hostEntriesOf(settings)].map(printHostsLine),
};

export function etcFileText(name: EtcFile, settings: Settings, owner: Owner): string {
  return `${LINES[name](settings, owner).join('\n')}\n`;
}
