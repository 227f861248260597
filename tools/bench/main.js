// The benchmark: `npm run bench -- --help`. Tables go to standard output, and progress to standard error.
import { mkdirSync, writeFileSync } from 'node:fs';
import { cpus, release } from 'node:os';
import yargs from 'yargs';
import { requireOfMachine } from '../lab/needs.js';
import { SLOW_DISK_NEEDS } from '../lab/slow-disk.js';
import { buildCommit } from './against.js';
import { chart } from './chart.js';
import { cable } from './parts/cable.js';
import { calls } from './parts/calls.js';
import { client } from './parts/client.js';
import { asyncJobs, jobs } from './parts/jobs.js';
import { nfs4 } from './parts/nfs4.js';
import { shell } from './parts/shell.js';
import { slowDisk, slowJobs } from './parts/slow-disk.js';
import { tftp } from './parts/tftp.js';
import { GANESHA, OURS, withHost } from './servers.js';
import { markdown, withRatios } from './tables.js';

const onPrivateHost = (name, env) => (options) =>
  withHost((host) => host.call(`tools/bench/parts/${name}.js`, name, options, { env }));

const PARTS = {
  calls: { needs: ['ganesha', 'cc'], measure: calls },
  jobs: { needs: ['ganesha', 'linux', 'git'], measure: jobs },
  'async-jobs': { needs: ['ganesha', 'linux', 'git'], measure: asyncJobs },
  'slow-disk': { needs: ['ganesha', ...SLOW_DISK_NEEDS], measure: slowDisk },
  'slow-jobs': { needs: ['ganesha', 'linux', ...SLOW_DISK_NEEDS], measure: slowJobs },
  client: { needs: ['ganesha', 'linux', 'libnfs-utils'], measure: client },
  nfs4: { needs: ['ganesha'], measure: nfs4 },
  shell: { needs: ['ganesha', 'libnfs-utils'], measure: shell },
  tftp: { needs: ['host', 'dnsmasq-base', 'tftp-hpa', 'busybox-static'], measure: tftp },
  cable: { needs: ['pxe'], measure: cable },
  footprint: { needs: ['host'], measure: onPrivateHost('footprint') },
  stream: {
    needs: ['host', 'cc'],
    measure: onPrivateHost('stream', { NODE_OPTIONS: '--require /run/lispm/tools/bench/allocations.cjs' }),
  },
  scale: { needs: ['host'], measure: onPrivateHost('scale') },
};

const flags = yargs(process.argv.slice(2))
  .scriptName('npm run bench --')
  .usage('$0 [options]\n\nMeasures lispm beside NFS-Ganesha, in folders under /var/tmp. It needs root.')
  .options({
    part: { type: 'array', choices: Object.keys(PARTS), default: Object.keys(PARTS), describe: 'What to measure' },
    rows: { default: '', describe: 'Only the rows that match this pattern. Scale has walk, listing, crowd and soak' },
    seconds: { default: 2, describe: 'The length of one run of nfsload' },
    rounds: { default: 5, describe: 'The runs of each contender on each row' },
    size: { default: 1, describe: 'Multiplies the counts of files, their sizes and the length of the soak' },
    peer: {
      type: 'string',
      array: true,
      default: [],
      describe: '[NAME=]COMMAND: a shell command that exports the folder "$1" to root anywhere, through port 111',
    },
    against: { type: 'string', describe: 'A commit of this project to build, and to measure beside the working tree' },
    ganesha: { default: true, describe: 'Use --no-ganesha to leave it out of calls and jobs' },
    out: { default: 'scratch/bench', describe: 'The folder for results.json, results.md and chart.svg' },
  })
  .example('$0 --part calls --rows "udp read" --seconds 1', 'Two rows, quickly')
  .check(({ seconds, rounds, size }) => (seconds > 0 && rounds >= 1 && size > 0) || 'Give numbers above zero.')
  .version(false)
  .strict()
  .parseSync();

requireOfMachine(flags.part.flatMap((name) => PARTS[name].needs));

const { rows, seconds, rounds, size, out } = flags;
const against = flags.against === undefined ? undefined : buildCommit(flags.against);
const options = {
  ...{ rows, seconds, rounds, size, against },
  servers: [OURS, ...(flags.ganesha ? [GANESHA] : []), ...flags.peer, ...(against ? [against.peer] : [])],
  wanted: (title) => RegExp(rows, 'i').test(title),
};
const machine = { processor: cpus()[0].model, cores: cpus().length, linux: release(), node: process.version };
const parts = {};

mkdirSync(out, { recursive: true });
for (const name of flags.part) {
  parts[name] = withRatios(await PARTS[name].measure(options));
  console.log(`\n${markdown(parts[name])}\n`);
  writeFileSync(`${out}/results.json`, `${JSON.stringify({ machine, seconds, rounds, size, parts }, null, 2)}\n`);
  writeFileSync(`${out}/results.md`, `${Object.values(parts).map(markdown).join('\n\n')}\n`);
  if (name === 'calls' && parts.calls.rows.length > 0) writeFileSync(`${out}/chart.svg`, chart(parts.calls));
}
console.error(`The results are in ${out}.`);
