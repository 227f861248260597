// Our client beside libnfs's and Linux's, all against Ganesha. Our times include booting and halting the node.
import { makeTree } from '../../checks/tree.js';
import { bootLinux } from '../../lab/guest.js';
import { LISPM } from '../../lab/host.js';
import { interleave, secondsFor } from '../rounds.js';
import { GANESHA, OURS, withServers } from '../servers.js';
import { HOURS, timeInMount } from './jobs.js';

const LOAD = ['-c', 'Load System NFS Client :Load Dependencies Yes'];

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
    const copyFile = (from, to) =>
      timed([...LISPM, 'boot', ...LOAD, '-c', `Copy File ${pathname(from)} ${pathname(to)}`]);

    const fileCopiers = { [OURS]: copyFile, 'nfs-cp': (from, to) => timed(['nfs-cp', url(from), url(to)]) };
    const treeCopiers = {
      [OURS]: (from, to) => copyFile(`${from}/**/*`, `${to}/**/*`),
      'Linux cp -r': (from, to) => timeInMount(guest, exported, `cp -r ${inGuest(from)} ${inGuest(to)}`),
    };
    const work = [
      [`Copy ${megabytes} MB from Ganesha`, fileCopiers, `${exported}/big`, local],
      [`Copy ${megabytes} MB to Ganesha`, fileCopiers, `${local}/big`, exported],
      [`Copy ${files} files from Ganesha`, treeCopiers, `${exported}/tree`, guest.share],
      [`Copy ${files} files to Ganesha`, treeCopiers, `${local}/tree`, exported],
    ];

    let serial = 0;
    async function checkedCopy(copy, from, folder) {
      const to = `${folder}/copy-${++serial}`;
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
