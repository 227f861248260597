// A Linux guest in QEMU reads a file over the node's own Ethernet, and through QEMU's `-netdev user` to the same
// node's sockets. The guest has both cards, so the two are measured in one boot.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { interleave, secondsFor } from '../rounds.js';
import { OURS, withHost } from '../servers.js';
import { HOURS } from './jobs.js';

const USER_NETWORK = 'QEMU -netdev user';
/** For each way, the guest's card and address, and the server's address. QEMU passes 10.0.2.2 on to loopback. */
const WAYS = {
  [OURS]: { card: 'eth0', guest: '192.0.2.3', server: '192.0.2.1' },
  [USER_NETWORK]: { card: 'eth1', guest: '10.0.2.15', server: '10.0.2.2' },
};

/** Takes the place of the one that linux-nfsroot makes. It runs each line that it is given. */
const INIT = `#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t devtmpfs devtmpfs /dev
for module in $(cat /modules/order); do insmod /modules/$module; done
stty -echo
echo ready
while read -r number line; do sh -ec "$line"; echo "line $number gave $?."; done
`;

/** Gives a function that runs a line in the guest, and the emulator. */
async function bootGuest(host, folder, netdev) {
  const cards = ['cable', 'user'].map((id) => `-device virtio-net-pci,netdev=${id},romfile=`).join(' ');
  const kernel = `-kernel tftp/vmlinuz -initrd tftp/initrd -append 'console=ttyS0 quiet rdinit=/bench mitigations=off'`;
  const machine = '-m 512 -nodefaults -nographic -serial stdio';
  const network = `-netdev ${netdev.replace('id=lispm', 'id=cable')} -netdev user,id=user ${cards}`;
  const qemu = host.start(`exec qemu-system-x86_64 ${machine} ${kernel} ${network}`, { cwd: folder });
  await qemu.waitFor(/ready/, HOURS);
  let lines = 0;
  async function run(line) {
    qemu.stdin.write(`${++lines} ${line}\n`);
    const [, status] = await qemu.waitFor(RegExp(`line ${lines} gave (\\d+)\\.`), HOURS);
    if (status !== '0') throw new Error(`The guest failed at ${line}:\n${qemu.output.slice(-2000)}`);
  }
  return { run, qemu };
}

export function cable({ wanted, rounds, size }) {
  const megabytes = Math.ceil(200 * size);
  return withHost(async (host) => {
    const [folder, exported] = [host.directory(), host.directory('export')];
    execFileSync(fileURLToPath(new URL('../../lab/linux-nfsroot', import.meta.url)), ['prepare', folder]);
    writeFileSync(`${folder}/bench`, INIT, { mode: 0o755 });
    await host.sh('echo bench | busybox cpio -o -H newc >> tftp/initrd', { cwd: folder });
    const sum = (await host.sh(`head -c ${megabytes}MB /dev/urandom | tee ${exported}/big | md5sum`)).split(' ')[0];

    async function measure(title, ethernet) {
      const flags = [
        '--allow',
        '127.0.0.1',
        '--allow',
        '192.0.2.3',
        '--ethernet',
        ethernet,
        '--address',
        '192.0.2.1/24',
      ];
      const server = await host.serve([exported, ...flags]);
      const { run, qemu } = await bootGuest(host, folder, /QEMU: -netdev (\S+)/.exec(server.stdout)[1]);
      const contenders = {};
      for (const [name, { card, guest, server: address }] of Object.entries(WAYS)) {
        await run(`ip address add ${guest}/24 dev ${card}; ip link set ${card} up; mkdir /${card}; sleep 1`);
        await run(`nfsmount -o ro,nolock,v3,tcp ${address}:${exported} /${card}; md5sum /${card}/big | grep -q ${sum}`);
        contenders[name] = async () => {
          await run('echo 1 > /proc/sys/vm/drop_caches');
          return { value: megabytes / (await secondsFor(() => run(`dd if=/${card}/big of=/dev/null bs=1M`))) };
        };
      }
      const results = await interleave(title, contenders, rounds);
      await qemu.stop();
      await server.stop();
      return { title, targets: { [USER_NETWORK]: 1 }, results };
    }

    const rows = [];
    for (const ethernet of ['udp:5001:127.0.0.1:5002', `unix:${folder}/cable`]) {
      const title = `A guest reads ${megabytes} MB over a ${ethernet.split(':')[0]}: cable`;
      if (wanted(title)) rows.push(await measure(title, ethernet));
    }
    return { unit: 'MB/s', rows };
  });
}
