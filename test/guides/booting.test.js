// The guides to booting machines, followed step by step from an installed package.
// Random bytes stand in for loaders and kernels. test/interop boots a real Linux from an NFS root.
import { expect, test } from 'vitest';
import { describeWith } from '../support/lab.js';
import { installedPackage } from './install.js';
import { newReader, READER_NEEDS } from './reader.js';

const NEEDS = [...READER_NEEDS, 'uboot', 'pxe', 'packit', 'rpcgen', 'tftp-hpa', 'libnfs-utils'];
const ADD_TAP = 'ip tuntap add tap0 mode tap; ip link set tap0 master lan up';
const NEEDS_PORTS = 'The Boot Server needs ports 67 and 69';

/** A command that makes an archive of root's files, each of random bytes. */
const archive = (path, ...files) => `(cd $(mktemp -d -p ~)
  for file in ${files.join(' ')}; do mkdir -p $(dirname $file); head -c 70000 /dev/urandom > $file; done
  mkdir -p $(dirname ${path}); tar --owner=0 --group=0 -caf ${path} *)`;

describeWith(NEEDS, 'the guide', { timeout: 180_000 }, () => {
  const installed = installedPackage();

  test('Boot a Sun', async () => {
    const you = await newReader(installed, 'docs/guides/boot-a-sun.md');
    const { host } = you;
    await host.sh(ADD_TAP);
    const sets = { base: 'usr/mdec/boot.net', etc: 'etc/rc.conf', 'kern-GENERIC': 'netbsd' };
    for (const [name, file] of Object.entries(sets)) await you.sh(archive(`~/Downloads/${name}.tgz`, file));
    await you.runUpTo('write root/etc/fstab');
    await you.write('root/etc/fstab');
    await you.runUpTo('$ sudo lispm netboot');
    await you.mistake('lispm netboot tftp --mac 8:0:20:1:2:3 --ip 192.0.2.3', NEEDS_PORTS);
    const server = await you.start('$ sudo lispm netboot');

    you.notRun('ok boot net');
    const askByRarp = (mac) =>
      `packit -t RARP -i eth0 -e ${mac} -E ff:ff:ff:ff:ff:ff -X ${mac} -Y ${mac} -x 0.0.0.0 -y 0.0.0.0`;
    const asSun = (script) => host.sh(['host-guest', 'bash', '-ec', script]);
    await asSun(`${askByRarp('08:00:20:09:09:09')}; ${askByRarp('08:00:20:01:02:03')}
      tftp -m binary 192.0.2.1 -c get C0000203.SUN4M; cmp C0000203.SUN4M /home/you/sparc/tftp/boot.net`);
    await host.sh(['bootparam-client', '/home/you/sparc/root']);
    expect(await asSun('nfs-ls -R nfs://192.0.2.1/home/you/sparc/root')).toMatch(/ 0 +0 +\d+ etc\/rc\.conf/);
    await you.explains(server, 'is not listed');
    await you.log(server);
    await you.run('$ lispm attach');
  });

  test('Boot a board with U-Boot', async () => {
    const you = await newReader(installed, 'docs/guides/boot-u-boot.md');
    await you.host.sh(ADD_TAP);
    const board =
      you.host.start(`exec qemu-system-arm -M virt -m 256 -nographic -bios /usr/lib/u-boot/qemu_arm/u-boot.bin \
      -netdev tap,ifname=tap0,script=no,downscript=no,id=n -device virtio-net-device,netdev=n,mac=52:54:00:12:34:56`);
    await board.waitFor(/stop autoboot/);
    // Unlike most boards, QEMU's has no load address for a device tree.
    board.stdin.write('\nsetenv fdt_addr_r 0x45000000; echo ready\n');
    await board.waitFor(/^ready/m);
    await you.sh(`${archive('~/images/rootfs.tar', 'sbin/init')}
      for file in zImage board.dtb; do head -c 70000 /dev/urandom > images/$file; done`);

    await you.type('=> printenv', board);
    await you.runUpTo('$ sudo lispm netboot');
    const astray = 'sudo lispm netboot tftp --mac 52:54:00:12:34:56 --ip 198.51.100.3';
    await you.warning(astray, "on none of this node's networks");
    const server = await you.start('$ sudo lispm netboot');
    await you.type('=> dhcp', board);
    await you.type('=> tftpboot', board);
    await you.log(server);
    await you.type('=> setenv bootargs', board);
    you.notRun('=> bootz');
    await you.run('$ lispm attach');

    await you.sh('chmod 600 tftp/zImage');
    board.stdin.write('tftpboot zImage\n');
    await you.explains(server, 'not everyone may read it');
  });

  test('Boot an emulated PC', async () => {
    const you = await newReader(installed, 'docs/guides/boot-a-pc.md');
    // Both of the steps that are not run download from Debian.
    you.notRun('$ sudo apt-get');
    await you.runUpTo('$ sudo mmdebstrap');
    you.notRun('$ sudo mmdebstrap');
    await you.sh(archive('~/pc/debian.tar', 'vmlinuz', 'initrd.img'));
    await you.runUpTo('write tftp/boot.ipxe');
    await you.write('tftp/boot.ipxe');
    const server = await you.start('$ lispm netboot');
    await you.explains({ output: await you.sh("lispm attach -c 'Show Boots'") }, 'nothing has been heard from it');
    await you.start('$ qemu-system-x86_64');
    await you.log(server);
    you.notRun('log Debian');
    await you.run('$ lispm attach');
  });

  test('Host Open Genera', async () => {
    const you = await newReader(installed, 'docs/open-genera.md');
    const asGenera = (steps) => {
      const script = you.host.script(`import { askByUdp, withRootMounted } from './test/support/genera.js';
        await askByUdp('10.0.0.255', 37);
        process.stdout.write(await withRootMounted(${steps}));`);
      const command = `ip address add 10.0.0.2/24 broadcast + dev eth0; ${script.join(' ')}`;
      return you.host.sh(['host-guest', 'bash', '-ec', command], { env: { ADDRESS: 'no' } });
    };
    await you.sh('mkdir -p Downloads/sys.sct/site');
    await you.runUpTo('$ sudo lispm serve');
    await you.mistake('lispm serve ~/symbolics --preset open-genera', 'port 37: permission denied');
    await you.mistake('sudo lispm serve /root --preset open-genera', 'belongs to root');
    const server = await you.start('$ sudo lispm serve');
    await asGenera("({ write }) => write('/var/lib/symbolics/sys.sct/site/new.lisp', 'saved').then(() => '')");
    await you.log(server);
    expect(await you.sh('cat ~/symbolics/rel-8-5/sys.sct/site/new.lisp')).toBe('saved');

    await you.write('site.text');
    const typing = await you.start('$ lispm boot');
    for (const prompts of [/password.*: /i, /password.*: .*\n.*: /is]) {
      await typing.waitFor(prompts);
      typing.stdin.write('lambda\r');
    }
    expect((await typing.ended).status, typing.output).toBe(0);
    await server.pressControlC();
    await you.start('$ sudo lispm serve');
    expect(await asGenera("({ read }) => read('/etc/passwd')")).toMatch(/^lispm:[\w./]{13}:1000:1000:/m);
  });
});
