// The server against a local disk's behaviour, and under faults. `node tools/check.js` makes the long runs.
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { misbehaviours } from '../../tools/checks/bad-neighbours.js';
import { differential } from '../../tools/checks/differential/index.js';
import { brokenPromises, straceInto } from '../../tools/checks/sync-order.js';
import { seed } from '../support/fuzz.js';
import { describeWith, hostForTest, startHost, testWith } from '../support/lab.js';

/** Node.js 24 sets this aside for each thread's code. It stays unused, yet counts as data. */
const CODE_RANGE = Number.parseInt(process.versions.node, 10) >= 24 ? 512 << 20 : 0;
/** The host, four systems and the disk pool. */
const MOST_THREADS = 1 + 4 + 4;
const MEMORY_CAP = (768 << 20) + MOST_THREADS * CODE_RANGE;

describeWith(['host'], 'a server under a memory cap', () => {
  let host;
  let exported;
  beforeAll(async () => {
    host = await startHost();
    exported = host.directory('export');
    const under = ['prlimit', `--data=${MEMORY_CAP}`];
    await host.serve([exported, '--no-root-squash', '--allow', '127.0.0.0/8'], { under });
    return () => host.close();
  });

  const seeds = (first, count) => Array.from({ length: count }, (_, index) => seed + first + index);

  test.each([2, 3])('random operations by several users go as on a local disk, on NFS %i', async (version) => {
    const report = await differential(host, { exported, version, seeds: seeds(version * 10, 4), steps: 250 });
    expect(report.differences).toEqual([]);
    expect(report.errors).toEqual(expect.arrayContaining(['EACCES', 'EEXIST', 'ENAMETOOLONG', 'EPERM']));
  });

  test.each([2, 3])('lost, repeated and reordered datagrams change no result, on NFS %i', async (version) => {
    const options = { exported, version, lossy: true, seeds: seeds(version * 100, 10), steps: 25 };
    const { differences, datagrams } = await differential(host, options);
    expect(differences).toEqual([]);
    expect(Math.min(datagrams.lost, datagrams.repeated, datagrams.delayed)).toBeGreaterThan(100);
  });

  test.each(misbehaviours)('a good client is served beside one that %s', async (misbehaviour) => {
    const rounds = await host.call('tools/checks/bad-neighbours.js', 'workBeside', { exported, misbehaviour });
    expect(rounds).toEqual({ tcp: 10, udp: 10 });
  });
});

testWith(['host'], 'every acknowledged write and every handle outlives kill -9', async () => {
  const host = await hostForTest();
  const options = { exported: host.directory(), seed, kills: 5 };
  const report = await host.call('tools/checks/crash.js', 'crashRepeatedly', options);
  expect(report.faults).toEqual([]);
  expect(report.blocks).toBeGreaterThan(0);
});

testWith(['host', 'strace'], 'a stable WRITE or a COMMIT is answered only after its data is synced', async () => {
  const host = await hostForTest();
  const exported = host.directory();
  const traceFile = `${host.folder}/trace`;
  const strace = await host.serve([exported, '--no-root-squash'], { under: straceInto(traceFile) });
  const promises = await host.call('tools/checks/sync-order.js', 'makePromises', { exported });
  await host.sh('kill $(< /proc/$(pidof strace)/task/$(pidof strace)/children)');
  await strace.ended;

  const trace = readFileSync(traceFile, 'utf8');
  expect(promises).toHaveLength(72);
  expect(brokenPromises(trace, promises)).toEqual([]);
  expect(brokenPromises(trace.replaceAll('sync(', 'other('), promises)).toEqual(promises);
});
