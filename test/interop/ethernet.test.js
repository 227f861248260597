// Real firmware, kernels and servers at the other end of a cable. lispm runs as an ordinary user, with no tap device.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import {
  bootLinux,
  decode,
  describeWith,
  hostForTest,
  LISPM,
  ORDINARY_USER,
  startHost,
  testWith,
} from '../support/lab.js';

const user = ORDINARY_USER;
const CABLE = ['--ethernet', 'udp:5001:127.0.0.1:5002'];
const MACHINE = ['--mac', '52:54:00:12:34:56', '--ip', '192.0.2.3', '--address', '192.0.2.1/24'];
const AS_GUEST = { env: { WIRE: '5002:5001', GUEST_SECONDS: '360' } };
/** The host keeps 192.0.2.1, and is the machine at the other end. */
const BRIDGED = [...CABLE, '--address', '192.0.2.7/24'];

async function startNetboot(host, args) {
  const server = host.start([...LISPM, 'netboot', ...args, ...MACHINE, ...CABLE], { user });
  await server.waitFor(/Control-C stops it/);
  return server;
}

describeWith(
  [
    'uboot',
    'tshark',
    'rpcbind',
    'nfs-common',
    'busybox-static',
    'packit',
    'rpcgen',
    'yp-tools',
    'qemu-system-x86',
    'ipxe-qemu',
  ],
  'netboot on a cable',
  () => {
    let host;
    let server;
    let folder;

    beforeAll(async () => {
      host = await startHost();
      folder = host.directory('site', { user });
      for (const name of ['tftp', 'root']) host.directory(`site/${name}`, { user });
      writeFileSync(`${folder}/tftp/loader`, randomBytes(300_001));
      writeFileSync(`${folder}/root/kernel`, randomBytes(70_001));
      // The host's own servers have port 111, and the status monitor's program.
      await host.rpcbind();
      await host.sh('rpc.statd --no-notify');
      const flags = ['--time', '--nis-domain', 'lab', '--capture', `${folder}/cable.pcap`];
      server = await startNetboot(host, [`${folder}/tftp`, '--file', 'loader', '--root', `${folder}/root`, ...flags]);
      return () => host.close();
    });

    const inGuest = (script) => host.sh(['host-guest', 'bash', '-ec', script], AS_GUEST);

    test('U-Boot pings us, boots by DHCP and TFTP, and reads a file by NFS 2', async () => {
      const output = await host.sh(['uboot-netboot', `${folder}/tftp/loader`, `${folder}/root/kernel`], AS_GUEST);
      expect(output).toMatch(/whole by dhcp\n.*answers its ping\n.*whole by nfs/);
    });

    test('the printed options connect QEMU', async () => {
      const options = /QEMU: (.*)/.exec(server.stdout)[1];
      const qemu = host.start(`exec qemu-system-x86_64 -nographic -boot n ${options}`, { user });
      onTestFinished(() => qemu.stop());
      await qemu.waitFor(/tftp:\/\/192.0.2.1\/loader\.+.* ok/);
    });

    test("Linux's stack reaches every service at its standard port, and fragments pass both ways", async () => {
      const output = await inGuest(`
      busybox ping -c 1 -s 30000 192.0.2.1
      rpcinfo -p 192.0.2.1
      for program in 'nfs 2' 'mountd 1' 'nlockmgr 4' 'status 1' 'ypserv 2'; do
        rpcinfo -u 192.0.2.1 $program; rpcinfo -t 192.0.2.1 $program
      done
      busybox rdate -p 192.0.2.1
      ypcat -d lab -h 192.0.2.1 hosts.byname`);
      expect(output).toMatch(/30008 bytes from.*udp +111 +portmapper.*tcp +2049 +nfs.*192\.0\.2\.3\s+diskless/is);
      expect(output).toContain(` ${new Date().getUTCFullYear()}\n`);
    });

    test('independent RARP and bootparams clients get their answers', async () => {
      expect(await host.sh(['rarp-client'], AS_GUEST)).toContain('52:54:00:12:34:56 is 192.0.2.3');
      const answers = await host.sh(['bootparam-client', `${folder}/root`], AS_GUEST);
      expect(answers).toContain(`root=lab1:${folder}/root at 192.0.2.1`);
    });

    test("none of lispm's sockets is open to the real network", async () => {
      const sockets = (await host.sh('ss -Hltunp')).split('\n').filter((line) => !/"rpc/.test(line) && line !== '');
      expect(new Set(sockets.map((line) => line.split(/ +/)[4].replace(/:\d+$/, '')))).toEqual(new Set(['127.0.0.1']));
    });

    test('tshark finds all that in the capture, with no malformed frame and no wrong checksum', async () => {
      await server.stop();
      const checks = ['ip', 'udp', 'tcp'].flatMap((layer) => ['-o', `${layer}.check_checksum:TRUE`]);
      const heuristics = ['udp', 'tcp'].flatMap((layer) => ['-o', `${layer}.try_heuristic_first:TRUE`]);
      const protocolsOf = (filter) =>
        host.sh([
          'tshark',
          '-nr',
          `${folder}/cable.pcap`,
          ...checks,
          ...heuristics,
          '-Y',
          `eth.src == 02:4c:c0:00:02:01 && (${filter})`,
          '-Tfields',
          '-eframe.protocols',
        ]);
      expect(await protocolsOf('_ws.malformed || _ws.expert.group == "Checksum"')).toBe('');
      const protocols = new Set((await protocolsOf('frame')).split(/[:\n]/));
      expect([...protocols]).toEqual(expect.arrayContaining(['arp', 'icmp', 'dhcp', 'tftp', 'tcp', 'mount', 'nfs']));
    });
  },
);

testWith(['uboot'], 'two machines on a unix: cable ping us and each other', async () => {
  const host = await hostForTest();
  const folder = host.directory('site', { user });
  const server = await host.serve([folder, '--ethernet', `unix:${folder}/cable`, '--address', '192.0.2.1/24'], {
    user,
  });
  const netdev = /QEMU: (-netdev \S+)/.exec(server.stdout)[1];
  async function startUboot(number, command) {
    const firmware = '-M virt -nographic -bios /usr/lib/u-boot/qemu_arm/u-boot.bin';
    const card = `-device virtio-net-device,netdev=lispm,mac=52:54:00:00:00:0${number}`;
    const qemu = host.start(`exec qemu-system-arm ${firmware} ${netdev} ${card}`, { user });
    await qemu.waitFor(/stop autoboot/);
    qemu.stdin.write('\n');
    await qemu.waitFor(/=> /);
    qemu.stdin.write(`setenv ipaddr 192.0.2.${number}; ping 192.0.2.1 && ${command}\n`);
    await qemu.waitFor(/host 192.0.2.1 is alive/);
    return qemu;
  }
  // U-Boot answers only while a command of its own is using the network.
  await startUboot(3, 'while true; do ping 192.0.2.99; done');
  const second = await startUboot(4, 'ping 192.0.2.3');
  expect((await second.waitFor(/host 192.0.2.3 is (not )?alive/))[0]).toBe('host 192.0.2.3 is alive');
});

const INIT = `#!/bin/busybox sh
echo lost > /dev/null
busybox stat -c '%F %t,%T %s' /dev/null > /report
/bin/effective-user >> /report
echo "$1" > /booted
busybox sync
busybox poweroff -f
`;

/** It gives up root for good and starts itself again, so only its setuid bit can bring root back. */
const EFFECTIVE_USER = `#include <stdio.h>
#include <unistd.h>
int main(int count, char **words) {
  if (getuid() == 0) return setuid(1000) || execv(words[0], words);
  printf("real %d, effective %d\\n", getuid(), geteuid());
}`;

testWith(
  ['pxe', 'cc'],
  'PXE loads Linux, which runs from a root that lispm unpack filled, with /dev/null and a setuid program',
  { timeout: 400_000 },
  async () => {
    const host = await hostForTest();
    const [made, own] = [host.directory(), host.directory('site', { user })];
    // The kernel may have to be fetched, which cannot be done on a private host.
    execFileSync(fileURLToPath(new URL('../../tools/lab/linux-nfsroot', import.meta.url)), ['prepare', made]);
    mkdirSync(`${made}/root/dev`);
    writeFileSync(`${made}/root/sbin/init`, INIT);
    await host.sh('cc -static -x c -o bin/effective-user -', { cwd: `${made}/root`, input: EFFECTIVE_USER });
    await host.sh(`chmod 4755 bin/effective-user; mknod -m 666 dev/null c 1 3; tar -czf ../root.tgz .`, {
      cwd: `${made}/root`,
    });

    await host.sh([...LISPM, 'unpack', `${made}/root.tgz`, `${own}/root`], { user });
    await startNetboot(host, [`${made}/tftp`, '--root', `${own}/root`]);
    await host.sh(['linux-nfsroot', 'boot', own], AS_GUEST);
    expect(readFileSync(`${own}/root/report`, 'utf8')).toBe('character special file 1,3 0\nreal 1000, effective 0\n');
  },
);

testWith(
  ['host', 'tap', 'python3', 'libnfs-utils'],
  "the host's own TCP moves 100 MB each way intact, with 2% of frames lost",
  { timeout: 400_000 },
  async () => {
    const host = await hostForTest();
    const folder = host.directory('export', { user, mode: 0o777 });
    await host.sh('frame-bridge; head -c 100MB /dev/urandom > sent', { env: { WIRE: '5001:5002', LOSS: '2' } });
    await host.serve([folder, '--allow', '192.0.2.1', ...BRIDGED], { user });
    const url = `nfs://192.0.2.7${folder}/copy`;
    await host.sh(`nfs-cp sent ${url}; cmp sent ${folder}/copy; nfs-cp ${url} received; cmp sent received`);
    // 2% of the 68,000 segments each way, at the least, were sent again by the host or reached it out of order.
    const count = async (name) => Number((await host.sh(['nstat', '-asz', name])).match(/ (\d+) /)[1]);
    expect(Math.min(await count('TcpRetransSegs'), await count('TcpExtTCPOFOQueue'))).toBeGreaterThan(1000);
  },
);

testWith(['ganesha', 'tap', 'python3'], 'our client copies from and to Ganesha, from a reserved port', async () => {
  const host = await hostForTest();
  const [exported, local] = [host.directory('export', { mode: 0o777 }), host.directory('local', { user })];
  const data = randomBytes(5_000_001);
  writeFileSync(`${exported}/original`, data);
  await host.ganesha(`${exported}:PrivilegedPort = true;`);
  await host.sh('frame-bridge', { env: { WIRE: '5001:5002', LOSS: '1' } });
  const commands = [
    'Load System NFS Client :Load Dependencies Yes',
    'Ping 192.0.2.1 :Count 3',
    `Copy File 192.0.2.1:${exported}/original local:${local}/copy`,
    `Copy File local:${local}/copy 192.0.2.1:${exported}/returned`,
    'Show Network',
  ];
  const output = await host.sh([...LISPM, 'boot', ...BRIDGED, ...commands.flatMap((line) => ['-c', line])], { user });
  expect(readFileSync(`${exported}/returned`).equals(data)).toBe(true);
  expect(output).toMatch(/answered an ICMP echo.*Received:? +[\d,]{4,} frames.*192\.0\.2\.1 +02:00:00:00:00:01/s);
});

testWith(
  ['linux', 'python3', 'tshark'],
  'a Linux client that waits for a lock is called back over the cable',
  async () => {
    const host = await hostForTest();
    const [folder, own] = [host.directory('export', { user, mode: 0o777 }), host.directory('own', { user })];
    await host.sh('frame-bridge', { env: { WIRE: '5001:5002' } });
    await host.serve([folder, '--allow', '192.0.2.2', ...BRIDGED, '--capture', `${own}/cable.pcap`], { user });
    const kernel = await bootLinux(host);
    // Within one mount, the kernel would make the second locker wait by itself.
    const mount = await kernel.mount(`192.0.2.7:${folder}`, 'vers=3,nosharecache');
    const other = await kernel.mount(`192.0.2.7:${folder}`, 'vers=3,nosharecache');
    await mount.sh(`
    flock file sh -c 'touch /run/held; sleep 1; echo first >> /run/order' &
    until [[ -e /run/held ]]; do sleep 0.05; done
    flock ${other.path}/file sh -c 'echo second >> /run/order'`);
    expect(await mount.sh('cat /run/order')).toBe('first\nsecond\n');
    const granted = 'nlm.procedure_v4 in {5, 10} && rpc.msgtyp == 0';
    expect(await decode(host, `${own}/cable.pcap`, granted, ['ip.src', 'ip.dst'])).toContainEqual([
      '192.0.2.7',
      '192.0.2.2',
    ]);
  },
);
