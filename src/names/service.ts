/** Name lookup for every host, under one Settings. New settings get a new service, which is what empties the caches. */
import { readFile } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import type { Settings } from '../namespace/settings.js';
import { canonical } from '../namespace/syntax.js';
import type { AutomountLocation, Found, IndexName, NamesApi } from './api.js';
import { Automounter } from './automount/automounter.js';
import type { LookupContext } from './context.js';
import { HostLookup } from './host-lookup.js';
import { credentialOn, homeDirectoryOn } from './identity.js';
import { NisClient } from './nis/client.js';

const MOST_HOSTS = 256;
/** How many names of a listing are looked up at once. */
const BATCH = 16;

export interface NamesEnvironment extends Omit<LookupContext, 'host' | 'settings'> {
  /** The settings now in force. */
  settings(): Settings;
}

/** What domainname(1) has set. Linux says "(none)" until then. */
async function systemDomain(): Promise<string> {
  const name = await readFile('/proc/sys/kernel/domainname', 'utf8').catch(() => '');
  return name.trim().replace(/^(\(none\)|localdomain)$/, '');
}

export function namesService(environment: NamesEnvironment): NamesApi {
  const lookups = new WeakMap<Settings, LRUCache<string, HostLookup>>();
  const automounters = new WeakMap<HostLookup, Automounter>();

  function on(hostName: string): HostLookup {
    const settings = environment.settings();
    const host = settings.host(hostName).name;
    const hosts = lookups.get(settings) ?? new LRUCache({ max: MOST_HOSTS });
    const lookup = hosts.get(canonical(host)) ?? new HostLookup({ ...environment, settings, host });
    lookups.set(settings, hosts.set(canonical(host), lookup));
    return lookup;
  }

  async function lookUpAll<I extends IndexName, T>(
    host: string,
    index: I,
    keys: readonly (string | number)[],
    field: (entry: Found[I]) => T,
  ): Promise<(T | undefined)[]> {
    const lookup = on(host);
    const results: (T | undefined)[] = [];
    for (let start = 0; start < keys.length; start += BATCH) {
      const answers = await Promise.all(keys.slice(start, start + BATCH).map((key) => lookup.lookUp(index, `${key}`)));
      results.push(...answers.map(({ found }) => found && field(found.entry)));
    }
    return results;
  }

  async function automount(host: string, path: string): Promise<AutomountLocation[]> {
    const lookup = on(host);
    const words = lookup.context.settings.property(host, 'NFS-AUTOMOUNT');
    if (!words) return [];
    const automounter = automounters.get(lookup) ?? new Automounter(lookup, words);
    automounters.set(lookup, automounter);
    return automounter.locate(path);
  }

  async function localNetgroups(): Promise<[name: string, members: string][]> {
    const { context } = on(environment.settings().localHost);
    const domain = context.settings.property(context.host, 'YP-DOMAIN-NAME') ?? (await systemDomain());
    return domain ? new NisClient(context, domain).list('netgroup') : [];
  }

  return {
    localNetgroups,
    credential: (host) => credentialOn(on(host)),
    homeDirectory: (host, user) => homeDirectoryOn(on(host), user),
    userNames: (host, uids) => lookUpAll(host, 'uid', uids, ({ name }) => name),
    groupNames: (host, gids) => lookUpAll(host, 'gid', gids, ({ name }) => name),
    userIds: (host, names) => lookUpAll(host, 'username', names, ({ uid }) => uid),
    groupIds: (host, names) => lookUpAll(host, 'groupname', names, ({ gid }) => gid),
    automount,
    serverKnownTo: (host, name) => on(host).serverKnownAs(name),
    lookUpName: (host, index, key) => on(host).lookUp(index, key),
    groupsOfUser: (host, name) => on(host).groupsOf(name),
    nisLookup: (host, map, key) => on(host).nis.lookup(map, key),
    nisList: (host, map) => on(host).nis.list(map),
    nisOrder: (host, map) => on(host).nis.order(map),
    nisMaps: (host) => on(host).nis.maps(),
  };
}
