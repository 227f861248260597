/** The one command for a whole site, against Debian's ypbind, yp-tools and busybox. */
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { describeWith, hostForTest, ORDINARY_USER, startHost, testWith, until } from '../support/lab.js';

const NAMESPACE = `SITE YOSEMITE
USER-PROPERTY YP-DOMAIN-NAME yosemite

HOST LAB1
ADDRESS INTERNET 192.0.2.1
SERVICE FILE UDP NFS
USER-PROPERTY NFS-VERSION 2
`;
const USERS = `
USER MWRA
USER-PROPERTY RPC-UID 1001
USER-PROPERTY RPC-GID 100
USER-PROPERTY RPC-HOMEDIR /u0/mwra
`;

const YP_FOLDER = 'domainname yosemite; mount -t tmpfs tmpfs /var/yp; mkdir /var/yp/binding; touch /var/yp/nicknames';

/** Runs `use` while a real ypbind is bound. */
async function withYpbind(host, how, use) {
  await host.sh(`${YP_FOLDER}; echo 'domain yosemite ${how}' > /run/yp.conf`);
  const ypbind = host.start(['ypbind', '-n', '-f', '/run/yp.conf']);
  try {
    await until(
      'ypbind to bind',
      async () => (await host.run('test -s /var/yp/binding/yosemite.2 && ypwhich')).status === 0,
    );
    await use();
  } finally {
    await ypbind.stop();
  }
}

/** Sends a datagram from each port at once, and gives the length of each answer that has come by the last one's. */
const ASK_BY_UDP = `
  const { createSocket } = await import('node:dgram');
  const { once } = await import('node:events');
  const lengths = input.from.map(() => null);
  const sockets = input.from.map((port) => createSocket('udp4').bind(port));
  await Promise.all(sockets.map((socket) => once(socket, 'listening')));
  for (const [i, socket] of sockets.entries()) {
    socket.on('message', ({ length }) => { lengths[i] = length; }).setBroadcast(true);
    socket.send('', input.port, input.address);
  }
  await once(sockets.at(-1), 'message', { signal: AbortSignal.timeout(input.patience ?? 30000) }).catch(() => {});
  await new Promise(setImmediate);
  for (const socket of sockets) socket.close();
  return lengths;`;

