// TFTP beside dnsmasq's. Each server has a private host, with a neighbour that fetches one file.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { LISPM } from '../../lab/host.js';
import { interleave } from '../rounds.js';
import { OURS, withHost } from '../servers.js';

const DNSMASQ = 'dnsmasq';

/** Each writes to /run, which is in memory. */
const ROWS = [
  { title: 'TFTP, blocks of 512 bytes', megabytes: 16, fetch: 'tftp -m binary 192.0.2.1 -c get file /run/got' },
  {
    title: 'TFTP, blocks of 1,468 bytes',
    megabytes: 48,
    fetch: 'busybox tftp -g -b 1468 -r file -l /run/got 192.0.2.1',
  },
];

const SERVERS = {
  [OURS]: {
    command: (folder, client) => [...LISPM, 'netboot', folder, '--mac', '02:00:00:00:00:0b', '--ip', client.address],
    ready: /Control-C/,
  },
  [DNSMASQ]: {
    command: (folder) => [
      'dnsmasq',
      '-d',
      '--conf-file=/dev/null',
      '--port=0',
      '--enable-tftp',
      `--tftp-root=${folder}`,
    ],
    ready: /TFTP root/,
  },
};

async function start(name, host) {
  const folder = host.directory('tftp');
  const client = await host.addNeighbour();
  await host.start(SERVERS[name].command(folder, client)).waitFor(SERVERS[name].ready);
  return { name, file: `${folder}/file`, client };
}

/** Timed inside the client's host, so that entering it does not count. */
async function measure({ file, client }, fetch, bytes) {
  const timed = `start=$EPOCHREALTIME; ${fetch} > /dev/null 2>&1; end=$EPOCHREALTIME`;
  const times = await client.sh(`rm -f /run/got; ${timed}; cmp ${file} /run/got; echo $start $end`);
  const [start, end] = times.split(' ').map(Number);
  return { value: bytes / 1e6 / (end - start) };
}

async function compare(servers, { rounds, size, wanted }) {
  const rows = [];
  for (const { title, megabytes, fetch } of ROWS.filter((row) => wanted(row.title))) {
    const contents = randomBytes(Math.ceil(megabytes * size * 1e6));
    for (const { file } of servers) writeFileSync(file, contents, { mode: 0o644 });
    const contenders = servers.map((server) => [server.name, () => measure(server, fetch, contents.length)]);
    rows.push({
      title,
      results: await interleave(title, Object.fromEntries(contenders), rounds),
      targets: { [DNSMASQ]: 1 },
    });
  }
  return { unit: 'MB/s', rows };
}

export const tftp = (options) =>
  withHost((ours) =>
    withHost(async (theirs) => compare([await start(OURS, ours), await start(DNSMASQ, theirs)], options)),
  );
