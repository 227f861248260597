// Whole jobs through the Linux client, on NFS 3.
import { makeTree } from '../../checks/tree.js';
import { bootLinux } from '../../lab/guest.js';
import { interleave, secondsFor, warmMemory } from '../rounds.js';
import { GANESHA, OURS, OURS_ASYNC, withServers } from '../servers.js';

export const HOURS = 4 * 3600;

/** Times a command in a new mount, which has nothing cached. Unmounting, which flushes, is part of the time. */
export async function timeInMount(guest, exported, command) {
  const nfs = await guest.mount(exported, 'vers=3,nolock');
  return { value: await secondsFor(() => nfs.sh(command).then(nfs.unmount)) };
}

const GIT = 'git -c safe.directory="*" -c user.name=bench -c user.email=bench@example.org';
const UNPACK_TARGETS = { [OURS]: 0.8, [OURS_ASYNC]: 1.1 };

/** `ours` is OURS or OURS_ASYNC. */
function measureJobs({ servers: [, ...rivals], wanted, rounds, size }, ours) {
  const files = Math.ceil(5000 * size);
  const megabytes = Math.ceil(500 * size);
  return withServers([ours, ...rivals], async (servers) => {
    const source = servers[0].host.directory('source');
    makeTree(`${source}/tree`, files);
    const prepare = `tar cf tree.tar tree; head -c ${megabytes}MB /dev/urandom > big
      cp -r tree repository; cd repository; git init -q; git add .; ${GIT} commit -qm Files; git gc -q`;
    await servers[0].host.sh(prepare, { cwd: source });
    for (const server of servers) {
      await server.host.sh(['cp', '-r', `${source}/tree`, `${source}/big`, server.exported]);
      server.guest = await bootLinux(server.host, { seconds: HOURS });
    }

    // Each run writes under a new name, since a server may remember a file that was removed behind its back.
    const unpack = (fresh) => `mkdir ${fresh}; tar xf ${source}/tree.tar -C ${fresh}`;
    const clone = (fresh) =>
      `${GIT} clone -q --no-local --upload-pack='${GIT} upload-pack' ${source}/repository ${fresh}`;
    const work = [
      { title: `Unpack ${files} files`, timed: unpack, target: UNPACK_TARGETS[ours] },
      { title: `git clone of ${files} files`, timed: clone },
      { title: `git status of ${files} files`, before: clone, timed: (fresh) => `git -C ${fresh} status > /dev/null` },
      { title: `rm -r of ${files} files`, before: unpack, timed: (fresh) => `rm -rf ${fresh}` },
      { title: `ls -lR of ${files} files`, timed: () => 'ls -lR tree > /dev/null' },
      { title: `Copy ${megabytes} MB to the server`, timed: (fresh) => `cp ${source}/big ${fresh}` },
      { title: `Copy ${megabytes} MB from the server`, timed: () => 'cat big > /dev/null' },
    ];
    let serial = 0;
    const rows = [];
    for (const { title, before, timed, target = 1 } of work.filter(({ title }) => wanted(title))) {
      const contenders = servers.map(({ name, guest, exported }) => [
        name === ours ? OURS : name,
        async () => {
          const fresh = `new-${++serial}`;
          if (before) await timeInMount(guest, exported, before(fresh));
          warmMemory(source, 2 * megabytes);
          return timeInMount(guest, exported, timed(fresh));
        },
      ]);
      const results = await interleave(title, Object.fromEntries(contenders), rounds);
      rows.push({ title: ours === OURS ? title : `${title}, async`, targets: { [GANESHA]: target }, results });
    }
    return { unit: 'seconds', rows };
  });
}

export const jobs = (options) => measureJobs(options, OURS);

/** Only the jobs that change directories. */
export const asyncJobs = (options) =>
  measureJobs(
    { ...options, wanted: (title) => /^(Unpack|git clone|rm)/.test(title) && options.wanted(title) },
    OURS_ASYNC,
  );