describeWith(['nis', 'busybox-static'], 'lispm serve with --nis-domain and --time', () => {
  let host, client, stranger, server, share, source, site;

  beforeAll(async () => {
    host = await startHost();
    client = await host.addNeighbour();
    stranger = await host.addNeighbour();
    share = host.directory('share', { mode: 0o777 });
    source = host.directory('yp');
    site = `${host.folder}/site.text`;
    writeFileSync(site, NAMESPACE + USERS);
    writeFileSync(`${source}/passwd`, 'ada:*:7:10:Ada:/u0/ada:/bin/csh\n');
    writeFileSync(`${source}/group`, 'staff:*:10:mwra\n');
    writeFileSync(`${source}/auto.home`, 'mwra lab1:/u0/mwra\n');
    const commands = ['-c', 'Set Password mwra', '-c', 'Save Namespace'];
    await host.lispm(['boot', '--namespace', site, ...commands], { env: { LISPM_PASSWORD: 'cons' } });
    const services = ['--nis-domain', 'yosemite', '--nis-source', source, '--time'];
    server = await host.serve([share, '--allow', `${client.address},127.0.0.1`, '--namespace', site, ...services]);
    return () => host.close();
  });

  test("another node logs in through our NIS, and writes over NFS 2 and UDP with that user's ids", async () => {
    const namespace = `${client.folder}/site.text`;
    writeFileSync(namespace, NAMESPACE);
    writeFileSync(`${client.folder}/note`, 'hello\n');
    const commands = [
      'Load System NFS Client :Load Dependencies Yes',
      'Login mwra',
      'Trace RPC',
      `Copy File local:${client.folder}/note lab1:${share}/note`,
    ];
    const copy = (LISPM_PASSWORD) =>
      client.lispm(['boot', '--namespace', namespace, ...commands.flatMap((line) => ['-c', line])], {
        env: { LISPM_PASSWORD },
      });
    expect((await copy('car')).output).toContain('Wrong password for mwra');
    const { status, output } = await copy('cons');
    expect(status, output).toBe(0);
    expect(output).toMatch(/udp.*NFS 2 write/i);
    expect(statSync(`${share}/note`)).toMatchObject({ uid: 1001, gid: 100 });
    expect(readFileSync(`${share}/note`, 'utf8')).toBe('hello\n');
  });

  test.each([
    ['by address', 'server 192.0.2.1'],
    ['by broadcast', 'broadcast'],
  ])('ypbind binds %s, and the yp tools read the maps', async (_, how) => {
    await client.rpcbind();
    await withYpbind(client, how, async () => {
      const hash = /RPC-PASSWORD (.{13})\n/.exec(readFileSync(site, 'utf8'))[1];
      expect(await client.sh('ypwhich')).toBe('192.0.2.1\n');
      expect(await client.sh('ypcat passwd.byname')).toBe(
        `mwra:${hash}:1001:100::/u0/mwra:\nada:*:7:10:Ada:/u0/ada:/bin/csh\n`,
      );
      expect(await client.sh('ypcat -k auto.home')).toBe('mwra lab1:/u0/mwra\n');
      expect(await client.sh('ypmatch 10 group.bygid; ypmatch lab1 hosts.byname')).toBe(
        'staff:*:10:mwra\n192.0.2.1\tlab1\n',
      );
      expect(await client.sh('ypmatch unix.1001@yosemite netid.byname')).toBe('1001:100,10\n');
      expect((await client.run('ypmatch nobody passwd.byname')).output).toContain('No such key in map');
      const masters = (await client.sh('ypwhich -m')).trim().split('\n');
      expect([masters.length, ...new Set(masters.map((line) => line.split(' ')[1]))]).toEqual([9, 'lab1']);
      const poll = await client.sh('yppoll -h 192.0.2.1 passwd.byname');
      expect(poll).toMatch(/Domain yosemite is supported.*order number \d{10}.*master server is lab1/s);
    });
  });

  test("on the server's own machine the yp tools need no ypbind but ours", async () => {
    expect(await host.sh('ypmatch -d yosemite 7 passwd.byuid')).toMatch(/^ada:/);
  });

  test('SIGHUP raises the order number', async () => {
    const order = async () =>
      Number(/order number (\d+)/.exec(await client.sh('yppoll -h 192.0.2.1 -d yosemite ypservers'))[1]);
    const before = await order();
    await server.signal('SIGHUP');
    await until('a greater order', async () => (await order()) > before);
  });

  test('rdate reads the time, and the daytime is the same time', async () => {
    const daytime = 'cat < /dev/tcp/192.0.2.1/13';
    for (const command of ['busybox rdate -p 192.0.2.1', daytime]) {
      const before = Date.now() - 1000;
      const told = Number(await client.sh(`date +%s -d "$(${command} | tr -d '\\r')"`)) * 1000;
      expect([before <= told, told <= Date.now()]).toEqual([true, true]);
    }
  });

  test.each([
    [37, '192.0.2.1', 4],
    [37, '192.0.2.255', 4],
    [13, '192.0.2.1', 26],
  ])("port %i of %s answers a datagram, but not one from a small service's port", async (port, address, length) => {
    const lengths = await client.evaluate(ASK_BY_UDP, { port, address, from: [7, 19, port === 37 ? 13 : 37, 0] });
    expect(lengths).toEqual([null, null, null, length]);
  });

  test('a host that the exports do not allow gets neither maps nor the time', async () => {
    expect((await stranger.run('yppoll -h 192.0.2.1 -d yosemite passwd.byname')).output).toContain('not supported');
    expect(await stranger.sh('cat < /dev/tcp/192.0.2.1/37 | wc -c')).toBe('0\n');
    expect(await stranger.evaluate(ASK_BY_UDP, { port: 37, address: '192.0.2.1', from: [0], patience: 300 })).toEqual([
      null,
    ]);
    await server.waitFor(/Refused 192.0.2.12 NIS.*Refused 192.0.2.12 the time/s);
  });
});

testWith(['host'], '--time without the privilege says how to get it', async () => {
  const host = await hostForTest();
  const { status, stderr } = await host.lispm(['serve', host.directory(), '--time'], { user: ORDINARY_USER });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/port 37: permission denied.*CAP_NET_BIND_SERVICE/s)]);
});

