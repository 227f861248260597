// U-Boot and Linux, through a gateway, to an NFS-Ganesha that offers only version 4. Both servers are on one host, so
// the portmapper there is the gateway's own.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { makeTree } from '../../../tools/checks/tree.js';
import { bootLinux, describeWith, hostForTest, ORDINARY_USER, startHost, testWith } from '../../support/lab.js';

const LONG = { timeout: 180_000 };
const TO_THE_NETWORK = ['--allow', '192.0.2.0/24', '--no-root-squash'];

testWith(['ganesha', 'uboot'], 'U-Boot fetches a file by NFS 2 over UDP', LONG, async () => {
  const host = await hostForTest();
  const kernel = `${host.directory('export/boot')}/kernel`;
  fs.writeFileSync(kernel, randomBytes(500_000));
  await host.ganesha4(host.directory('export'));
  const gateway = await host.serve([`nfs://127.0.0.1${host.directory('export')}`, ...TO_THE_NETWORK]);
  expect(gateway.output).toContain(`nfs://127.0.0.1${host.directory('export')}`);
  expect(await host.sh(['uboot-client', kernel])).toContain(`received ${kernel} whole`);
});

testWith(['host'], 'a gateway whose URL leads only to itself says so, and serves nothing', async () => {
  const host = await hostForTest();
  const gateway = await host.serve(['nfs://127.0.0.1/home']);
  await gateway.waitFor(/this gateway itself/);
  expect((await host.lispm(['ls', 'nfs://127.0.0.1/home'])).status).toBe(1);
});

describeWith(['ganesha', 'linux'], 'Linux', () => {
  let host, exported, far, gateway, guest, nfs;

  const serve = (...flags) =>
    host.serve([`nfs://127.0.0.1${exported}`, '--as', '/home', '--nfs-port', 3049, ...TO_THE_NETWORK, ...flags]);
  const listing = (folder) => host.sh("find . -type f -printf '%p %m %U %G %Ts\\n' | sort", { cwd: folder });

  beforeAll(async () => {
    host = await startHost();
    exported = host.directory();
    far = await host.ganesha4(exported);
    gateway = await serve();
    guest = await bootLinux(host);
    nfs = await guest.mount('/home', 'vers=3');
    return () => host.close();
  });

  test.each(['vers=2,nolock', 'vers=3,nolock'])(
    'with %s copies, compares, moves and removes a tree',
    LONG,
    async (options) => {
      const tree = makeTree(host.directory(), 50);
      const mount = await guest.mount('/home', options);
      await mount.sh(`cp -a ${tree} copy; mv copy moved; echo 3 > /proc/sys/vm/drop_caches; diff -r ${tree} moved`);
      await host.sh(['diff', '-r', tree, `${exported}/moved`]);
      expect(await listing(`${exported}/moved`)).toBe(await listing(tree));
      await mount.sh(
        'ln -s target link; mkfifo fifo; echo a > a; ln a b; [ $(readlink link) = target -a -p fifo -a a -ef b ]',
      );
      await mount.sh('rm -r moved link fifo a b');
      expect(fs.readdirSync(exported)).toEqual([]);
      await mount.unmount();
    },
  );

  test("a user's files are the user's, and the far server's permissions hold", async () => {
    const asUser = `setpriv --reuid=${ORDINARY_USER} --regid=${ORDINARY_USER} --clear-groups`;
    await nfs.sh(`mkdir -m 777 open; (umask 077; echo secret > open/secret); ${asUser} touch open/mine`);
    expect(fs.statSync(`${exported}/open/mine`).uid).toBe(ORDINARY_USER);
    expect((await nfs.run(`${asUser} cat open/secret`)).output).toMatch(/Permission denied/);
  });

  test('a file that is being written outlasts kill -9 of the gateway, and then of the far server', LONG, async () => {
    const source = `${host.directory()}/source`;
    fs.writeFileSync(source, randomBytes(12_000_000));
    const part = (number) => `dd if=${source} bs=4000000 skip=${number} count=1 status=none >&3`;
    const stage = (name) =>
      `touch ${guest.share}/at-${name}; until [ -e ${guest.share}/past-${name} ]; do sleep 0.1; done`;
    const writing = nfs.sh(
      `exec 3> big; ${part(0)}; ${stage('one')}; ${part(1)}; ${stage('two')}; ${part(2)}; sync big`,
    );
    const during = async (name, fault) => {
      await expect.poll(() => fs.existsSync(`${guest.share}/at-${name}`), { timeout: 60_000 }).toBe(true);
      await fault();
      fs.writeFileSync(`${guest.share}/past-${name}`, '');
    };
    await during('one', async () => {
      await gateway.stop('SIGKILL');
      gateway = await serve();
    });
    await during('two', far.restart);
    await writing;
    await host.sh(['cmp', source, `${exported}/big`]);
  });

  test('locks are refused, unless local ones are asked for', LONG, async () => {
    expect((await nfs.run('flock -n locked true')).status).not.toBe(0);
    await gateway.stop();
    gateway = await serve('--local-locks');
    await nfs.sh('flock locked true');
  });
});
