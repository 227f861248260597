// The long runs of the checks that the test suite runs briefly: `node tools/check.js --help`.
import { randomInt } from 'node:crypto';
import yargs from 'yargs';
import './set-up.js';
import { differential } from './checks/differential/index.js';
import { bootLinux } from './lab/guest.js';
import { startHost } from './lab/host.js';
import { requireOfMachine } from './lab/needs.js';
import { mountSlowDisk, SLOW_DISK_NEEDS } from './lab/slow-disk.js';

const folderFor = async (host, slow) => (slow ? (await mountSlowDisk(host)).path : host.directory());

async function compareWithLocalDisk(host, { seed, sequences, steps, nfs: version, through, slow }) {
  const exported = await folderFor(host, slow);
  await host.serve([exported, '--allow', '127.0.0.1', '--allow', '192.0.2.2', '--no-root-squash']);
  const guest = through === 'linux' ? await bootLinux(host, { seconds: 4 * 3600 }) : undefined;
  const mounted = await guest?.mount(exported, `vers=${version},nolock`);
  const seeds = Array.from({ length: sequences }, (_, index) => seed + index);
  const way = { guest, mounted, lossy: through === 'lossy', transport: through === 'udp' ? 'udp' : 'tcp' };
  const { differences, ...totals } = await differential(host, { exported, version, seeds, steps, ...way });
  return { ...totals, faults: differences };
}

const crash = async (host, { seed, kills, slow }) =>
  host.call('tools/checks/crash.js', 'crashRepeatedly', { exported: await folderFor(host, slow), seed, kills });

const running = (check) => async (flags) => {
  requireOfMachine([flags.through === 'linux' ? 'linux' : 'host', ...(flags.slow ? SLOW_DISK_NEEDS : [])]);
  console.log(`Seed ${flags.seed}`);
  const host = await startHost();
  const report = await check(host, flags).finally(() => host.close());
  console.dir(report, { depth: null });
  process.exitCode = report.faults.length > 0 ? 1 : 0;
};

await yargs(process.argv.slice(2))
  .scriptName('node tools/check.js')
  .option('seed', { default: randomInt(1e9), defaultDescription: 'random' })
  .option('slow', { default: false, describe: 'Serve from a disk that takes 2 ms for each request' })
  .command(
    'differential',
    'Random operations by several users must go through the server as on a local disk',
    {
      nfs: { choices: [2, 3], default: 3 },
      through: { choices: ['linux', 'tcp', 'udp', 'lossy'], default: 'linux', describe: 'The kernel, or bare calls' },
      sequences: { default: 20 },
      steps: { default: 500 },
    },
    running(compareWithLocalDisk),
  )
  .command('crash', 'Acknowledged writes and handles must outlive kill -9', { kills: { default: 100 } }, running(crash))
  .demandCommand(1)
  .version(false)
  .strict()
  .parseAsync();
