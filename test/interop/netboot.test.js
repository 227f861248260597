// Real firmware and independent clients boot from lispm, over a tap device, with lispm as the only server.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { describeWith, hostForTest, LISPM, startCapture, startHost, testWith } from '../support/lab.js';

const MACHINE = ['--mac', '52:54:00:12:34:56', '--ip', '192.0.2.3', '--name', 'guest'];
const CLIENTS = ['uboot', 'tshark', 'bootpc', 'tftp-hpa', 'packit', 'rpcgen', 'libnfs-utils', 'busybox-static'];
const ADD_TAP = 'ip tuntap add tap0 mode tap; ip link set tap0 master lan up';

async function startNetboot(host, args, options) {
  await host.sh(ADD_TAP);
  const server = host.start([...LISPM, 'netboot', ...args, ...MACHINE], options);
  await server.waitFor(/Control-C stops it/);
  return server;
}

/** What the log says of the guest, less its name. */
function story({ stderr }) {
  const entries = stderr.split('\n').filter(Boolean).map(JSON.parse);
  return entries.filter(({ name }) => name === 'guest').map(({ msg }) => msg.replace('guest ', ''));
}

async function expectWellFormed(capture, ...protocols) {
  await capture.stop();
  const rows = await capture.fields('frame', 'frame.protocols', '_ws.malformed');
  expect(rows.filter(([, malformed]) => malformed)).toEqual([]);
  expect([...new Set(rows.flatMap(([layers]) => layers.split(':')))]).toEqual(expect.arrayContaining(protocols));
}

describeWith(CLIENTS, 'lispm netboot', () => {
  let host;
  let server;
  let capture;
  let file;
  let root;

  beforeAll(async () => {
    host = await startHost();
    root = host.directory('root');
    file = `${host.directory('tftp')}/loader`;
    writeFileSync(file, randomBytes(300_001));
    writeFileSync(`${root}/kernel`, randomBytes(70_001));
    writeFileSync(`${host.folder}/swap`, Buffer.alloc(8192));
    server = await startNetboot(host, [
      'tftp',
      '--file',
      'tftp/loader',
      '--root',
      'root',
      '--swap',
      'swap',
      '--router',
      '192.0.2.254',
    ]);
    capture = await startCapture(host, 'ip or rarp');
    return () => host.close();
  });

  test('U-Boot gets its address, its boot file and a file of its root, and the log tells it', async () => {
    await host.sh(['uboot-netboot', file, `${root}/kernel`]);
    await server.waitFor(/guest mounted its root/);
    expect(story(server)).toEqual([
      'asked for its address by DHCP, and was offered 192.0.2.3 and the boot file loader',
      'asked for its address by DHCP, and was given 192.0.2.3 and the boot file loader',
      'asked for loader',
      'was sent loader, 300001 bytes',
      `mounted its root, ${root}`,
    ]);
  });

  test('U-Boot takes the file in windows of 8 blocks', async () => {
    const output = await host.sh(['uboot-netboot', file], { env: { UBOOT_SETUP: 'setenv tftpwindowsize 8' } });
    expect(output).toContain('whole by dhcp');
  });

  test('bootpc and tftp-hpa boot by plain BOOTP and TFTP', async () => {
    const answer = await host.sh(['bootp-client', file]);
    expect(answer).toContain("NETMASK='255.255.255.0'");
    expect(answer).toContain("GATEWAYS='192.0.2.254'");
  });

  test("packit's RARP request is answered", async () => {
    expect(await host.sh(['rarp-client'])).toContain('52:54:00:12:34:56 is 192.0.2.3');
  });

  test('libtirpc gets WHOAMI by broadcast and direct CALLIT, and GETFILE', async () => {
    expect((await host.sh(['bootparam-client', root, 'swap', 'dump'])).trim().split('\n')).toEqual([
      'from=192.0.2.1 name=guest domain= router=192.0.2.254',
      `root=lab1:${root} at 192.0.2.1`,
      `swap=lab1:${host.folder}/swap at 192.0.2.1`,
      'dump=: at 0.0.0.0',
    ]);
  });

  test('the root is writable by that machine as root, and closed to any other', async () => {
    const copy = ['nfs-cp', '/etc/hosts', `nfs://192.0.2.1${root}/hosts`];
    expect((await host.run(copy)).status).not.toBe(0);
    await host.sh(['host-guest', ...copy]);
    expect(await host.sh(['stat', '-c', '%u', `${root}/hosts`])).toBe('0\n');
  });

  test('tshark finds no malformed packet in all that', () =>
    expectWellFormed(capture, 'dhcp', 'tftp', 'arp', 'portmap', 'bootparams', 'mount', 'nfs'));

  test('busybox takes a file of more than 65,535 blocks', async () => {
    writeFileSync(`${host.folder}/tftp/long`, randomBytes(64 * 66_000));
    await host.sh('GUEST_SECONDS=200 host-guest busybox tftp -g -b 64 -r long -l copy 192.0.2.1');
    expect((await host.run('cmp copy tftp/long')).status).toBe(0);
  }, 220_000);
});

testWith(
  CLIENTS,
  "a site's own ethers, bootparams and hosts files boot a machine, and Show Boots follows",
  async () => {
    const host = await hostForTest();
    const root = host.directory('root');
    writeFileSync(`${host.folder}/ethers`, '52:54:0:12:34:56 guest\r\n');
    writeFileSync(`${host.folder}/bootparams`, `guest \\\r\n  root=lab1:${root}\r\n`);
    await host.sh(`${ADD_TAP}; echo 192.0.2.3 guest >> /etc/hosts`);
    await host.serve(['--netboot', host.directory(), '--ethers', 'ethers', '--bootparams', 'bootparams']);
    await host.sh(['rarp-client']);
    await host.sh(['bootparam-client', root]);
    expect(await host.sh([...LISPM, 'attach', '-c', 'Show Boots'])).toMatch(
      RegExp(`guest .*\n  Last: .* asked bootparams for its root.*\n  Next: mount its root, ${root}\n`),
    );
  },
);

testWith(
  ['pxe', 'tap', 'tshark'],
  "a PC's PXE ROM loads Linux, which writes to its root",
  { timeout: 400_000 },
  async () => {
    const host = await hostForTest();
    const folder = host.directory();
    // The kernel may have to be fetched, which cannot be done on a private host.
    execFileSync(fileURLToPath(new URL('../../tools/lab/linux-nfsroot', import.meta.url)), ['prepare', folder]);
    const server = await startNetboot(host, [`${folder}/tftp`, '--root', `${folder}/root`]);
    const capture = await startCapture(host);
    await host.sh(['linux-nfsroot', 'boot', folder], { env: { GUEST_SECONDS: '360' } });
    expect(readFileSync(`${folder}/root/booted`, 'utf8')).toMatch(/ 192\.0\.2\.3\n$/);
    const steps = story(server).filter((step) => /^(was sent|mounted)/.test(step));
    expect(steps.map((step) => step.split(',')[0])).toEqual([
      ...['pxelinux.0', 'ldlinux.c32', 'pxelinux.cfg/default', 'vmlinuz', 'initrd'].map((name) => `was sent ${name}`),
      'mounted its root',
    ]);
    await expectWellFormed(capture, 'dhcp', 'tftp', 'mount', 'nfs');
  },
);
