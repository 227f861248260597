// The server, as rpcinfo, showmount, libnfs, U-Boot, tshark and the load generator find it.
import { randomBytes } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { buildNfsload } from '../../tools/bench/nfsload.js';
import { describeWith, hostForTest, ORDINARY_USER, startCapture, startHost, testWith } from '../support/lab.js';

const TRANSPORTS = ['udp', 'tcp'];
const WAYS = [2, 3].flatMap((version) => TRANSPORTS.map((transport) => [version, transport]));

async function copyBothWaysWithLibnfs(host, exported, { query = '', user } = {}) {
  const bytes = randomBytes(3_000_001);
  const local = host.directory(undefined, { user });
  const run = (...words) => host.sh(words, { user });
  const url = (name) => `nfs://127.0.0.1${exported}${name}${query}`;
  writeFileSync(`${local}/sent`, bytes);
  writeFileSync(`${exported}/greeting`, 'Hello from the host\n');

  expect(await run('nfs-cat', url('/greeting'))).toBe('Hello from the host\n');
  await run('nfs-cp', `${local}/sent`, url('/copy'));
  await run('nfs-cp', url('/copy'), `${local}/back`);
  expect(await run('nfs-ls', url(''))).toMatch(/ 3000001 copy$/m);
  expect(readFileSync(`${exported}/copy`).equals(bytes)).toBe(true);
  expect(readFileSync(`${local}/back`).equals(bytes)).toBe(true);
}

describeWith(['host', 'rpcbind', 'nfs-common'], 'lispm serve, with port 111 free', () => {
  let host;
  let exported;
  beforeAll(async () => {
    host = await startHost();
    exported = host.directory('export');
    await host.serve([exported, '--allow', '127.0.0.1', '--allow', '192.0.2.0/24', '--no-root-squash']);
    return () => host.close();
  });

  describe('rpcinfo', () => {
    test('-p lists every version of the portmapper, NFS and MOUNT on both transports', async () => {
      const listing = await host.sh('rpcinfo -p 127.0.0.1');
      for (const transport of TRANSPORTS) {
        for (const version of [2, 3, 4]) expect(listing).toMatch(RegExp(`100000 +${version} +${transport} +111 `));
        for (const version of [2, 3]) expect(listing).toMatch(RegExp(`100003 +${version} +${transport} +2049 `));
        for (const version of [1, 2, 3]) expect(listing).toMatch(RegExp(`100005 +${version} +${transport} `));
      }
    });

    test('lists through rpcbind 3 and 4 too', async () => {
      expect(await host.sh('rpcinfo 127.0.0.1')).toMatch(/100003 +3 +tcp +[\d.]+\.8\.1 /);
      expect(await host.sh('rpcinfo -s 127.0.0.1')).toMatch(/100003 +(2,3|3,2) /);
    });

    test.each(WAYS)('reaches NFS %i over %s at either address', async (version, transport) => {
      for (const address of ['127.0.0.1', host.address]) {
        const answer = await host.sh(['rpcinfo', '-T', transport, address, 'nfs', version]);
        expect(answer).toBe(`program 100003 version ${version} ready and waiting\n`);
      }
    });

    test('learns the true range of versions when it asks for NFS 4', async () => {
      const { output } = await host.run('rpcinfo -T tcp 127.0.0.1 nfs 4');
      expect(output).toContain('low version = 2, high version = 3');
    });
  });

  test('showmount -e gives the export and its hosts', async () => {
    expect(await host.sh('showmount -e 127.0.0.1')).toMatch(RegExp(`^${exported} .*192\\.0\\.2\\.0/24`, 'm'));
  });

  testWith(['libnfs-utils'], 'nfs-ls, nfs-cat and nfs-cp work', () => copyBothWaysWithLibnfs(host, exported));

  testWith(['uboot', 'tshark'], 'U-Boot fetches 3 MB by NFS 2 over UDP', { timeout: 180_000 }, async () => {
    const kernel = `${host.directory('export/boot')}/kernel`;
    writeFileSync(kernel, randomBytes(3_000_000));
    const capture = await startCapture(host, 'udp');
    expect(await host.sh(['uboot-client', kernel])).toContain(`received ${kernel} whole`);
    await capture.stop();
    const reads = await capture.fields('nfs.procedure_v2 == 6 && rpc.msgtyp == 1', 'nfs.status');
    expect(new Set(reads.flat())).toEqual(new Set(['0']));
  });

  testWith(['tshark'], 'tshark decodes a call and a reply of every procedure, none of them malformed', async () => {
    const capture = await startCapture(host);
    const expected = [];
    for (const transport of TRANSPORTS) {
      const outcomes = await host.call('tools/checks/every-procedure.js', 'callEveryProcedure', {
        exported,
        transport,
      });
      expect(outcomes.filter(({ status }) => status !== 0)).toEqual([]);
      expected.push(...outcomes.map(({ procedure }) => `${transport === 'udp' ? 17 : 6} ${procedure}`));
    }
    await capture.stop();

    const fields = ['_ws.malformed', 'rpc.msgtyp', 'ip.proto', 'rpc.program', 'rpc.programversion', 'rpc.procedure'];
    const packets = await capture.fields('rpc || _ws.malformed', ...fields);
    expect(packets.filter(([malformed]) => malformed)).toEqual([]);
    const replies = packets.filter(([, direction]) => direction === '1');
    const decoded = replies.map((reply) => reply.slice(2).map(Number.parseFloat).join(' '));
    expect(decoded).toEqual(expect.arrayContaining(expected));
    // RFC 1094 has 18 procedures, and RFC 1813 has 22.
    expect(expected.filter((procedure) => procedure.includes(' 100003 '))).toHaveLength(2 * (18 + 22));
  });

  describeWith(['cc'], 'nfsload', () => {
    let nfsload;
    beforeAll(async () => {
      nfsload = await buildNfsload(host, exported);
    });

    test.each(WAYS)('runs every workload on NFS %i over %s', async (version, transport) => {
      for (const workload of ['null', 'getattr', 'lookup', 'write', 'syncwrite', 'read']) {
        const { calls } = await nfsload({ version, transport, workload, bytes: 8192, depth: 4 }, 0.05);
        expect(calls).toBeGreaterThanOrEqual(4);
      }
    });
  });
});

