// The Boot Server and the time on the host's own sockets, with koffi and without.
import { writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { readRequest } from '../support/boot.js';
import {
  decode,
  describeWith,
  hostForTest,
  LISPM,
  ORDINARY_USER,
  startCapture,
  startHost,
  testWith,
} from '../support/lab.js';
import { counted, rawCall, words } from '../support/raw-rpc.js';

const SUN = ['--mac', '8:0:20:1:2:3', '--ip', '192.0.2.11', '--name', 'sun3', '--file', 'loader'];
const WHOAMI = rawCall({ program: 100_000, version: 2, procedure: 5 }, 100_026, 1, 1, counted(words(1, 192, 0, 2, 11)));
const NO_KOFFI = { LISPM_NO_FFI: '1' };

/**
 * Sends each datagram from a socket of its own, and gives the first answer to each, or null. Those that are marked
 * `silent` are given only as long as the others take.
 */
const ASK = `
  const { createSocket } = await import('node:dgram');
  const { once } = await import('node:events');
  const answers = input.map(() => null);
  const sockets = [];
  for (const [i, { address, port, bytes, silent }] of input.entries()) {
    const socket = createSocket('udp4').bind(0);
    await once(socket, 'listening');
    sockets.push(socket.once('message', (data, from) => { answers[i] = { ...from, hex: data.toString('hex') }; }));
    socket.setBroadcast(true);
    socket.send(Buffer.from(bytes), port, address);
    if (!silent) await once(socket, 'message', { signal: AbortSignal.timeout(20000) }).catch(() => {});
  }
  for (const socket of sockets) socket.close();
  return answers;`;

const to = (address, port, bytes = Buffer.alloc(0), silent = false) => ({ address, port, bytes: [...bytes], silent });
const sources = (answers) => answers.map((answer) => answer?.address);

async function start(host, args, options) {
  writeFileSync(`${host.directory('tftp')}/loader`, 'boot', { mode: 0o644 });
  const server = host.start([...(options?.under ?? []), ...LISPM, ...args], options);
  await server.waitFor(/Control-C stops it/);
  return server;
}

describe.each([
  ['with koffi', {}],
  ['without koffi', NO_KOFFI],
])('%s', (_, env) => {
  describeWith(['host', 'tap', 'tshark', 'python3', 'busybox-static'], 'on a host with several networks', () => {
    let host;
    let sun;

    beforeAll(async () => {
      host = await startHost();
      sun = await host.addNeighbour();
      await sun.sh('ip route add default dev lan');
      await host.sh(`ip link add wan type bridge; ip address add 203.0.113.1/24 dev wan; ip link set wan up
        ip route add default via 203.0.113.254; ip address add 192.0.2.2/24 dev lan`);
      return () => host.close();
    });

    async function running(args, use) {
      const server = await start(host, args, { env });
      await use(server).finally(() => server.stop());
    }

    test('TFTP answers from the address called, or ours there for a broadcast, and from a port that an SGI takes', async () => {
      const capture = await startCapture(host, 'udp');
      await running(['netboot', 'tftp', ...SUN, '--capture', 'own.pcap'], async (server) => {
        const answers = await sun.evaluate(ASK, [
          to('255.255.255.255', 69, readRequest('missing'), true),
          to('192.0.2.255', 69, readRequest('missing'), true),
          to('192.0.2.2', 69, readRequest('missing')),
          to('192.0.2.2', 69, readRequest('loader')),
          to('255.255.255.255', 69, readRequest('C000020B')),
        ]);
        expect(sources(answers)).toEqual([undefined, undefined, '192.0.2.2', '192.0.2.2', '192.0.2.1']);
        expect(answers.slice(3).map(({ hex, port }) => [hex, port <= 32_767])).toEqual(
          Array(2).fill(['00030001626f6f74', true]),
        );
        expect(server.output.includes('ip_no_pmtu_disc')).toBe(env === NO_KOFFI);
        expect(/RARP is not served: it needs Linux and the optional package koffi.*sun3/.test(server.output)).toBe(
          env === NO_KOFFI,
        );
      });
      await capture.stop();
      const bits = await capture.fields('ip.dst == 192.0.2.11', 'ip.flags.df');
      expect([...new Set(bits.flat())]).toEqual([env === NO_KOFFI ? '1' : '0']);
      expect((await decode(host, 'own.pcap', 'tftp.opcode == 3', ['ip.src', 'tftp.block']))[0]).toEqual([
        '192.0.2.2',
        '1',
      ]);
    });

    test('a machine on a device that appears later gets its address from ours there, after root is given up', async () => {
      const machine = ['--mac', '52:54:00:12:34:56', '--ip', '198.51.100.3'];
      const user =
        env === NO_KOFFI
          ? []
          : [
              '--user',
              `${ORDINARY_USER}:${ORDINARY_USER}`,
              '--state',
              host.directory('state', { user: ORDINARY_USER }),
            ];
      await running(['netboot', 'tftp', ...machine, ...user], async (server) => {
        expect(server.output).toContain("diskless is 198.51.100.3, on none of this node's networks");
        await host.sh('ip tuntap add tap0 mode tap; ip address add 198.51.100.1/24 dev tap0; ip link set tap0 up');
        const { output } = await host.run('host-guest busybox udhcpc -i eth0 -nq -s /bin/true -T 1 -t 20', {
          env: { ADDRESS: 'no' },
        });
        expect(output).toContain('lease of 198.51.100.3 obtained from 198.51.100.1');
      }).finally(() => host.run('ip link delete tap0'));
    });

    test('with --address every form of broadcast is heard, the zero-host one after the printed remedy', async () => {
      const args = ['netboot', 'tftp', ...SUN, '--root', host.directory('root'), '--time', '--address', '192.0.2.1'];
      let remedy;
      await running(args, async (server) => {
        [remedy] = /ip route add broadcast [\w. ]+/.exec(server.output);
      });
      await Promise.all([host, sun].map((each) => each.sh(remedy)));
      await running(args, async (server) => {
        const asks = (address, silent) => [
          to(address, 37, undefined, silent),
          to(address, 13, undefined, silent),
          to(address, 69, readRequest('loader'), silent),
          to(address, 111, WHOAMI, silent),
        ];
        const answers = await sun.evaluate(ASK, [
          ...asks('192.0.2.2', true),
          ...['255.255.255.255', '192.0.2.255', '192.0.2.0'].flatMap((address) => asks(address)),
        ]);
        expect(sources(answers)).toEqual([...Array(4).fill(undefined), ...Array(12).fill('192.0.2.1')]);
        await server.waitFor(/sun3 asked bootparams for its name/);
        expect(server.output).not.toContain('ip route add');
        expect(server.output.match(/192.0.2.11 asked for the (day)?time/g)).toHaveLength(1);
      });
    });

    test.each([
      [[], '192.0.2.1'],
      [['--address', '198.51.100.1'], undefined],
    ])('the time is told on a network that appears later %j', async (flags, onOldNetwork) => {
      const onBoth = (verb) =>
        Promise.all([
          host.run(`ip address ${verb} 198.51.100.1/24 dev lan`),
          sun.run(`ip address ${verb} 198.51.100.11/24 dev lan`),
        ]);
      await running(['serve', 'tftp', '--allow', '192.0.2.11,198.51.100.11', '--time', ...flags], async () => {
        await onBoth('add');
        const ping = rawCall({ program: 100_000, version: 2 });
        const old = [to('192.0.2.1', 37, undefined, !onOldNetwork), to('192.0.2.1', 111, ping, !onOldNetwork)];
        const answers = await sun.evaluate(ASK, [...old, to('198.51.100.255', 37), to('198.51.100.1', 111, ping)]);
        expect(sources(answers)).toEqual([onOldNetwork, onOldNetwork, '198.51.100.1', '198.51.100.1']);
        expect(await sun.sh('cat < /dev/tcp/198.51.100.1/37 | wc -c')).toBe('4\n');
      }).finally(() => onBoth('delete'));
    });
  });

  testWith(['host', 'tftp-hpa'], 'TFTP is served again after IP-TCP restarts without root', async () => {
    const host = await hostForTest();
    const home = host.directory('home', { user: ORDINARY_USER });
    writeFileSync(`${home}/site.text`, 'HOST SUN3\nADDRESS INTERNET 127.0.0.1\nADDRESS ETHERNET 8:0:20:1:2:3\n');
    const source = `
      const { boot } = await import('lispm-node');
      const { execFile } = await import('node:child_process');
      const { promisify } = await import('node:util');
      const node = await boot({ namespace: 'site.text', netboot: '.', state: 'state', user: input });
      await node.machine.loader.threads.worker('ip-tcp').terminate();
      await new Promise(setImmediate);
      await node.machine.loader.serial.run(() => {});
      await promisify(execFile)('tftp', ['127.0.0.1', '-c', 'get', 'site.text', 'copy']);
      await node.halt();`;
    await host.sh(host.script(`const input = '${ORDINARY_USER}:${ORDINARY_USER}';${source}`), { cwd: home, env });
    await host.sh('cmp site.text copy', { cwd: home });
  });
});

testWith(['host', 'rpcbind', 'nfs-common'], 'start-up says what keeps a machine from booting', async () => {
  const host = await hostForTest();
  const refused = await host.lispm(['netboot', host.directory('tftp'), ...SUN], { user: ORDINARY_USER });
  expect([refused.status, refused.stderr]).toEqual([
    1,
    expect.stringMatching(/port 67: permission denied.*--ethernet/s),
  ]);
  await host.rpcbind();
  const server = await start(host, ['netboot', 'tftp', ...SUN], { under: ['setpriv', '--bounding-set=-net_raw'] });
  expect(server.output).toMatch(/RARP is not served: it needs root, or the capability CAP_NET_RAW.*: sun3/);
  expect(server.output).toMatch(/rpcbind has port 111.*systemctl stop rpcbind/);
  expect(await host.sh('rpcinfo -T udp 127.0.0.1 100026 1')).toContain('ready and waiting');
});
