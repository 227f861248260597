// While one file system does not answer, the others must. These run on a private host, beside its server.
import { execSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../lab/program.js';
import { mount, UNSTABLE } from '../raw/mount.js';

const FLOOD = 300;

/**
 * `stuck` is a directory of the export on another file system, which the shell commands `stall` and `resume` stop and
 * start. One connection floods it, as a client's does, and meanwhile works in the rest of the export.
 */
export async function workBesideStuck({ exported, stuck, stall, resume, seconds }) {
  const nfs = await mount(exported);
  const directory = await nfs.walk(stuck);
  const file = await nfs.create(directory, 'file');
  const block = Buffer.alloc(256 << 10);
  const outcome = (reply) =>
    reply.then(
      () => 'OK',
      ({ code }) => code,
    );
  const flood = [];
  let rounds = 0;
  let slowestMs = 0;
  execSync(stall);
  try {
    for (let i = 0; i < FLOOD; i++) {
      flood.push(
        outcome(i % 3 ? nfs.create(directory, `new-${i}`) : nfs.write(file, (i % 30) * block.length, block, UNSTABLE)),
      );
    }
    flood.push(outcome(nfs.lookup(nfs.root, stuck)));
    await sleep(1000);
    for (const deadline = performance.now() + seconds * 1000; performance.now() < deadline; rounds++) {
      const began = performance.now();
      const other = await nfs.create(nfs.root, `other-${stuck}-${rounds}`);
      await nfs.write(other, 0, block, UNSTABLE);
      await nfs.read(other, 0, 100);
      const names = (await nfs.list(nfs.root, 'readdirplus')).map(({ name }) => name);
      if (!names.includes(stuck)) throw new Error(`${stuck} was left out of the listing.`);
      slowestMs = Math.max(slowestMs, performance.now() - began);
      await sleep(100);
    }
  } finally {
    execSync(resume);
  }
  const outcomes = [...new Set(await Promise.all(flood))].sort();
  await until('the recovery', async () => (await outcome(nfs.write(file, 0, block))) === 'OK');
  nfs.close();
  return { rounds, slowestMs, outcomes };
}

/**
 * `hung` is an export whose disk the shell commands `stall` and `resume` stop and start. It holds `file`, of which
 * only the start is cached. Gives what the export `other` answered meanwhile, and then the reads' lengths.
 */
export async function readBesideHung({ hung, other, stall, resume }) {
  const [nfs, beside] = [await mount(hung), await mount(other)];
  const file = await nfs.lookup(nfs.root, 'file');
  await nfs.read(file, 0, 4096);
  execSync(stall);
  const reads = Array.from({ length: 20 }, (_, index) => nfs.read(file, (index + 1) << 20, 4096));
  const answer = sleep(500).then(async () => (await beside.attributes(beside.root)) && 'answered');
  const meanwhile = await Promise.race([answer, sleep(20_000, 'silent', { ref: false })]).finally(() =>
    execSync(resume),
  );
  const lengths = (await Promise.all(reads)).map(({ length }) => length);
  for (const client of [nfs, beside]) client.close();
  return { meanwhile, lengths };
}
