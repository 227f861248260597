/** Netgroups from ypserv and to the yp tools, and an unpacked root as libnfs sees it. */
import { writeFileSync } from 'node:fs';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { describeWith, startHost } from '../support/lab.js';

describeWith(['nis', 'libnfs-utils'], 'exports, with real clients and a real NIS server', () => {
  let server;
  let client;

  beforeAll(async () => {
    server = await startHost();
    client = await server.addNeighbour();
    return () => server.close();
  });

  async function serve(args, options) {
    const program = await server.serve(args, options);
    onTestFinished(() => program.stop());
  }

  function write(path, text) {
    writeFileSync(path, text);
    return path;
  }

  const mayList = async (path) => (await client.run(['nfs-ls', `nfs://${server.address}${path}`])).status === 0;

  test('a netgroup of --nis-source admits its hosts to NFS and to NIS, which serves it', async () => {
    const [source, ours, theirs] = [server.directory(), server.directory(), server.directory()];
    write(`${source}/netgroup`, `suns (${client.address},,)\nall suns\nothers (192.0.2.99,,)\n`);
    const exports = write(`${source}/exports`, `${ours} @all(ro)\n${theirs} @others(ro) felled(rw)\n`);
    await serve(['--exports', exports, '--nis-domain', 'grove', '--nis-source', source]);
    expect([await mayList(ours), await mayList(theirs)]).toEqual([true, false]);
    const byHost = await client.sh(`ypcat -k -d grove -h ${server.address} netgroup.byhost`);
    expect(byHost).toContain(`${client.address}.* all,suns`);
  });

  test('an ordinary user unpacks a root, and clients see its owners and set-id bits', async () => {
    const user = 1234;
    const home = server.directory('unpacked', { user });
    await server.sh(`mkdir from; echo x > from/su; chown 0:7 from/su; chmod 4711 from/su; mknod from/tty c 5 0
      tar -czf set.tgz -C from .`);
    const state = ['--state', `${home}/state`];
    expect((await server.lispm(['unpack', 'set.tgz', `${home}/root`, ...state], { user })).status).toBe(0);
    expect(await server.sh(`find ${home}/root ! -uid ${user} -o -perm /6000 -o -type c`)).toBe('');
    await serve([`${home}/root`, '--as', '/root', '--allow', client.address, '--user', `${user}:${user}`, ...state]);
    const listing = await client.sh(['nfs-ls', `nfs://${server.address}/root`]);
    expect(listing).toMatch(/^-rw[sx]--x--x +1 +0 +7 +2 su$/m);
    expect(listing).toMatch(/^crw-r--r-- +1 +0 +0 +0 tty$/m);
  });

  test("a SunOS file's netgroup comes from the NIS domain that the machine is in", async () => {
    const [maps, ours, theirs] = [server.directory(), server.directory(), server.directory()];
    for (const name of ['passwd', 'group', 'hosts']) write(`${maps}/${name}`, 'a:b:1 c\n');
    write(`${maps}/netgroup`, `all suns\nsuns (${client.address},,)\nothers (192.0.2.99,,)\n`);
    await server.ypserv('grove', maps);
    await serve(['--exports', write(`${maps}/exports`, `${ours} -access=all\n${theirs} -access=others\n`)]);
    expect([await mayList(ours), await mayList(theirs)]).toEqual([true, false]);
    expect((await server.lispm(['exports', `${maps}/exports`])).stdout).toContain(
      `all (netgroup of ${client.address})`,
    );
  });

  test('/etc/netgroup comes after the folder of --nis-source', async () => {
    const [source, upper, work] = [server.directory(), server.directory(), server.directory()];
    write(`${source}/netgroup`, 'suns (192.0.2.7,,)\n');
    write(`${upper}/netgroup`, 'suns (192.0.2.8,,)\nall suns (192.0.2.9,,)\n');
    const exports = write(`${source}/exports`, '/a @all(ro)\n');
    await client.sh(`mount -t overlay -o lowerdir=/etc,upperdir=${upper},workdir=${work} overlay /etc`);
    onTestFinished(() => client.sh('umount -l /etc'));
    const { stdout } = await client.lispm(['exports', exports, '--nis-source', source]);
    expect(stdout).toContain('@all (netgroup of 192.0.2.9, 192.0.2.7)');
  });
});
