// The shell commands against Ganesha, each timed from launch to exit.
import { LISPM, NODE } from '../../lab/host.js';
import { interleave, secondsFor, warmMemory } from '../rounds.js';
import { GANESHA, OURS, withServers } from '../servers.js';

const EMPTY_WORKERS = 'three empty workers';
const START_THREE =
  "for (let i = 0; i < 3; i++) new (require('node:worker_threads').Worker)(__dirname + '/empty.cjs');";
/** One launch is too short to time from outside the private host. */
const LAUNCHES = 10;

export function shell({ wanted, rounds, size }) {
  const megabytes = Math.ceil(1000 * size);
  return withServers([GANESHA], async ([{ host, exported }]) => {
    const local = host.directory('local');
    const url = (path) => (path.startsWith(exported) ? `nfs://127.0.0.1${path}` : path);
    const rows = [];
    const measure = async (title, contenders, targets) =>
      rows.push({ title, targets, results: await interleave(title, contenders, rounds) });

    const listing = 'lispm ls of 20 files';
    if (wanted(listing)) {
      await host.sh(`touch empty.cjs; cat > three.cjs; mkdir ${exported}/small; touch ${exported}/small/{1..20}`, {
        cwd: local,
        input: START_THREE,
      });
      const launch = (command) => async () => {
        const repeated = ['bash', '-ec', `for _ in {1..${LAUNCHES}}; do "$@"; done`, 'bash', ...command];
        return { value: (await secondsFor(() => host.sh(repeated))) / LAUNCHES };
      };
      const contenders = {
        [OURS]: launch([...LISPM, 'ls', url(`${exported}/small`)]),
        [EMPTY_WORKERS]: launch([NODE, `${local}/three.cjs`]),
      };
      await measure(listing, contenders, { [EMPTY_WORKERS]: 1 / 1.5 });
    }

    const copies = [
      [`lispm cp of ${megabytes} MB from Ganesha`, `${exported}/big`, local, 0.7],
      [`lispm cp of ${megabytes} MB to Ganesha`, `${local}/big`, exported, 1],
    ].filter(([title]) => wanted(title));
    if (copies.length > 0)
      await host.sh(`head -c ${megabytes}MB /dev/urandom > big; cp big ${exported}`, { cwd: local });
    let serial = 0;
    for (const [title, from, folder, target] of copies) {
      const copyWith = (program) => async () => {
        const to = `${folder}/copy-${++serial}`;
        warmMemory(local, 1.5 * megabytes);
        const value = await secondsFor(() => host.sh([...program, url(from), url(to)]));
        await host.sh(`cmp ${from} ${to}; truncate -s 0 ${to}`);
        return { value };
      };
      await measure(
        title,
        { [OURS]: copyWith([...LISPM, 'cp']), 'nfs-cp': copyWith(['nfs-cp']) },
        { 'nfs-cp': target },
      );
    }
    return { unit: 'seconds', rows };
  });
}