testWith(
  ['host', 'busybox-static'],
  'time and NIS are off unless asked for, and the time is saved in a world',
  async () => {
    const host = await hostForTest();
    const answers = await host.evaluate(`
    const { boot } = await import('lispm-node');
    const { spawnSync } = await import('node:child_process');
    const { exportRules } = await import('#src/nfs/server/exports/index.js');
    const tellsTime = (address) => spawnSync('busybox', ['rdate', '-p', address]).status === 0;
    const plain = await boot({ systems: ['NFS Server'] });
    const byDefault = [tellsTime('127.0.0.1'), plain.machine.ports.programs.some(({ name }) => name === 'NIS')];
    await plain.halt();
    const first = await boot({ systems: ['IP-TCP'], time: true });
    await first.machine.saveWorld('site.ilod');
    await first.halt();
    const node = await boot({ world: 'site.ilod' });
    const fromWorld = [tellsTime('127.0.0.1'), tellsTime('192.0.2.1')];
    await node.machine.setExports(exportRules('/var/tmp', { allow: ['192.0.2.1'] }));
    const afterExport = [tellsTime('127.0.0.1'), tellsTime('192.0.2.1')];
    await node.halt();
    return { byDefault, fromWorld, afterExport };`);
    expect(answers).toEqual({ byDefault: [false, false], fromWorld: [true, false], afterExport: [false, true] });
  },
);

testWith(['host', 'busybox-static'], 'the time is told to each host that an added export allows', async () => {
  const host = await hostForTest();
  const answers = await host.evaluate(`
    const { boot } = await import('lispm-node');
    const { spawnSync } = await import('node:child_process');
    const told = () =>
      ['127.0.0.1', '192.0.2.1'].filter((address) => spawnSync('busybox', ['rdate', '-p', address]).status === 0);
    const node = await boot({ systems: ['NFS Server'], time: true });
    const answers = [];
    for (const allowed of ['192.0.2.99', '192.0.2.1', '127.0.0.1']) {
      await node.command('Export Directory ${host.directory()} :Allow ' + allowed);
      answers.push(told());
    }
    await node.halt();
    return answers;`);
  expect(answers).toEqual([[], ['192.0.2.1'], ['127.0.0.1', '192.0.2.1']]);
});

testWith(['host'], "a link to the machine's shadow file is no source for NIS", async () => {
  const host = await hostForTest();
  const source = host.directory();
  await host.sh(
    `echo 'root:made-up:1:0:::::' > stand-in; mount --bind stand-in /etc/shadow; ln -s /etc/shadow ${source}/passwd`,
  );
  const { status, stderr } = await host.lispm(['serve', host.directory(), '--nis-domain', 'x', '--nis-source', source]);
  expect([status, stderr]).toEqual([1, expect.stringContaining("is this machine's /etc/shadow")]);
});

testWith(
  ['nis', 'nfs-common'],
  "the machine's own ypbind and statd keep their registrations, and its ypbind binds to us",
  async () => {
    const host = await hostForTest();
    await host.rpcbind();
    await host.sh(
      `${YP_FOLDER}; echo 'domain yosemite server 127.0.0.1' > /run/yp.conf; ypbind -f /run/yp.conf; rpc.statd --no-notify`,
    );
    const theirs = async () => (await host.sh('rpcinfo -p 127.0.0.1')).match(/^.* (100007|100024) .*$/gm);
    await until('ypbind and statd to register', async () => (await theirs())?.length === 8);
    const before = await theirs();
    const server = await host.serve([host.directory(), '--nis-domain', 'yosemite']);
    await server.waitFor(/its own statd.*its own ypbind/s);
    expect(await theirs()).toEqual(before);
    await until('ypbind to bind', async () => (await host.run('ypcat ypservers')).stdout === 'lab1\n');
    await host.sh('rpcinfo -u 127.0.0.1 nlockmgr 4');
    await server.stop();
    expect(await theirs()).toEqual(before);
    expect(await host.sh('rpcinfo -p 127.0.0.1')).not.toMatch(/100004|100021/);
  },
);
