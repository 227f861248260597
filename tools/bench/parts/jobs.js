// Whole jobs through the Linux client, on NFS 3.
import { makeTree } from '../../checks/tree.js';
import { bootLinux } from '../../lab/guest.js';
import { interleave, secondsFor, warmMemory } from '../rounds.js';
import { GANESHA, withServers } from '../servers.js';

export const HOURS = 4 * 3600;

/** Times a command in a new mount, which has nothing cached. Unmounting, which flushes, is part of the time. */
export async function timeInMount(guest, exported, command) {
  const nfs = await guest.mount(exported, 'vers=3,nolock');
  return { value: await secondsFor(() => nfs.sh(command).then(nfs.unmount)) };
}

export function jobs({ servers: which, wanted, rounds, size }) {
  const files = Math.ceil(5000 * size);
  const megabytes = Math.ceil(500 * size);
  return withServers(which, async (servers) => {
    const source = servers[0].host.directory('source');
    makeTree(`${source}/tree`, files);
    await servers[0].host.sh(`tar cf tree.tar tree; head -c ${megabytes}MB /dev/urandom > big`, { cwd: source });
    for (const server of servers) {
      await server.host.sh(['cp', '-r', `${source}/tree`, `${source}/big`, server.exported]);
      server.guest = await bootLinux(server.host, { seconds: HOURS });
    }

    // Each run writes under a new name, since a server may remember a file that was removed behind its back.
    const work = [
      [`Unpack ${files} files`, (fresh) => `mkdir ${fresh}; tar xf ${source}/tree.tar -C ${fresh}`],
      [`ls -lR of ${files} files`, () => 'ls -lR tree > /dev/null'],
      [`Copy ${megabytes} MB to the server`, (fresh) => `cp ${source}/big ${fresh}`],
      [`Copy ${megabytes} MB from the server`, () => 'cat big > /dev/null'],
    ];
    let serial = 0;
    const rows = [];
    for (const [title, command] of work.filter(([title]) => wanted(title))) {
      const contenders = servers.map(({ name, guest, exported }) => [
        name,
        () => {
          warmMemory(source, 2 * megabytes);
          return timeInMount(guest, exported, command(`new-${++serial}`));
        },
      ]);
      const results = await interleave(title, Object.fromEntries(contenders), rounds);
      rows.push({ title, targets: { [GANESHA]: 1 }, results });
    }
    return { unit: 'seconds', rows };
  });
}
