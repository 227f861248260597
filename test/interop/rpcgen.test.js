import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { describeWith, hostForTest, until } from '../support/lab.js';
import { scratchFolder } from '../support/node.js';

const IMPORTS = `
  const { deepStrictEqual } = await import('node:assert');
  const { boot } = await import('lispm-node');
  const { EVERY, sample } = await import('./test/interop/rpcgen/every.js');
  const node = await boot({ systems: ['IP-TCP'] });`;

describeWith(['host', 'rpcgen', 'rpcbind', 'tshark'], 'programs made by rpcgen, with every XDR type', () => {
  let built;
  beforeAll(() => {
    built = scratchFolder();
    cpSync('test/interop/rpcgen', built, { recursive: true });
    const make = `rpcgen every.x
      cc -w -I/usr/include/tirpc -o server peer.c every_svc.c every_xdr.c -ltirpc
      cc -w -I/usr/include/tirpc -o client -DCALLER peer.c every_clnt.c every_xdr.c -ltirpc`;
    execFileSync('bash', ['-e', '-c', make], { cwd: built });
  });

  test.each(['our portmapper', "the system's rpcbind"])(
    'a C client calls our module, found through %s',
    async (portmapper) => {
      const host = await hostForTest();
      if (portmapper.includes('rpcbind')) await host.rpcbind();
      const server = host.start(
        host.script(`${IMPORTS}
      const exchange = (value) => (deepStrictEqual(value, sample), sample);
      await node.serve(EVERY.server({ exchange, who: (_, call) => call.credential.uid }));
      console.log('serving');`),
      );
      await server.waitFor(/serving/);
      for (const transport of ['udp', 'tcp']) {
        expect(await host.sh([`${built}/client`, transport])).toMatch(
          /^same\nanonymous: RPC: Authentication error.*too weak\n+uid 1234\n$/,
        );
      }
    },
  );

  test('a C server registers with our portmapper, where a C client finds it', async () => {
    const host = await hostForTest();
    await host.start(host.script(`${IMPORTS} console.log('serving');`)).waitFor(/serving/);
    host.start([`${built}/server`]);
    await until('the C server', async () => (await host.sh('rpcinfo -p 127.0.0.1')).match(/536888582 +1 +tcp/));
    expect(await host.sh([`${built}/client`, 'udp'])).toBe('same\nuid 1234\n');
  });

  test('our stubs call a C server, and tshark reads our own capture of it', async () => {
    const host = await hostForTest();
    await host.rpcbind();
    host.start([`${built}/server`]);
    await until(
      'the C server',
      async () => (await host.run(['rpcinfo', '-t', '127.0.0.1', String(0x20004506), '1'])).status === 0,
    );
    const capture = `${host.directory()}/calls.pcap`;
    const answers = await host.evaluate(
      `${IMPORTS}
      await node.machine.network.setCapture(input.capture);
      const answers = [];
      for (const agent of [node.hostUdpTransportAgent('127.0.0.1'), node.hostTcpTransportAgent('127.0.0.1')]) {
        const client = EVERY.client(agent);
        deepStrictEqual(await client.exchange(sample), sample);
        const credential = { machineName: 'lispm', uid: 4321, gid: 5, gids: [] };
        answers.push(await client.who(undefined, { credential }), await client.exchange({ ...sample, i: 0 }).catch((error) => error.name));
      }
      await node.halt();
      return answers;`,
      { capture },
    );
    expect(answers).toEqual([4321, 'RemoteSystemError', 4321, 'RemoteSystemError']);
    const read = (filter) =>
      execFileSync('tshark', ['-r', capture, '-o', 'ip.check_checksum:TRUE', '-Y', filter], {
        encoding: 'utf8',
        stdio: 'pipe',
      });
    expect(read('portmap').match(/GETPORT Reply/g)).toHaveLength(2);
    expect(read('_ws.malformed || ip.checksum.status == 0 || tcp.analysis.flags')).toBe('');
  });
});
