// Builds and runs nfsload.c.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** For code on a private host already, in place of the host itself. */
export const here = {
  folder: process.cwd(),
  sh: async ([program, ...args]) => (await promisify(execFile)(program, args.map(String))).stdout,
};

/** Puts the data file in the export, and gives the function that runs a load on it for some seconds. */
export async function buildNfsload(host, exported) {
  const program = `${host.folder}/nfsload`;
  await host.sh(['cc', '-O2', '-o', program, '/run/lispm/tools/bench/nfsload.c']);
  await host.sh([program, '--make', `${exported}/data`]);
  await host.sh(['sync', `${exported}/data`]);
  return async ({ version = 3, transport, workload, bytes = 0, depth }, seconds) => {
    const line = await host.sh([program, exported, version, transport, workload, bytes, depth, seconds]);
    const [, calls, rate, p99] = /^(\d+) calls (\d+) calls\/s .* p99 (\d+) us/.exec(line).map(Number);
    return { calls, rate, p99 };
  };
}
