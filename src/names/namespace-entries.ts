/** What the namespace knows, in the form of passwd and hosts entries. */
import type { Settings } from '../namespace/settings.js';
import { type HostEntry, NOBODY, type PasswdEntry } from './entries.js';

/** The users who have a uid on a host. One without a gid is in nobody's group, and one without a hash has "". */
export function passwdEntriesOf(settings: Settings, host: string): PasswdEntry[] {
  return settings
    .users(host)
    .flatMap(({ name, uid, gid = NOBODY, password = '', personalName, homedir = '' }) =>
      uid === undefined ? [] : { name, password, uid, gid, gecos: personalName, homedir, shell: '' },
    );
}

/** One entry for each Internet address of each host, with its names in lower case. */
export function hostEntriesOf(settings: Settings): HostEntry[] {
  return settings.hosts.flatMap(({ name, nicknames, addresses }) => {
    const aliases = nicknames.map((nickname) => nickname.toLowerCase());
    return addresses.map((address) => ({ name: name.toLowerCase(), aliases, address }));
  });
}
