// A Linux kernel kept running beside a private host, so that many checks share one boot.
import { readFileSync, writeFileSync } from 'node:fs';
import { outputOf } from './host.js';

const JOB_LOOP = `echo ready
while read -r job; do
  { bash -o pipefail -e $job < /dev/null > $job.out 2>&1; echo "$job ended $?"; } &
done`;

export async function bootLinux(host, { number = 2, seconds = 600 } = {}) {
  const share = host.directory();
  const kernel = host.start(['linux-guest', JOB_LOOP], {
    env: { GUEST_NUMBER: number, GUEST_SECONDS: seconds, GUEST_SHARE: share },
  });
  await kernel.waitFor(/^ready$/m);
  let serial = 0;

  async function run(command, { cwd = '/run' } = {}) {
    const job = `${share}/job-${++serial}`;
    writeFileSync(job, `cd '${cwd}'\n${command}\n`);
    kernel.stdin.write(`${job}\n`);
    const [, status] = await kernel.waitFor(new RegExp(`${job} ended (\\d+)\n`), seconds);
    const output = readFileSync(`${job}.out`, 'utf8');
    return { status: Number(status), stdout: output, output };
  }

  const sh = async (command, options) => outputOf(command, await run(command, options));

  async function mount(source, options) {
    const cwd = `/run/nfs-${++serial}`;
    await sh(`guest-mount '${source}' '${options}' ${cwd}`);
    return {
      path: cwd,
      run: (command) => run(command, { cwd }),
      sh: (command) => sh(command, { cwd }),
      unmount: () => sh(`umount ${cwd}`),
    };
  }

  async function powerOff() {
    const job = `${share}/power-off`;
    writeFileSync(job, 'busybox poweroff -f -n\n');
    kernel.stdin.end(`${job}\n`);
    await kernel.ended;
  }

  return { address: `192.0.2.${number}`, share, run, sh, mount, powerOff };
}
