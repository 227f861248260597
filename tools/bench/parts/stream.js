// What a steady stream of READ or WRITE allocates in each thread. It runs on a private host, with allocations.cjs.
import { on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { withNodeHere } from '../../checks/node-here.js';
import { buildNfsload, here } from '../nfsload.js';
import { newFolder } from './footprint.js';

const STREAMS = [
  { transport: 'tcp', workload: 'read', bytes: 65536, depth: 8 },
  { transport: 'tcp', workload: 'write', bytes: 65536, depth: 8 },
  { transport: 'udp', workload: 'read', bytes: 8192, depth: 8 },
  { transport: 'udp', workload: 'write', bytes: 8192, depth: 8 },
];

/** Adds the bytes of a heap profile to `sites`, by the function that allocated them. */
function tally({ callFrame: { functionName, url }, selfSize, children }, sites = Object.create(null)) {
  const site = `${functionName || 'anonymous'} ${url.split('/').at(-1)}`.trim();
  if (selfSize > 0) sites[site] = (sites[site] ?? 0) + selfSize;
  for (const child of children) tally(child, sites);
  return sites;
}

/** Runs `work`, and gives its result with what each of the threads allocated meanwhile. */
async function profiled(threads, work) {
  const channel = new BroadcastChannel('allocations');
  const reports = on(channel, 'message');
  channel.postMessage('start');
  await sleep(200);
  const result = await work();
  channel.postMessage('stop');
  const profiles = {};
  for await (const [{ data }] of reports) {
    if (data.threadId in threads) profiles[threads[data.threadId]] = { ...data, sites: tally(data.profile.head) };
    if (Object.values(threads).every((name) => name in profiles)) break;
  }
  channel.close();
  return { ...result, profiles };
}

export function stream({ rows, seconds }) {
  const exported = newFolder();
  return withNodeHere(exported, {}, async (counters) => {
    const nfsload = await buildNfsload(here, exported);
    const report = { facts: [], bytesByFunction: {} };
    for (const load of STREAMS) {
      const title = `${`${load.transport} ${load.workload}`.toUpperCase()} ${load.bytes / 1024} KiB`;
      if (!RegExp(rows, 'i').test(title)) continue;
      await nfsload(load, seconds);
      const before = await counters();
      const { calls, profiles } = await profiled(before.threads, () => nfsload(load, seconds));
      const after = await counters();
      report.bytesByFunction[title] = Object.fromEntries(Object.entries(profiles).map(([n, { sites }]) => [n, sites]));
      report.facts.push(
        [`${title}: reply slots taken from the pool`, (after.slotsTaken - before.slotsTaken) / calls, 'a call', ''],
        [`${title}: requests for a slot that found none`, after.shortages - before.shortages, '', '0'],
      );
      for (const thread of ['IP-TCP', 'NFS Server']) {
        const { sites, bufferBytes } = profiles[thread];
        const heapBytes = Object.values(sites).reduce((sum, bytes) => sum + bytes, 0);
        report.facts.push(
          [`${title}: heap allocated in ${thread}`, heapBytes / calls, 'bytes a call', ''],
          [`${title}: buffers allocated in ${thread}, at least`, bufferBytes / calls, 'bytes a call', 'no payload'],
        );
      }
    }
    return report;
  });
}
