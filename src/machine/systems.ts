/** The systems that can be loaded, and the order that they need. */
import { distance } from 'fastest-levenshtein';
import { LispmError } from '../base/errors.js';
import type { ThreadId } from '../bus/bus.js';

export type SystemName =
  'RPC' | 'IP-TCP' | 'NFS Client' | 'NFS Server' | 'NIS Server' | 'Boot Server' | 'NFS Documentation';
export type WorkerId = Exclude<ThreadId, 'host'>;

export interface System {
  readonly name: SystemName;
  readonly aliases: readonly string[];
  readonly summary: string;
  /** Everything that must be loaded first, in an order that works. */
  readonly needs: readonly SystemName[];
  /** Its thread, whose entry file in workers/ has the same name. */
  readonly thread?: WorkerId;
}

/** Each system comes after all that it needs. */
export const SYSTEMS: readonly System[] = [
  {
    name: 'RPC',
    aliases: ['Network RPC'],
    summary: 'Remote procedure calls, the portmapper and UNIX name lookup',
    needs: [],
    thread: 'rpc',
  },
  {
    name: 'IP-TCP',
    aliases: ['IP/TCP'],
    summary: 'The network interface, with UDP and TCP',
    needs: [],
    thread: 'ip-tcp',
  },
  {
    name: 'NFS Client',
    aliases: [],
    summary: "Access to other hosts' files",
    needs: ['RPC', 'IP-TCP'],
    thread: 'nfs-client',
  },
  {
    name: 'NFS Server',
    aliases: [],
    summary: 'Serves files and locks to other hosts',
    needs: ['RPC', 'IP-TCP', 'NFS Client'],
    thread: 'nfs-server',
  },
  {
    name: 'NIS Server',
    aliases: [],
    summary: "Serves the site's users, groups and hosts",
    needs: ['RPC', 'IP-TCP'],
    thread: 'nis-server',
  },
  {
    name: 'Boot Server',
    aliases: [],
    summary: 'Boots diskless hosts, by RARP, BOOTP, DHCP, TFTP and bootparams',
    needs: ['RPC', 'IP-TCP', 'NFS Client', 'NFS Server'],
  },
  { name: 'NFS Documentation', aliases: [], summary: 'The manual, for Show Documentation', needs: [] },
];

const squeezed = (name: string): string => name.toLowerCase().replace(/[\s_-]+/g, '');

/** Letter case is free, and so is the choice of a space or a hyphen. */
export function findSystem(name: string): System {
  const wanted = squeezed(name);
  const slips = (system: System): number =>
    Math.min(...[system.name, ...system.aliases].map((known) => distance(wanted.slice(0, 64), squeezed(known))));
  const nearest = SYSTEMS.reduce((best, system) => (slips(system) < slips(best) ? system : best));
  if (slips(nearest) === 0) return nearest;
  const hint =
    slips(nearest) <= 2
      ? `Did you mean ${nearest.name}?`
      : `The systems are ${inWords(SYSTEMS.map((system) => system.name))}.`;
  throw new LispmError('ENOSYSTEM', `There is no system named "${name.slice(0, 64)}". ${hint}`);
}

/** The systems to load for `names`, in order, leaving out those that are loaded. */
export function loadingPlan(
  names: readonly string[],
  loaded: ReadonlySet<SystemName>,
  withDependencies: boolean,
): System[] {
  const wanted = new Set(names.map((name) => findSystem(name).name));
  for (const system of [...wanted].map(findSystem)) {
    const missing = system.needs.filter((name) => !loaded.has(name) && !wanted.has(name));
    if (missing.length > 0 && !withDependencies) throw outOfOrder(system, missing);
    for (const name of missing) wanted.add(name);
  }
  return SYSTEMS.filter(({ name }) => wanted.has(name) && !loaded.has(name));
}

function outOfOrder({ name }: System, missing: SystemName[]): LispmError {
  const commands = missing.map((needed) => `"Load System ${needed}"`).join(', then ');
  const message =
    `${name} needs ${inWords(missing)}, which ${missing.length > 1 ? 'are' : 'is'} not loaded. ` +
    `First type ${commands}; or type "Load System ${name} :Load Dependencies Yes".`;
  return Object.assign(new LispmError('ELOADORDER', message), { missing });
}

function inWords(names: readonly string[]): string {
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names.at(-1)}` : names.join('');
}
