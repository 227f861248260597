// Start-up, and what an idle server uses. It runs on a private host.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { LISPM, NODE, SERVING } from '../../lab/host.js';
import { startHere } from '../../lab/program.js';
import { connect } from '../../raw/connection.js';
import { NFS } from '../../raw/programs.js';
import { interleave, median, secondsFor } from '../rounds.js';
import { OURS } from '../servers.js';
import { usage } from '../usage.js';

/** V8 shrinks each heap a few times in its first idle half minute. */
const SETTLING_MS = 30_000;
const EMPTY_WORKERS = 'four empty workers';

export const newFolder = () => mkdtempSync(`${process.cwd()}/export-`);

async function answers() {
  const connection = await connect('udp', 2049, { patience: 5 });
  const answered = await connection.call(NFS[3], 'null').then(
    () => true,
    () => false,
  );
  connection.close();
  return answered;
}

/** Gives `use` the seconds from launch to the first answered NFS call, and a function for the server's usage. */
export async function withServer(exported, use, lispm = LISPM) {
  const server = startHere([...lispm, 'serve', exported, '--no-root-squash', '--allow', '127.0.0.0/8']);
  try {
    const startUp = await secondsFor(async () => {
      while (server.running && !(await answers())) await sleep(2);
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

/** A Node.js program that only starts four workers, each of which runs `source`. */
function startWorkers(source) {
  writeFileSync('worker.cjs', source);
  writeFileSync('four.cjs', "for (let i = 0; i < 4; i++) new (require('node:worker_threads').Worker)('./worker.cjs');");
  return startHere([NODE, 'four.cjs']);
}

async function startUpRow(exported, { rounds, against }) {
  const title = 'Launch to the first answered NFS call';
  const launch = (lispm) => () => withServer(exported, ({ startUp }) => ({ value: startUp }), lispm);
  const contenders = {
    [OURS]: launch(LISPM),
    [EMPTY_WORKERS]: async () => ({ value: await secondsFor(() => startWorkers('').ended) }),
    ...(against && { [against.name]: launch(against.lispm) }),
  };
  return { title, targets: { [EMPTY_WORKERS]: 1 / 1.5 }, results: await interleave(title, contenders, 3 * rounds) };
}

export async function footprint(options) {
  const exported = newFolder();
  const rows = [await startUpRow(exported, options)];
  const idleSeconds = 5 * options.seconds;
  return withServer(exported, async (server) => {
    const idlers = startWorkers('setInterval(() => {}, 1e9);');
    await sleep(SETTLING_MS);
    const before = server.usage();
    await sleep(idleSeconds * 1000);
    const { megabytes, cpuSeconds } = server.usage();
    const facts = [
      ['Resident memory when idle', megabytes, 'MB', '70'],
      [`Resident memory of ${EMPTY_WORKERS}`, usage(`/proc/${idlers.pid}`).megabytes, 'MB', ''],
      [`CPU time in ${idleSeconds} idle seconds`, cpuSeconds - before.cpuSeconds, 's', '0'],
    ];
    await idlers.stop();
    return { unit: 'seconds', rows, facts };
  });
}
