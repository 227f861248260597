// Sixteen clients on a disk that takes 2 ms for each request. Every run has a new server and a new, uncached disk.
import { mkdirSync, writeFileSync } from 'node:fs';
import { makeTree } from '../../checks/tree.js';
import { bootLinux } from '../../lab/guest.js';
import { mountSlowDisk } from '../../lab/slow-disk.js';
import { mount } from '../../raw/mount.js';
import { interleave, secondsFor } from '../rounds.js';
import { GANESHA, startServer, withHost } from '../servers.js';

const CLIENTS = 16;
const BLOCK = Buffer.alloc(8192, 1);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Each client has `count` directories of four files. */
function fill(folder, count) {
  for (let client = 0; client < CLIENTS; client++) {
    for (let index = 0; index < count; index++) {
      mkdirSync(`${folder}/${client}/${index}`, { recursive: true });
      for (const name of 'abcd') writeFileSync(`${folder}/${client}/${index}/${name}`, BLOCK);
    }
  }
}

/** Each is given one directory's handle, does what is not timed, and gives the call that is. */
const WORKLOADS = {
  'uncached READ 8 KiB': async (nfs, directory) => {
    const file = await nfs.lookup(directory, 'a');
    return () => nfs.read(file, 0, BLOCK.length);
  },
  'uncached LOOKUP': (nfs, directory) => () => nfs.lookup(directory, 'a'),
  'uncached READDIRPLUS': (nfs, directory) => () => nfs.list(directory, 'readdirplus'),
  'stable WRITE 8 KiB': async (nfs, directory) => {
    const file = await nfs.lookup(directory, 'a');
    return () => nfs.write(file, 0, BLOCK);
  },
};

/** Runs on the server's host. */
export async function callsASecond({ exported, workload, count }) {
  async function prepare(client) {
    const nfs = await mount(exported);
    const own = await nfs.lookup(nfs.root, String(client));
    const calls = [];
    while (calls.length < count)
      calls.push(await WORKLOADS[workload](nfs, await nfs.lookup(own, String(calls.length))));
    return { nfs, calls };
  }
  const clients = await Promise.all(times(CLIENTS, prepare));
  async function work({ calls }, from, to) {
    for (const call of calls.slice(from, to)) await call();
  }
  // Threads start and compilers warm up unmeasured, on the first third of the files.
  const warming = Math.floor(count / 3);
  await Promise.all(clients.map((client) => work(client, 0, warming)));
  const seconds = await secondsFor(() => Promise.all(clients.map((client) => work(client, warming, count))));
  for (const { nfs } of clients) nfs.close();
  return (CLIENTS * (count - warming)) / seconds;
}

const onSlowDisk = (which, contents, use) =>
  withHost(async (host) => use(await startServer(which, host, (await mountSlowDisk(host, contents)).path)));

async function compare(title, servers, rounds, measure) {
  const contenders = servers.map((which) => [which.split('=')[0], async () => ({ value: await measure(which) })]);
  return { title, targets: { [GANESHA]: 1 }, results: await interleave(title, Object.fromEntries(contenders), rounds) };
}

export function slowDisk({ servers, wanted, rounds, size }) {
  const count = Math.ceil(600 * size);
  return withHost(async (source) => {
    const contents = source.directory();
    fill(contents, count);
    const rows = [];
    for (const workload of Object.keys(WORKLOADS).filter(wanted)) {
      const measure = (which) =>
        onSlowDisk(which, contents, ({ host, exported }) =>
          host.call('tools/bench/parts/slow-disk.js', 'callsASecond', { exported, workload, count }),
        );
      rows.push(await compare(`Slow disk, ${CLIENTS} clients: ${workload}`, servers, rounds, measure));
    }
    return { unit: 'calls a second', rows };
  });
}

export function slowJobs({ servers, wanted, rounds, size }) {
  const files = Math.ceil(500 * size);
  const title = `Slow disk: eight clients unpack ${files} files each`;
  return withHost(async (source) => {
    const folder = source.directory();
    makeTree(`${folder}/tree`, files);
    await source.sh('tar cf tree.tar tree', { cwd: folder });
    async function unpack({ host, exported }) {
      const guest = await bootLinux(host);
      const mounts = [];
      while (mounts.length < 8) mounts.push(await guest.mount(exported, 'vers=3,nolock,nosharecache'));
      const job = (nfs, index) => nfs.sh(`mkdir ${index}; tar xf ${folder}/tree.tar -C ${index}`).then(nfs.unmount);
      return secondsFor(() => Promise.all(mounts.map(job)));
    }
    const measure = (which) => onSlowDisk(which, undefined, unpack);
    return { unit: 'seconds', rows: wanted(title) ? [await compare(title, servers, rounds, measure)] : [] };
  });
}
