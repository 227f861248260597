// Calls a second under nfsload.
import { buildNfsload } from '../nfsload.js';
import { interleave } from '../rounds.js';
import { GANESHA, OURS, withServers } from '../servers.js';

export const OURS_ON_NFS_2 = `${OURS}, NFS 2`;
const NFS_2_MOST_BYTES = 8192;
const WORDS = { getattr: 'GETATTR', lookup: 'LOOKUP', read: 'READ', write: 'WRITE', syncwrite: 'stable WRITE' };

/** Transport, workload, KiB a call, calls in flight, and the ratios to Ganesha and to unfs3 that we aim at. */
const ROWS = [
  ['udp', 'getattr', 0, 1, 1.0, 1.0],
  ['udp', 'read', 8, 1, 1.5, 1.0],
  ['udp', 'getattr', 0, 16, 2.5, 1.2],
  ['udp', 'lookup', 0, 16, 2.5, 1.2],
  ['udp', 'read', 8, 8, 2.5, 1.2],
  ['udp', 'syncwrite', 8, 8, 2.0, 1.5],
  ['tcp', 'getattr', 0, 32, 2.0, 1.5],
  ['tcp', 'read', 64, 8, 1.2, 1.2],
  ['tcp', 'write', 64, 8, 1.0, 1.1],
].map(([transport, workload, kibibytes, depth, ganesha, unfs3]) => ({
  title: `${transport.toUpperCase()} ${WORDS[workload]}${kibibytes ? ` ${kibibytes} KiB` : ''}, ${depth} in flight`,
  load: { transport, workload, bytes: kibibytes * 1024, depth },
  targets: { [GANESHA]: ganesha, unfs3 },
}));

async function measure(server, load, seconds) {
  // Without a lead-in, a run that follows another on the same server is about 5% faster than one that does not.
  await server.nfsload(load, seconds / 4);
  const before = server.usage();
  const { calls, rate, p99 } = await server.nfsload(load, seconds);
  const { cpuSeconds, megabytes } = server.usage();
  return { value: rate, p99, cpu: ((cpuSeconds - before.cpuSeconds) * 1e6) / calls, megabytes };
}

export function calls({ servers: which, wanted, seconds, rounds }) {
  return withServers(which, async (servers) => {
    for (const server of servers) server.nfsload = await buildNfsload(server.host, server.exported);
    const rows = [];
    for (const { title, load, targets } of ROWS.filter(({ title }) => wanted(title))) {
      const entrants = servers.map((server) => [server.name, server, load]);
      if (load.bytes <= NFS_2_MOST_BYTES) entrants.push([OURS_ON_NFS_2, servers[0], { ...load, version: 2 }]);
      // Caches and compilers warm up unmeasured.
      for (const [, server, load] of entrants) await server.nfsload(load, seconds / 2);
      const contenders = entrants.map(([name, server, load]) => [name, () => measure(server, load, seconds)]);
      rows.push({ title, targets, results: await interleave(title, Object.fromEntries(contenders), rounds) });
    }
    return { unit: 'calls a second', rows };
  });
}
