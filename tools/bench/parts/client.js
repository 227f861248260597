// Our client beside libnfs's and Linux's, all against Ganesha. Our times include booting and halting a node,
// but for the rows that name a running one.
import { makeTree } from '../../checks/tree.js';
import { bootLinux } from '../../lab/guest.js';
import { LISPM } from '../../lab/host.js';
import { interleave, secondsFor, warmMemory } from '../rounds.js';
import { GANESHA, OURS, withServers } from '../servers.js';
import { HOURS, timeInMount } from './jobs.js';

const LOAD = 'Load System NFS Client :Load Dependencies Yes';

/** Starts a node that reads commands from a pipe. Gives a function that runs one, and resolves when it is done. */
async function runningNode(host) {
  const node = host.start([...LISPM, 'boot', '--json']);
  let commands = 0;
  function run(command) {
    node.stdin.write(`${command}\n`);
    return node.waitFor(RegExp(`^(.*\\n){${++commands}}`), HOURS);
  }
  await run(LOAD);
  return run;
}

export function client({ wanted, rounds, size }) {
  const files = Math.ceil(2000 * size);
  const megabytes = Math.ceil(1000 * size);
  return withServers([GANESHA], async ([{ host, exported }]) => {
    const local = host.directory('local');
    makeTree(`${local}/tree`, files);
    await host.sh(`head -c ${megabytes}MB /dev/urandom > big; cp -r big tree ${exported}`, { cwd: local });
    const guest = await bootLinux(host, { seconds: HOURS });

    const timed = async (command) => ({ value: await secondsFor(() => host.sh(command)) });
    const isRemote = (path) => path.startsWith(exported);
    const pathname = (path) => `${isRemote(path) ? '127.0.0.1' : 'local'}:${path}`;
    const url = (path) => (isRemote(path) ? `nfs://127.0.0.1${path}` : path);
    const inGuest = (path) => (isRemote(path) ? `.${path.slice(exported.length)}` : path);
    const command = (from, to) => `Copy File ${pathname(from)} ${pathname(to)}`;
    const copyFile = (from, to) => timed([...LISPM, 'boot', '-c', LOAD, '-c', command(from, to)]);
    const onNode = await runningNode(host);
    const copyOnNode = async (from, to) => ({ value: await secondsFor(() => onNode(command(from, to))) });

    const fileCopiers = { [OURS]: copyFile, 'nfs-cp': (from, to) => timed(['nfs-cp', url(from), url(to)]) };
    const runningCopiers = { ...fileCopiers, [OURS]: copyOnNode };
    const treeCopiers = {
      [OURS]: (from, to) => copyFile(`${from}/**/*`, `${to}/**/*`),
      'Linux cp -r': (from, to) => timeInMount(guest, exported, `cp -r ${inGuest(from)} ${inGuest(to)}`),
    };
    const work = [
      [`Copy ${megabytes} MB from Ganesha`, fileCopiers, `${exported}/big`, local],
      [`Copy ${megabytes} MB to Ganesha`, fileCopiers, `${local}/big`, exported],
      [`Copy ${megabytes} MB from Ganesha, on a running node`, runningCopiers, `${exported}/big`, local],
      [`Copy ${megabytes} MB to Ganesha, on a running node`, runningCopiers, `${local}/big`, exported],
      [`Copy ${files} files from Ganesha`, treeCopiers, `${exported}/tree`, guest.share],
      [`Copy ${files} files to Ganesha`, treeCopiers, `${local}/tree`, exported],
    ];

    let serial = 0;
    async function checkedCopy(copy, from, folder) {
      const to = `${folder}/copy-${++serial}`;
      warmMemory(local, 1.5 * megabytes);
      const sample = await copy(from, to);
      await host.sh(`diff -r ${from} ${to}; [[ -d ${to} ]] || truncate -s 0 ${to}`);
      return sample;
    }

    const rows = [];
    for (const [title, copiers, from, folder] of work.filter(([title]) => wanted(title))) {
      const contenders = Object.entries(copiers).map(([name, copy]) => [name, () => checkedCopy(copy, from, folder)]);
      const results = await interleave(title, Object.fromEntries(contenders), rounds);
      rows.push({ title, targets: { 'nfs-cp': 0.9, 'Linux cp -r': 1 }, results });
    }
    return { unit: 'seconds', rows };
  });
}
