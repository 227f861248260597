/**
 * A world file is one MessagePack map: `format`, `version`, `sha256`, and `contents`, the packed World that the
 * checksum covers. Those keys and their order never change, so any release can tell what it has been given.
 */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { constants, open } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { Packr } from 'msgpackr';
import { writeFileAtomically } from '../base/atomic-file.js';
import { bytesToText, hostPath, textToBytes } from '../base/bytes.js';
import { errorMessage, LispmError } from '../base/errors.js';
import { packageFile } from '../base/package.js';
import { readLimitedFile } from '../base/text.js';
import { checkEthernet, type EthernetSettings } from '../ip/ethernet/settings.js';
import { Namespace } from '../namespace/namespace.js';
import { Variables, type VariableValues } from '../namespace/variables.js';
import { checkRule, type ExportRule } from '../nfs/server/exports/rules.js';
import { loadingPlan, type SystemName } from './systems.js';

const NEWEST_VERSION = 2;
const FORMAT = 'lispm world';
const MAX_WORLD_BYTES = 32 << 20;

export const MACHINE_TYPES = {
  '3600': { name: 'Symbolics 3600', world: '3600.load', interfaceName: '3600 Ethernet' },
  ivory: { name: 'Symbolics Ivory', world: 'ivory.ilod', interfaceName: 'Ivory Ethernet' },
} as const;
export type MachineType = keyof typeof MACHINE_TYPES;

/** The services for a whole site, each off unless given. */
export interface SiteOptions {
  /** The domain that the NIS Server serves. */
  readonly nisDomain?: string | undefined;
  /** A folder of `passwd`, `group`, `hosts` and `auto.*` files for it. */
  readonly nisSource?: string | undefined;
  /** Whether to serve the time and daytime ports. */
  readonly time?: boolean | undefined;
  /** The folder that the Boot Server serves by TFTP. This option, like the next two, loads that system. */
  readonly netboot?: string | undefined;
  /** Files in the forms of ethers(5) and bootparams(5), which list more machines to boot. */
  readonly ethers?: string | undefined;
  readonly bootparams?: string | undefined;
}

export interface World {
  readonly machine: MachineType;
  readonly systems: readonly SystemName[];
  /** The namespace's text, without its password hashes. */
  readonly namespace: string;
  readonly variables: VariableValues;
  readonly exports: readonly ExportRule[];
  readonly site: SiteOptions;
  /** The address that the node was told to listen at. Forgetting it could open the node to more hosts. */
  readonly address?: string | undefined;
  readonly ethernet?: EthernetSettings | undefined;
}

const packr = new Packr({ useRecords: false, variableMapSize: true, mapsAsObjects: true, structuredClone: false });
/** A map of four, then its first key and value. */
const SIGNATURE = Buffer.concat([Buffer.of(0x84), packr.pack('format'), packr.pack(FORMAT)]);

const checksum = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest();

export function shippedWorld(machine: MachineType): string {
  return fileURLToPath(packageFile(`images/${MACHINE_TYPES[machine].world}`));
}

/** A shipped world can be booted by its name from any directory, unless a file there has that name. */
export function findWorld(path: string): string {
  const [machine] = Object.entries(MACHINE_TYPES).find(([, { world }]) => world === path) ?? [];
  return machine && !existsSync(path) ? shippedWorld(machine as MachineType) : path;
}

const FORMAT_1 = {
  rule: ['directory', 'hosts', 'source', 'readOnly', 'squash', 'anonUid', 'anonGid', 'secure', 'insecureLocks'],
  site: ['nisDomain', 'nisSource', 'time'],
};

/**
 * The oldest format that holds all of a world. Format 2 only adds fields, but a lispm that passed over them could
 * grant more than the world does, so it must refuse the file.
 */
export function formatVersion({ systems, exports, site, ethernet }: World): number {
  const hasOnly = (known: string[], object: object): boolean =>
    Object.keys(defined(object)).every((name) => known.includes(name));
  const isPlain = hasOnly(FORMAT_1.site, site) && exports.every((rule) => hasOnly(FORMAT_1.rule, rule));
  return isPlain && !ethernet && !systems.includes('Boot Server') ? 1 : 2;
}

/** The same world always gives the same bytes. */
export function encodeWorld(world: World): Buffer {
  const { machine, systems, namespace, variables, exports, site, address, ethernet } = world;
  const stored = {
    machine,
    systems,
    namespace,
    variables: Object.fromEntries(Object.entries(variables).sort()),
    // MessagePack text is UTF-8, and a directory's name need not be.
    exports: exports.map((rule) => ({
      ...defined(rule),
      ...otherPaths(rule, hostPath),
      directory: textToBytes(rule.directory),
    })),
    site: defined(site),
    ...defined({ address, ethernet }),
  };
  const contents = Buffer.from(packr.pack(stored));
  return Buffer.from(
    packr.pack({ format: FORMAT, version: formatVersion(world), sha256: checksum(contents), contents }),
  );
}

