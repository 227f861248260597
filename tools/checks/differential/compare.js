// The differential check: random file operations by several users must go the same way through a server as on
// a local folder, whose kernel is the judge. It runs as root.
import { createHash } from 'node:crypto';
import { chmodSync, constants, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { connect, ROOT } from '../../raw/connection.js';
import { mount } from '../../raw/mount.js';
import { seeded } from '../random.js';
import { startRelay } from '../relay.js';
import { nfsCalls } from './nfs-calls.js';
import { chooseStep, everything } from './steps.js';
import { systemCalls } from './system-calls.js';

const { S_IFBLK, S_IFCHR, S_IFDIR } = constants;
const NAME_MAX = 255;
const LONG_AGO = 1e15;

/** What must agree of a file's attributes. Times agree exactly only where a step chose them. */
function comparable({ type, mode, nlink, uid, gid, size, device, atime, mtime }, operation) {
  const chosen = (time) => (time <= LONG_AGO ? time : 'lately');
  const facts = [`mode ${(type | mode).toString(8)}`, `links ${nlink}`, `owner ${uid}:${gid}`];
  if (type !== S_IFDIR) facts.push(`size ${size}`);
  if (type === S_IFCHR || type === S_IFBLK) facts.push(`device ${device}`);
  if (operation === 'utimes') facts.push(`atime ${chosen(atime)}`);
  return [...facts, `mtime ${chosen(mtime)}`].join(', ');
}

async function resultOf(perform, step, cause) {
  try {
    const value = await perform(step);
    if (value === undefined) return 'done';
    if (step.operation === 'stat') return comparable(value, cause);
    return `gave ${createHash('sha1').update(JSON.stringify(value)).digest('hex')}`;
  } catch (error) {
    if (!error.code) throw error;
    // Where a call has two faults, POSIX lets either be reported. Servers differ on a rename to too long a name.
    if (error.code === 'ENOENT' && posix.basename(step.to ?? '').length > NAME_MAX) return 'ENAMETOOLONG';
    return error.code;
  }
}

/** The attributes of the paths that a step names, and of their directories. */
async function surroundings(perform, { path, to }, cause) {
  const seen = {};
  for (const named of to ? [path, to] : [path]) {
    seen[named] = await resultOf(perform, { operation: 'stat', path: named, user: ROOT }, cause);
    const parent = posix.dirname(named);
    seen[parent] ??= await resultOf(perform, { operation: 'stat', path: parent, user: ROOT });
  }
  return seen;
}

async function outcomeOf(perform, step) {
  const result = await resultOf(perform, step);
  return { result, after: await surroundings(perform, step, result === 'done' ? step.operation : undefined) };
}

/** The whole of a folder on this machine's disk. */
async function treeOf(root) {
  const perform = systemCalls(root);
  const tree = {};
  for (const { path, stats } of everything(root)) {
    const operations = ['stat', stats.isFile() && 'read', stats.isSymbolicLink() && 'readlink'].filter(Boolean);
    tree[path] = [];
    for (const operation of operations) tree[path].push(await resultOf(perform, { operation, path, user: ROOT }));
  }
  return tree;
}

/** Runs a seed's steps on a local folder, and notes what came of each. */
async function rehearse(seed, count, version) {
  const root = mkdtempSync(`${process.cwd()}/local-`);
  chmodSync(root, 0o777);
  const perform = systemCalls(root);
  const random = seeded(seed);
  const steps = [];
  while (steps.length < count) {
    const step = chooseStep(random, root, { accessCalls: version === 3 });
    steps.push({ step, before: await surroundings(perform, step), expected: await outcomeOf(perform, step) });
  }
  return { seed, steps, tree: await treeOf(root) };
}

/** Gives the steps that went otherwise. It stops at one that leaves the two folders unlike. */
async function replay({ seed, steps }, perform) {
  const differences = [];
  for (const [index, { step, before, expected }] of steps.entries()) {
    const found = await outcomeOf(perform, step);
    if (isDeepStrictEqual(found, expected)) continue;
    differences.push({ seed, index, step, before, expected, found });
    if (!isDeepStrictEqual(found.after, expected.after)) break;
  }
  return differences;
}

async function compareTrees({ seed, tree }, folder) {
  const found = await treeOf(folder);
  return Object.keys({ ...tree, ...found })
    .filter((path) => !isDeepStrictEqual(tree[path], found[path]))
    .map((path) => ({ seed, path, expected: tree[path], found: found[path] }));
}

/** First half: writes to the file `plan` what each seed should do, and makes a folder in the export for each. */
export async function prepare({ plan, exported, version, seeds, steps }) {
  const runs = [];
  for (const seed of seeds) {
    const folder = mkdtempSync(`${exported}/seed-${seed}-`);
    chmodSync(folder, 0o777);
    runs.push({ ...(await rehearse(seed, steps, version)), name: posix.basename(folder) });
  }
  writeFileSync(plan, JSON.stringify(runs));
}

const runsOf = (plan) => JSON.parse(readFileSync(plan, 'utf8'));

async function replayAll(plan, performerFor) {
  const replays = runsOf(plan).map(async (run) => replay(run, await performerFor(run.name)));
  return (await Promise.all(replays)).flat();
}

/**
 * Linux leaves it to an NFS server to say whether a directory may be written. So where a call has a second fault
 * that the client can see, the client reports that one without calling.
 */
const refusedByClientFirst = ({ step, expected, found }) =>
  ['mknod', 'link', 'rename', 'remove', 'rmdir'].includes(step.operation) &&
  expected.result === 'EACCES' &&
  ['EPERM', 'EISDIR', 'ENOTDIR'].includes(found.result) &&
  isDeepStrictEqual(found.after, expected.after);

/** Second half, in a guest that has the export mounted. */
export async function replayOnMount({ plan, mountPoint }) {
  const differences = await replayAll(plan, (name) => systemCalls(`${mountPoint}/${name}`));
  return { differences: differences.filter((difference) => !refusedByClientFirst(difference)) };
}

/** Second half, as bare calls: straight to the server, or over UDP through a relay that mistreats them. */
export async function replayAsCalls({ plan, exported, version, transport, lossy, seeds }) {
  const relay = lossy ? await startRelay(2049, seeds[0]) : undefined;
  const connection = relay && (await connect('udp', relay.port, { resend: 15 }));
  const nfs = await mount(exported, { version, transport, connection });
  try {
    const differences = await replayAll(plan, async (name) => nfsCalls(nfs.under(await nfs.walk(name))));
    return { differences, datagrams: relay?.counts };
  } finally {
    nfs.close();
    relay?.close();
  }
}

/** Compares the final trees on the server's disk, for the seeds that went right so far. */
export async function conclude({ plan, exported, differences }) {
  const runs = runsOf(plan);
  for (const run of runs.filter(({ seed }) => !differences.some((difference) => difference.seed === seed))) {
    differences.push(...(await compareTrees(run, `${exported}/${run.name}`)));
  }
  const results = runs.flatMap(({ steps }) => steps.map(({ expected }) => expected.result));
  const refusals = results.filter((result) => /^E[A-Z]+$/.test(result));
  return { steps: results.length, refused: refusals.length, errors: [...new Set(refusals)].sort(), differences };
}
