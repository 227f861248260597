// Our client against NFS-Ganesha, and its NFS 2 calls as tshark reads them.
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { hostObject, SCENARIOS } from '../support/file-scenarios.js';
import { describeWith, hostForTest, ORDINARY_USER, startCapture, startHost, testWith } from '../support/lab.js';

const ALL_PASSED = Object.fromEntries(Object.keys(SCENARIOS).map((title) => [title, 'passed']));

const onHost = (host, name, input) =>
  host.evaluate(`return (await import('./test/support/client-on-host.js')).${name}(input);`, input);

function command(host, line, options) {
  return host.lispm(['boot', '-c', 'Load System NFS Client :Load Dependencies Yes', '-c', line], options);
}

describeWith(['ganesha', 'nftables'], 'the client against NFS-Ganesha', () => {
  let host, exported, secure, exports;

  beforeAll(async () => {
    host = await startHost();
    [exported, secure] = [host.directory('exported'), host.directory('secure')];
    exports = [exported, `${secure}:PrivilegedPort = true;`];
    await host.ganesha(...exports);
    return () => host.close();
  });

  test.each(['UDP', 'TCP'])('every command works over %s', async (transport) => {
    const input = { namespace: hostObject('PEER', transport), exported, scratch: host.directory() };
    expect(await onHost(host, 'runScenarios', input)).toEqual(ALL_PASSED);
  });

  test('a reserved port is used where it may be, and where it may not the error says so', async () => {
    writeFileSync(`${secure}/motd`, 'Welcome.\n');
    const line = `Show File 127.0.0.1:${secure}/motd`;
    const [root, user] = await Promise.all([command(host, line), command(host, line, { user: ORDINARY_USER })]);
    expect(root.stdout).toContain('Welcome.');
    expect(user).toMatchObject({ status: 1, stderr: expect.stringMatching(/reserved port.*insecure/s) });
  });

  test('20 MB go there and back through 5% loss, with a restart of the server each way', async () => {
    const local = host.directory();
    const bytes = randomBytes(20_000_000);
    writeFileSync(`${local}/out`, bytes);
    await host.sh(`nft 'add table ip lossy; add chain ip lossy in { type filter hook input priority 0; };
      add rule ip lossy in udp dport 2049 numgen random mod 20 0 counter drop;
      add rule ip lossy in udp sport 2049 numgen random mod 20 0 counter drop'`);
    const interrupted = await onHost(host, 'copyWithInterruptions', {
      namespace: hostObject('PEER', 'UDP', { 'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS': '12 12 24' }),
      copies: [
        { from: `local:${local}/out`, to: `peer:${exported}/big`, watched: exported },
        { from: `peer:${exported}/big`, to: `local:${local}/back`, watched: local },
      ],
      interruption: {
        stop: 'read -r pid < /run/ganesha/pid; kill -KILL $pid',
        start: `while [[ -e /proc/$(< /run/ganesha/pid) ]]; do sleep 0.02; done; ganesha '${exports.join("' '")}' &> /dev/null`,
      },
    });
    expect(interrupted).toEqual([true, true]);
    expect((await host.sh('nft list table ip lossy; nft delete table ip lossy')).match(/packets [1-9]/g)).toHaveLength(
      2,
    );
    for (const copy of [`${exported}/big`, `${local}/back`]) expect(readFileSync(copy).equals(bytes), copy).toBe(true);
    expect(readdirSync(local).sort()).toEqual(['back', 'out']);
  });
});

testWith(['host', 'tshark'], 'tshark reads our NFS 2 calls as they were meant', async () => {
  const host = await hostForTest();
  const exported = host.directory();
  await host.serve([exported, '--no-root-squash']);
  const capture = await startCapture(host, 'udp');
  const input = { namespace: hostObject('PEER', 'UDP', { 'NFS-VERSION': 2 }), exported, scratch: host.directory() };
  expect(await onHost(host, 'runScenarios', input)).toEqual(ALL_PASSED);
  await capture.stop();

  const fields = [
    'nfs.procedure_v2',
    'nfs.name',
    'nfs.write.offset',
    'nfs.fattr.uid',
    'nfs.fattr.gid',
    'nfs.mtime.sec',
    'nfs.symlink.to',
  ];
  const rows = await capture.fields('_ws.malformed || (nfs && rpc.msgtyp == 0)', '_ws.malformed', ...fields);
  const calls = rows.map(([malformed, procedure, name, offset, uid, gid, mtime, to]) => ({
    malformed,
    procedure: Number(procedure),
    name,
    offset,
    uid,
    gid,
    mtime,
    to,
  }));
  expect(calls.filter(({ malformed }) => malformed)).toEqual([]);
  // All of RFC 1094 but the obsolete ROOT (3) and WRITECACHE (7).
  expect(new Set(calls.map(({ procedure }) => procedure))).toEqual(
    new Set([0, 1, 2, 4, 5, 6, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17]),
  );
  for (const expected of [
    { procedure: 2, uid: '4321', gid: '8765' },
    { procedure: 2, mtime: String(Date.UTC(1990, 5, 1, 13) / 1000) },
    { procedure: 8, offset: String(305 * 8192) },
    { procedure: 12, name: 'foo.c.~1~' },
    { procedure: 13, name: 'soft', to: '../keep' },
  ]) {
    expect(calls).toContainEqual(expect.objectContaining(expected));
  }
});

testWith(
  ['host', 'rpcbind'],
  'Check Host tells a host without a portmapper from one without an NFS server',
  async () => {
    const host = await hostForTest();
    const neighbour = await host.addNeighbour();
    const check = async () => (await command(host, `Check Host ${neighbour.address}`)).stderr;
    expect(await check()).toMatch(/fails the Portmapper check.*start\s+rpcbind/s);
    await neighbour.rpcbind();
    expect(await check()).toMatch(/fails the MOUNT check.*mountd/s);
  },
);