/** A rule's further paths, which are stored as bytes where they are not UTF-8. */
function otherPaths<Path>(
  { as, mountPoint }: { as?: Path; mountPoint?: Path },
  convert: (path: Path) => unknown,
): object {
  return defined({ as: as && convert(as), mountPoint: mountPoint && convert(mountPoint) });
}

const asText = (path: string | Uint8Array): string => (typeof path === 'string' ? path : bytesToText(path));

function defined(object: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));
}

function worldError(path: string, fault: string): LispmError {
  return new LispmError('EWORLD', `The world ${path} ${fault}.`);
}

function checkSignature(start: Buffer, path: string): void {
  if (start.length === 0) throw worldError(path, 'is empty');
  if (start.subarray(0, SIGNATURE.length).equals(SIGNATURE.subarray(0, start.length))) return;
  const message = `${path} is not a lispm world. lispm boots what Save World writes; it cannot run a real Genera world.`;
  throw new LispmError('EWORLD', message);
}

export function decodeWorld(bytes: Buffer, path: string): World {
  checkSignature(bytes, path);
  let envelope: Record<string, unknown>;
  try {
    envelope = packr.unpack(bytes);
  } catch {
    throw worldError(path, 'is cut short or corrupt');
  }
  const { version, sha256, contents } = envelope;
  if (typeof version === 'number' && version > NEWEST_VERSION) {
    throw worldError(
      path,
      `has format version ${version}, newer than the ${NEWEST_VERSION} that this lispm reads: upgrade lispm`,
    );
  }
  if ((version !== 1 && version !== 2) || !(sha256 instanceof Uint8Array) || !(contents instanceof Uint8Array))
    throw worldError(path, 'is corrupt');
  if (!checksum(contents).equals(sha256)) throw worldError(path, 'is corrupt: its checksum is wrong');
  try {
    return checkWorld(packr.unpack(contents));
  } catch (error) {
    throw worldError(path, `is corrupt: ${errorMessage(error).replace(/\.$/, '')}`);
  }
}

type StoredWorld = Omit<World, 'exports'> & { exports: (Omit<ExportRule, 'directory'> & { directory: Uint8Array })[] };

/** A right checksum shows that the file is whole, not that lispm wrote it. */
function checkWorld({ machine, systems, namespace, variables, exports, site, address, ethernet }: StoredWorld): World {
  if (!Object.hasOwn(MACHINE_TYPES, machine)) throw new Error('its machine type is unknown');
  const { nisDomain, nisSource, netboot, ethers, bootparams } = site;
  const texts = [namespace, ...[address, nisDomain, nisSource, netboot, ethers, bootparams].map((text) => text ?? '')];
  if (texts.some((text) => typeof text !== 'string')) throw new Error('a name in it is not text');
  Namespace.parse(namespace, 'its namespace');
  return {
    machine,
    systems: loadingPlan(systems, new Set(), false).map(({ name }) => name),
    namespace,
    variables: new Variables(variables).values,
    exports: exports.map((rule) =>
      checkRule({ ...rule, ...otherPaths(rule, asText), directory: bytesToText(rule.directory) }),
    ),
    site: defined({ nisDomain, nisSource, time: site.time === true || undefined, netboot, ethers, bootparams }),
    ...defined({ address, ethernet: ethernet && checkEthernet(ethernet) }),
  };
}

/** The first bytes of an ordinary file, or undefined. */
async function startOf(path: string): Promise<Buffer | undefined> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(() => undefined);
  try {
    if (!file || !(await file.stat()).isFile()) return undefined;
    const { buffer, bytesRead } = await file.read(Buffer.alloc(SIGNATURE.length));
    return buffer.subarray(0, bytesRead);
  } finally {
    await file?.close();
  }
}

export async function isWorldFile(path: string): Promise<boolean> {
  return (await startOf(path))?.equals(SIGNATURE) ?? false;
}

export async function readWorld(path: string): Promise<World> {
  // A Genera world is tens of megabytes, and its size is not what is wrong with it.
  const start = await startOf(path);
  if (start) checkSignature(start, path);
  return decodeWorld(await readLimitedFile(path, 'the world', MAX_WORLD_BYTES), path);
}

/** Replaces a world, but never a file of another kind: it might be someone's Genera world. */
export async function writeWorld(path: string, world: World): Promise<void> {
  const start = await startOf(path);
  if (start && !start.equals(SIGNATURE.subarray(0, start.length))) {
    throw new LispmError('EEXIST', `${path} exists and is not a lispm world. Remove it first, or choose another name.`);
  }
  await writeFileAtomically(path, encodeWorld(world));
}
