/** Makes the Boot Server's plan from the namespace and a site's files. */
import { textByteLength } from '../../../base/bytes.js';
import { readTextFile } from '../../../base/text.js';
import type { NamespaceObject } from '../../../namespace/object.js';
import type { Settings } from '../../../namespace/settings.js';
import { matchesGlob } from '../../../nfs/server/exports/host-pattern.js';
import { MAX_PARAMETER_PATH_BYTES } from '../bootparams-protocol.js';
import { type BootHost, type BootParameter, type BootPlan, NO_SERVER } from '../hosts.js';
import { NameLookup } from './name-lookup.js';
import { checkProperties, hostSettings, parseNetmask } from './namespace-hosts.js';
import { type Member, Roster, toldName } from './roster.js';
import { type BootparamsEntry, type EthersEntry, parseBootparams, parseEthers, type Warn } from './site-files.js';

export interface SiteFiles {
  readonly ethers: readonly EthersEntry[];
  readonly bootparams: readonly BootparamsEntry[];
  readonly warnings: readonly string[];
}

export interface PlanSources {
  readonly settings: Settings;
  readonly files: SiteFiles;
  readonly folder: string | undefined;
  readonly stateFolder: string;
  readonly ownAddresses: readonly number[];
  /** The domain that this node's NIS Server was told to serve. */
  readonly nisDomain: string | undefined;
}

const isPattern = (client: string): boolean => /[*?[]/.test(client);

export async function readSiteFiles(paths: {
  ethers?: string | undefined;
  bootparams?: string | undefined;
}): Promise<SiteFiles> {
  const warnings: string[] = [];
  const read = async <Entry>(kind: keyof typeof paths, parse: (text: string, file: string, warn: Warn) => Entry[]) => {
    const file = paths[kind];
    if (file === undefined) return [];
    return parse(await readTextFile(file, `the ${kind} file`), file, (message) => warnings.push(message));
  };
  return { ethers: await read('ethers', parseEthers), bootparams: await read('bootparams', parseBootparams), warnings };
}

/** Throws for a fault in the namespace. What is only stale or incomplete is left out, with a warning. */
export async function makePlan(sources: PlanSources, warn: Warn): Promise<BootPlan> {
  const { settings, files, stateFolder } = sources;
  const names = new NameLookup(settings, sources.ownAddresses);
  const roster = new Roster(settings, names, warn);
  const site = settings.site();
  if (site) checkProperties(site);
  const withProperties = settings.hosts.filter(({ object }) => checkProperties(object as NamespaceObject));
  for (const message of files.warnings) warn(message);

  for (const host of settings.hosts) await roster.addHost(host);
  for (const entry of files.ethers) await roster.addEthers(entry);
  const entriesOf = new Map<Member, BootparamsEntry[]>();
  for (const entry of files.bootparams.filter(({ client }) => !isPattern(client))) {
    const member = await roster.find(entry.client, entry.source);
    if (!member) continue;
    if (!entriesOf.has(member)) entriesOf.set(member, []);
    entriesOf.get(member)?.push(entry);
  }
  const titles = new Set(roster.members.map(({ title }) => title));
  for (const { name } of withProperties.filter(({ name }) => !titles.has(name))) {
    warn(`HOST ${name} has boot properties, and will not boot: it needs an ADDRESS ETHERNET and an ADDRESS INTERNET.`);
  }

  const patterns = files.bootparams.filter(({ client }) => isPattern(client));
  const hosts: BootHost[] = [];
  for (const member of roster.members) {
    const { title, hardware, addresses } = member;
    const aliases = [...member.aliases];
    const matching = patterns.filter(({ client }) => aliases.some((alias) => matchesGlob(client, alias)));
    let host: BootHost = {
      name: toldName(title),
      aliases,
      hardware,
      addresses,
      ...(await hostSettings(settings, title, names)),
    };
    for (const entry of [...(entriesOf.get(member) ?? []), ...matching])
      host = await withEntry(host, entry, names, warn);
    hosts.push({ ...host, nisDomain: host.nisDomain ?? sources.nisDomain });
  }
  const folder = sources.folder ?? settings.property(settings.localHost, 'BOOT-DIRECTORY');
  return { serverNames: names.own, folder, stateFolder, hosts };
}

/** Adds what an entry of the bootparams file says. What the host has already stays. */
async function withEntry(host: BootHost, entry: BootparamsEntry, names: NameLookup, warn: Warn): Promise<BootHost> {
  const parameters = new Map(host.parameters);
  for (const [key, { server: name, path }] of entry.values) {
    if (parameters.has(key)) continue;
    const server = name === '' ? NO_SERVER : await names.server(name);
    const fault = server === 'unknown' ? `${name} has no Internet address` : faultOf(key, { server, path });
    if (server === 'unknown' || fault) warn(`${entry.source}: ${key} is left out, since ${fault}.`);
    else parameters.set(key, { server, path, ...(isPattern(entry.client) && { isFromPattern: true }) });
  }
  const gateway = entry.values.get('gateway');
  return {
    ...host,
    parameters,
    router: host.router ?? (gateway && (await names.addressesOf(gateway.server))[0]),
    netmask: host.netmask ?? (gateway && parseNetmask(gateway.path)),
    nisDomain: host.nisDomain ?? entry.values.get('domain')?.path,
  };
}

function faultOf(key: string, { server, path }: BootParameter): string | undefined {
  if (textByteLength(path) > MAX_PARAMETER_PATH_BYTES) return `it is over ${MAX_PARAMETER_PATH_BYTES} bytes long`;
  const isMounted = key === 'root' || key === 'swap';
  return isMounted && (server === NO_SERVER || !path.startsWith('/'))
    ? 'it is not in the form server:/path'
    : undefined;
}
