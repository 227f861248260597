/** What a machine is told at boot, and how that is checked and joined with its world. */
import { lookup } from 'node:dns/promises';
import { homedir, hostname } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { ANY_ADDRESS, LOOPBACK, parseAddress } from '../base/address.js';
import { LispmError } from '../base/errors.js';
import { readTextFile } from '../base/text.js';
import { chooseEthernet, type EthernetSettings } from '../ip/ethernet/settings.js';
import { Namespace } from '../namespace/namespace.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';
import type { PortOptions } from './ports.js';
import { type Account, defaultStateDirectoryOf, findAccount } from './user.js';
import {
  findWorld,
  MACHINE_TYPES,
  type MachineType,
  readWorld,
  type SiteOptions,
  shippedWorld,
  type World,
} from './world.js';

export interface MachineOptions extends PortOptions, SiteOptions {
  /** A world file. The default is the shipped world of the machine type. */
  readonly world?: string | undefined;
  /** The default is the world's, or Ivory. */
  readonly machine?: MachineType | undefined;
  /** A namespace file, in place of the world's namespace. */
  readonly namespace?: string | undefined;
  /** This node's name. The default is this machine's. */
  readonly host?: string | undefined;
  /**
   * The address to listen at. The default is loopback, or every address once an export names another host.
   * With `ethernet` it is the node's address on the cable, as `ADDRESS/PREFIX`.
   */
  readonly address?: string | undefined;
  /** A cable to emulated machines: `udp:LOCALPORT:HOST:PORT` or `unix:PATH`. The host's sockets then stay on loopback. */
  readonly ethernet?: string | undefined;
  /** The state folder. The default is `$XDG_STATE_HOME/lispm`. */
  readonly state?: string | undefined;
  /** An exports file or a folder of them, or a list of those. */
  readonly exportsFile?: string | readonly string[] | undefined;
  /** @internal A name, a uid or UID:GID. The whole process becomes this user when IP-TCP has loaded. */
  readonly user?: string | undefined;
  /** @internal Rules beside those of the file. Each replaces the world's for its directory. */
  readonly exports?: readonly ExportRule[] | undefined;
}

export interface Configuration extends PortOptions {
  readonly worldFile: string;
  readonly world: World;
  readonly namespace: Namespace;
  readonly host: string;
  readonly address: string | undefined;
  readonly ethernet: EthernetSettings | undefined;
  readonly user: Account | undefined;
  readonly stateDirectory: string;
  readonly exportsFiles: readonly string[];
  readonly exports: readonly ExportRule[];
  readonly site: SiteOptions;
}

export function defaultStateDirectory(): string {
  const given = process.env.XDG_STATE_HOME;
  return join(given && isAbsolute(given) ? given : join(homedir(), '.local', 'state'), 'lispm');
}

export async function configure(options: MachineOptions): Promise<Configuration> {
  const type = machineType(options.machine);
  const worldFile = options.world === undefined ? shippedWorld(type ?? 'ivory') : findWorld(options.world);
  const world = await readWorld(worldFile);
  if (type && type !== world.machine) {
    const [saved, asked] = [MACHINE_TYPES[world.machine].name, MACHINE_TYPES[type].name];
    throw new LispmError('EWORLD', `The world ${worldFile} is for a ${saved}, and cannot boot on a ${asked}.`);
  }
  const ethernet = chooseEthernet(options, world.ethernet);
  const address = ethernet ? LOOPBACK : (options.address ?? world.address);
  const sitePath = (name: 'nisSource' | 'netboot' | 'ethers' | 'bootparams'): string | undefined => {
    const path = options[name] ?? world.site[name];
    if (path === '') throw new LispmError('EINVAL', `The option ${name} is empty. It takes a path.`);
    return path === undefined ? undefined : resolve(path);
  };
  const user = options.user === undefined ? undefined : findAccount(options.user);
  const isAnother = user && user.uid !== process.geteuid?.();
  const added = options.exports ?? [];
  return {
    worldFile,
    world,
    namespace: await loadNamespace(options.namespace, world),
    host: options.host ?? hostname().replace(/\..*/, '').toUpperCase(),
    address: address === undefined ? undefined : await listeningAddress(address),
    ethernet,
    portmapPort: checkPort('portmapper', options.portmapPort),
    nfsPort: checkPort('NFS', options.nfsPort),
    user,
    stateDirectory: resolve(options.state ?? (isAnother ? defaultStateDirectoryOf(user) : defaultStateDirectory())),
    exportsFiles: [...new Set([options.exportsFile ?? []].flat().map((file) => resolve(file)))],
    exports: [...world.exports.filter((old) => !added.some(({ directory }) => directory === old.directory)), ...added],
    site: {
      nisDomain: options.nisDomain ?? world.site.nisDomain,
      nisSource: sitePath('nisSource'),
      time: options.time ?? world.site.time,
      netboot: sitePath('netboot'),
      ethers: sitePath('ethers'),
      bootparams: sitePath('bootparams'),
    },
  };
}

function machineType(given: string | undefined): MachineType | undefined {
  const type = given === undefined ? undefined : String(given).toLowerCase();
  if (type === undefined || Object.hasOwn(MACHINE_TYPES, type)) return type as MachineType | undefined;
  throw new LispmError('EINVAL', `The machine type must be 3600 or ivory, not ${given}.`);
}

async function loadNamespace(file: string | undefined, world: World): Promise<Namespace> {
  if (file === undefined) return Namespace.parse(world.namespace, "the world's namespace");
  const namespace = Namespace.parse(await readTextFile(file, 'the namespace'), file);
  namespace.fileName = resolve(file);
  return namespace;
}

function checkPort(what: string, port: number | undefined): number | undefined {
  if (port === undefined || (Number.isInteger(port) && port >= 0 && port <= 0xffff)) return port;
  throw new LispmError('EINVAL', `The ${what} port must be a whole number from 0 to 65535, not ${port}.`);
}

async function listeningAddress(given: string): Promise<string> {
  if (given === '*') return ANY_ADDRESS;
  if (parseAddress(given) !== undefined) return given;
  const found = /^[a-z][\w.-]*$/i.test(given) ? await lookup(given, { family: 4 }).catch(() => undefined) : undefined;
  if (found) return found.address;
  throw new LispmError('EINVAL', `Cannot listen on ${given}: it is not an IPv4 address, or a name for one.`);
}
