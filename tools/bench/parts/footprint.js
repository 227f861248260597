// Start-up, and what an idle server uses. It runs on a private host.
import { mkdtempSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { LISPM, SERVING } from '../../lab/host.js';
import { startHere } from '../../lab/program.js';
import { connect } from '../../raw/connection.js';
import { NFS } from '../../raw/programs.js';
import { median, secondsFor } from '../rounds.js';
import { usage } from '../usage.js';

/** V8 shrinks each heap a few times in its first idle half minute. */
const SETTLING_MS = 30_000;

export const newFolder = () => mkdtempSync(`${process.cwd()}/export-`);

async function answers() {
  const connection = await connect('udp', 2049, { patience: 100 });
  const answered = await connection.call(NFS[3], 'null').then(
    () => true,
    () => false,
  );
  connection.close();
  return answered;
}

/** Gives `use` the seconds from launch to the first answered NFS call, and a function for the server's usage. */
export async function withServer(exported, use) {
  const server = startHere([...LISPM, 'serve', exported, '--no-root-squash', '--allow', '127.0.0.0/8']);
  try {
    const startUp = await secondsFor(async () => {
      while (server.running && !(await answers())) await sleep(5);
    });
    await server.waitFor(SERVING);
    return await use({ startUp, usage: () => usage(`/proc/${server.pid}`) });
  } finally {
    await server.stop();
  }
}

export async function medianStartUp(exported, rounds) {
  const times = [];
  while (times.length < rounds) times.push(await withServer(exported, ({ startUp }) => startUp));
  return median(times);
}

export async function footprint({ rounds, seconds }) {
  const exported = newFolder();
  const startUp = await medianStartUp(exported, rounds);
  const idleSeconds = 5 * seconds;
  return withServer(exported, async (server) => {
    await sleep(SETTLING_MS);
    const before = server.usage();
    await sleep(idleSeconds * 1000);
    const { megabytes, cpuSeconds } = server.usage();
    const facts = [
      ['From launch to the first answered NFS call', startUp, 's', 'under 0.5'],
      ['Resident memory when idle', megabytes, 'MB', 'under 150'],
      [`CPU time in ${idleSeconds} idle seconds`, cpuSeconds - before.cpuSeconds, 's', '0'],
    ];
    return { facts };
  });
}