testWith(['host', 'rpcbind', 'nfs-common'], 'beside a system rpcbind, it registers there until it halts', async () => {
  const host = await hostForTest();
  const exported = host.directory();
  await host.rpcbind();

  for (const user of [ORDINARY_USER, 0]) {
    const server = await host.serve([exported], { user });
    expect(await host.sh('showmount -e 127.0.0.1')).toContain(exported);
    for (const [version, transport] of WAYS) await host.sh(['rpcinfo', '-T', transport, '127.0.0.1', 'nfs', version]);
    expect((await server.stop()).status).toBe(0);
    expect(await host.sh('rpcinfo -p 127.0.0.1')).not.toMatch(/10000[35]/);
  }
});

testWith(['host', 'rpcbind', 'nfs-common'], 'it takes back what a killed server left with rpcbind', async () => {
  const host = await hostForTest();
  const exported = host.directory();
  await host.rpcbind();
  await (await host.serve([exported, '--nfs-port', 3049])).stop('SIGKILL');
  await host.serve([exported]);
  expect(await host.sh('rpcinfo -p 127.0.0.1')).toMatch(/100003 +3 +tcp +2049 /);
  expect(await host.sh('showmount -e 127.0.0.1')).toContain(exported);
});

testWith(
  ['host', 'libnfs-utils'],
  'run by an ordinary user, it serves libnfs on the ports that it prints',
  async () => {
    const host = await hostForTest();
    const exported = host.directory('export', { user: ORDINARY_USER });
    const server = await host.serve([exported], { user: ORDINARY_USER });
    const [, port] = /\bport=(\d+)/.exec(server.output);
    const [, mountPort] = /\bmountport=(\d+)/.exec(server.output);
    await copyBothWaysWithLibnfs(host, exported, {
      query: `?nfsport=${port}&mountport=${mountPort}`,
      user: ORDINARY_USER,
    });
    expect(statSync(`${exported}/copy`).uid).toBe(ORDINARY_USER);
  },
);
