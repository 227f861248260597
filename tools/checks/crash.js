// Kills the server at random moments under writing clients. Whatever it acknowledged must outlive it.
import { setTimeout as sleep } from 'node:timers/promises';
import { LISPM, SERVING } from '../lab/host.js';
import { startHere, until } from '../lab/program.js';
import { FILE_SYNC, mount, UNSTABLE } from '../raw/mount.js';
import { bytesFor, seeded } from './random.js';

const BLOCK = 4096;
const CLIENTS = [2, 3].flatMap((version) => ['udp', 'tcp'].map((transport) => ({ version, transport })));

/** Makes, writes and renames until its connection closes. A file enters `ledger` as soon as it has a handle. */
async function keepWriting(nfs, label, random, ledger) {
  const note = (file, name) => ledger[ledger.push({ file, name, version: nfs.version, blocks: 0 }) - 1];
  const rename = (from, name, to) =>
    nfs.call('rename', { from: { directory: from, name }, to: { directory: to, name: `${name}-moved` } });

  for (let serial = 0; ; serial++) {
    const name = `${label}-${serial}`;
    const { file: directory } = note(await nfs.mkdir(nfs.root, name), name);
    const entry = note(await nfs.create(directory, `${name}-file`), `${name}-file`);
    for (let left = 1 + random.below(4); left > 0; left--) {
      const commits = nfs.version === 3 && random.chance(50);
      await nfs.write(entry.file, entry.blocks * BLOCK, blockOf(entry, entry.blocks), commits ? UNSTABLE : FILE_SYNC);
      if (commits) await nfs.call('commit', { file: entry.file });
      entry.blocks++;
    }
    if (random.chance(50)) await rename(directory, entry.name, nfs.root);
    if (random.chance(50)) await rename(nfs.root, name, nfs.root);
  }
}

const blockOf = ({ name }, index) => bytesFor(`${name} ${index}`, BLOCK);

async function audit(exported, ledger) {
  const mounts = { 2: await mount(exported, { version: 2 }), 3: await mount(exported, { version: 3 }) };
  const faults = [];
  for (const entry of ledger) {
    const nfs = mounts[entry.version];
    try {
      await nfs.attributes(entry.file);
      for (let index = 0; index < entry.blocks; index++) {
        const found = await nfs.read(entry.file, index * BLOCK, BLOCK);
        if (!found.equals(blockOf(entry, index))) throw new Error(`Block ${index} is not what was written.`);
      }
    } catch (error) {
      faults.push(`${entry.name}: ${error.message}`);
    }
  }
  for (const nfs of Object.values(mounts)) nfs.close();
  return faults;
}

async function writeUntilKilled(server, exported, seed, round) {
  const random = seeded(`${seed} ${round}`);
  const mounts = await Promise.all(CLIENTS.map((client) => mount(exported, client)));
  const probe = await mounts.at(-1).create(mounts.at(-1).root, `verifier-${round}`);
  const { verifier } = await mounts.at(-1).call('commit', { file: probe });
  const ledger = [];
  const writers = mounts.map((nfs, index) =>
    keepWriting(nfs, `${round}-${index}`, seeded(`${seed} ${round} ${index}`), ledger).catch((error) => error),
  );
  await until('a first write', () => ledger.some(({ blocks }) => blocks > 0));
  await sleep(random.below(250));
  await server.stop('SIGKILL');
  for (const nfs of mounts) nfs.close();
  const faults = (await Promise.all(writers)).filter(({ code }) => code !== 'CLOSED').map(String);
  return { ledger, faults, verifier: verifier.toString('hex') };
}

/** Runs on a private host. One start in five is also killed, before it serves. */
export async function crashRepeatedly({ exported, seed, kills }) {
  const random = seeded(seed);
  const launch = () => startHere([...LISPM, 'serve', exported, '--no-root-squash']);
  const rounds = [];
  const faults = [];
  for (;;) {
    const began = Date.now();
    const server = launch();
    await server.waitFor(SERVING);
    const startTime = Date.now() - began;
    const last = rounds.length === kills;
    const due = rounds.slice(last ? 0 : -1).flatMap(({ ledger }) => ledger);
    faults.push(...(await audit(exported, due)));
    if (last) {
      await server.stop();
      const blocks = due.reduce((sum, entry) => sum + entry.blocks, 0);
      const verifiers = new Set(rounds.map(({ verifier }) => verifier)).size;
      if (verifiers < kills) faults.push(`${kills} starts had only ${verifiers} write verifiers.`);
      return { kills, handles: due.length, blocks, faults };
    }
    rounds.push(await writeUntilKilled(server, exported, seed, rounds.length));
    faults.push(...rounds.at(-1).faults);
    if (random.chance(20)) {
      const doomed = launch();
      await sleep(random.below(startTime));
      await doomed.stop('SIGKILL');
    }
  }
}
