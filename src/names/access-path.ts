/** The library's view of name lookup for one host. */
import { isIPv4 } from 'node:net';
import type { Link } from '../bus/links.js';
import { parseId } from '../namespace/values.js';
import type { Answer, Found, IndexName, NamesApi } from './api.js';
import type { GroupEntry, HostEntry, PasswdEntry } from './entries.js';

/** A lookup gives undefined when no source knows the answer. A source that cannot be reached is passed over. */
export class UnixNameLookupAccessPath {
  /** The host's name in the namespace, or the name or address that was given. */
  readonly host: string;
  readonly #names: () => Link<NamesApi>;

  /** @internal */
  constructor(host: string, names: () => Link<NamesApi>) {
    this.host = host;
    this.#names = names;
  }

  /** An answer together with its source, and the reason that each earlier source gave none. */
  async explain<I extends IndexName>(index: I, key: string | number): Promise<Answer<Found[I]>> {
    const isId = index === 'uid' || index === 'gid';
    if (isId && parseId(String(key)) === undefined) throw new RangeError(`${key} is not a ${index}.`);
    if (!isId && typeof key !== 'string') throw new TypeError(`The ${index} must be a string, not ${key}.`);
    if (index === 'address' && !isIPv4(String(key))) throw new RangeError(`${key} is not an IPv4 address.`);
    const text = String(isId ? parseId(String(key)) : key);
    return this.#names().lookUpName(this.host, index, text) as Promise<Answer<Found[I]>>;
  }

  usernameToPasswd(username: string): Promise<PasswdEntry | undefined> {
    return this.#entry('username', username);
  }

  async usernameToPassword(username: string): Promise<string | undefined> {
    return (await this.usernameToPasswd(username))?.password;
  }

  async usernameToUid(username: string): Promise<number | undefined> {
    return (await this.usernameToPasswd(username))?.uid;
  }

  async usernameToGid(username: string): Promise<number | undefined> {
    return (await this.usernameToPasswd(username))?.gid;
  }

  async usernameToGecos(username: string): Promise<string | undefined> {
    return (await this.usernameToPasswd(username))?.gecos;
  }

  async usernameToHomedir(username: string): Promise<string | undefined> {
    return (await this.usernameToPasswd(username))?.homedir;
  }

  async usernameToShell(username: string): Promise<string | undefined> {
    return (await this.usernameToPasswd(username))?.shell;
  }

  /** The groups that list the user, which need not include the primary one. */
  async usernameToGids(username: string): Promise<number[]> {
    return this.#names().groupsOfUser(this.host, username);
  }

  uidToPasswd(uid: number): Promise<PasswdEntry | undefined> {
    return this.#entry('uid', uid);
  }

  async uidToUsername(uid: number): Promise<string | undefined> {
    return (await this.uidToPasswd(uid))?.name;
  }

  groupnameToGroup(groupname: string): Promise<GroupEntry | undefined> {
    return this.#entry('groupname', groupname);
  }

  async groupnameToGid(groupname: string): Promise<number | undefined> {
    return (await this.groupnameToGroup(groupname))?.gid;
  }

  async groupnameToPassword(groupname: string): Promise<string | undefined> {
    return (await this.groupnameToGroup(groupname))?.password;
  }

  async groupnameToUsernames(groupname: string): Promise<readonly string[] | undefined> {
    return (await this.groupnameToGroup(groupname))?.usernames;
  }

  gidToGroup(gid: number): Promise<GroupEntry | undefined> {
    return this.#entry('gid', gid);
  }

  async gidToGroupname(gid: number): Promise<string | undefined> {
    return (await this.gidToGroup(gid))?.name;
  }

  hostnameToHost(hostname: string): Promise<HostEntry | undefined> {
    return this.#entry('hostname', hostname);
  }

  async hostnameToAddress(hostname: string): Promise<string | undefined> {
    return (await this.hostnameToHost(hostname))?.address;
  }

  addressToHost(address: string): Promise<HostEntry | undefined> {
    return this.#entry('address', address);
  }

  async addressToHostname(address: string): Promise<string | undefined> {
    return (await this.addressToHost(address))?.name;
  }

  /** A map's order number, which is usually the time when it was built. Like the next two, it asks NIS afresh. */
  async yellowPagesOrder(map: string): Promise<number> {
    return this.#names().nisOrder(this.host, map);
  }

  async yellowPagesLookup(map: string, key: string): Promise<string | undefined> {
    return this.#names().nisLookup(this.host, map, key);
  }

  async yellowPagesList(map: string): Promise<[key: string, value: string][]> {
    return this.#names().nisList(this.host, map);
  }

  async #entry<I extends IndexName>(index: I, key: string | number): Promise<Found[I] | undefined> {
    return (await this.explain(index, key)).found?.entry;
  }
}
