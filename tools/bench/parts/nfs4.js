// Our client by NFS 4.1 beside itself by NFS 3, each against a Ganesha that offers only that version.
// The times include booting and halting a node.
import { makeTree } from '../../checks/tree.js';
import { LISPM } from '../../lab/host.js';
import { interleave, secondsFor, warmMemory } from '../rounds.js';
import { OURS, withHost } from '../servers.js';

const LOAD = 'Load System NFS Client :Load Dependencies Yes';
const BY_NFS_3 = 'by NFS 3';

export function nfs4(options) {
  return withHost((newer) => withHost((older) => measure(newer, older, options)));
}

async function measure(newer, older, { wanted, rounds, size }) {
  const files = Math.ceil(2000 * size);
  const megabytes = Math.ceil(1000 * size);
  const local = newer.directory('local');
  makeTree(`${local}/tree`, files);
  await newer.sh(`head -c ${megabytes}MB /dev/urandom > big`, { cwd: local });
  for (const host of [newer, older])
    await host.sh(['cp', '-r', `${local}/big`, `${local}/tree`, host.directory('export')]);
  await newer.ganesha4(newer.directory('export'));
  await older.ganesha(older.directory('export'));

  let serial = 0;
  async function copy(host, name, direction) {
    const exported = host.directory('export');
    const [source, folder] = direction === 'to' ? [local, exported] : [exported, local];
    const [from, to] = [`${source}/${name}`, `${folder}/copy-${++serial}`];
    const pathname = (path) => `${path.startsWith(exported) ? '127.0.0.1' : 'local'}:${path}`;
    warmMemory(local, 1.5 * megabytes);
    const value = await secondsFor(() =>
      host.sh([...LISPM, 'boot', '-c', LOAD, '-c', `Copy File ${pathname(from)} ${pathname(to)}`]),
    );
    await host.sh(`diff -r ${from} ${to}; [[ -d ${to} ]] || truncate -s 0 ${to}`);
    return { value };
  }

  const rows = [];
  for (const [name, what] of [
    ['big', `${megabytes} MB`],
    ['tree', `${files} files`],
  ]) {
    for (const direction of ['from', 'to']) {
      const title = `Copy ${what} ${direction} Ganesha by NFS 4.1`;
      if (!wanted(title)) continue;
      const contenders = { [OURS]: () => copy(newer, name, direction), [BY_NFS_3]: () => copy(older, name, direction) };
      rows.push({ title, targets: { [BY_NFS_3]: 0.9 }, results: await interleave(title, contenders, rounds) });
    }
  }
  return { unit: 'seconds', rows };
}
