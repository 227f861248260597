// Our client against NFS-Ganesha with only version 4, and its calls as tshark reads them.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { hostObject, plant, SCENARIOS } from '../../support/file-scenarios.js';
import { describeWith, ORDINARY_USER, startCapture, startHost } from '../../support/lab.js';

const LOAD = 'Load System NFS Client :Load Dependencies Yes';
const OPERATIONS = {
  close: 4,
  lookup: 15,
  open: 18,
  read: 25,
  write: 38,
  exchangeId: 42,
  createSession: 43,
  destroySession: 44,
  sequence: 53,
  destroyClientId: 57,
  reclaimComplete: 58,
};

describeWith(['ganesha', 'tshark', 'nftables'], 'the client against NFS-Ganesha with only version 4', () => {
  let host, exported, small, secure, kerberos;

  const command = (lines, options) =>
    host.lispm(['boot', ...[LOAD, lines].flat().flatMap((line) => ['-c', line])], options);
  const onHost = (name, input) => host.call('test/support/client-on-host.js', name, input);

  /** The COMPOUNDs that `work` sends, each with its operations' numbers and the other fields that are named. */
  async function compoundsOf(work, ...fields) {
    const capture = await startCapture(host, 'tcp port 2049');
    await work();
    await capture.stop();
    expect(await capture.fields('_ws.malformed', 'frame.number')).toEqual([]);
    const rows = await capture.fields('nfs.opcode && rpc.msgtyp == 0', 'nfs.opcode', ...fields);
    return rows.map((row) => row.map((field) => field.split(',').filter(Boolean).map(Number)));
  }

  beforeAll(async () => {
    host = await startHost();
    [exported, small, secure, kerberos] = ['exported', 'small', 'secure', 'kerberos'].map((name) =>
      host.directory(name),
    );
    plant(exported, { 'a/b/c/d/motd': 'Welcome.\n' });
    plant(secure, { motd: 'Welcome.\n' });
    await host.ganesha4([
      exported,
      `${small}:MaxRead = 65536; MaxWrite = 32768; PrefRead = 65536; PrefWrite = 32768;`,
      `${secure}:PrivilegedPort = true;`,
      `${kerberos}:SecType = krb5;`,
    ]);
    return () => host.close();
  });

  test('every command works, with no portmapper; tshark reads every call, and nothing is left open', async () => {
    const input = { namespace: hostObject('PEER', 'UDP'), exported, scratch: host.directory() };
    const passed = Object.fromEntries(Object.keys(SCENARIOS).map((title) => [title, 'passed']));
    const sent = await compoundsOf(async () => expect(await onHost('runScenarios', input)).toEqual(passed));
    const numbers = sent.flatMap(([operations]) => operations);
    const { exchangeId, createSession, sequence, reclaimComplete, destroySession, destroyClientId } = OPERATIONS;
    expect(numbers.slice(0, 4)).toEqual([exchangeId, createSession, sequence, reclaimComplete]);
    expect(numbers.slice(-2)).toEqual([destroySession, destroyClientId]);
    // All that the protocol's table describes, but for LOOKUPP, which only the gateway sends.
    expect([...new Set(numbers)].sort((a, b) => a - b)).toEqual([
      3, 4, 5, 6, 9, 11, 15, 17, 18, 22, 24, 25, 26, 27, 28, 29, 32, 34, 37, 38, 42, 43, 44, 53, 57, 58,
    ]);
  });

  test('a halt closes an open file, after which the server lets the client id go', async () => {
    const capture = await startCapture(host, 'tcp port 2049');
    await host.evaluate(
      `const node = await (await import('lispm-node')).boot({ systems: ['NFS Client'], portmapPort: 0 });
      await node.files.open(input, 'r+');
      await node.halt();`,
      `127.0.0.1:${exported}/a/b/c/d/motd`,
    );
    await capture.stop();
    const replies = await capture.fields(
      'nfs.opcode in {4, 18, 44, 57} && rpc.msgtyp == 1',
      'nfs.main_opcode',
      'nfs.nfsstat4',
    );
    expect(replies.map(([operation, statuses]) => [Number(operation), statuses.split(',')[0]])).toEqual(
      ['open', 'close', 'destroySession', 'destroyClientId'].map((name) => [OPERATIONS[name], '0']),
    );
  });

  test('a trace shows the operations', async () => {
    const { output } = await command(['Trace RPC', `Show File 127.0.0.1:${secure}/motd`]);
    expect(output).toMatch(/call NFS 4 COMPOUND .*op=lookup name=var\}.*op=lookup name=tmp/);
    expect(output).toMatch(/reply NFS 4 COMPOUND .*op=read status=OK eof=true data=<9 bytes>/);
  });

  test('a path is walked in one COMPOUND', async () => {
    const path = `${exported}/a/b/c/d/motd`;
    const sent = await compoundsOf(async () =>
      expect((await command(`Show File 127.0.0.1:${path}`)).stdout).toContain('Welcome.'),
    );
    const lookups = sent.map(([operations]) => operations.filter((number) => number === OPERATIONS.lookup).length);
    expect(Math.max(...lookups)).toBe(path.split('/').length - 1);
  });

  test("an export's own limits on READ and WRITE are kept", async () => {
    const local = host.directory();
    fs.writeFileSync(`${local}/out`, randomBytes(300_000));
    const copies = [
      `Copy File local:${local}/out 127.0.0.1:${small}/f`,
      `Copy File 127.0.0.1:${small}/f local:${local}/back`,
    ];
    const sent = await compoundsOf(() => command(copies), 'nfs.write.data_length', 'nfs.count4');
    expect(fs.readFileSync(`${local}/back`).equals(fs.readFileSync(`${local}/out`))).toBe(true);
    expect(Math.max(...sent.flatMap(([, written]) => written))).toBe(32768);
    expect(
      Math.max(...sent.flatMap(([operations, , counts]) => (operations.includes(OPERATIONS.read) ? counts : []))),
    ).toBe(65536);
  });

  test('a large file, which is read in shortened calls, arrives whole', async () => {
    const [bytes, local] = [randomBytes(70_000_001), host.directory()];
    fs.writeFileSync(`${exported}/large`, bytes);
    expect(await host.lispm(['cp', `127.0.0.1:${exported}/large`, local])).toMatchObject({ status: 0 });
    expect(fs.readFileSync(`${local}/large`).equals(bytes)).toBe(true);
  });

  test('the exports are found in the pseudo file system, and Check Host passes', async () => {
    const { stdout, status } = await command(['Show Exports 127.0.0.1', 'Check Host nfs://127.0.0.1?version=4']);
    expect(status).toBe(0);
    for (const directory of [exported, small, secure]) expect(stdout).toMatch(RegExp(`^ *${directory}\\b`, 'm'));
    expect((await host.lispm(['ls', '-l', 'nfs://127.0.0.1/'])).stdout).toMatch(RegExp(`^${exported} +\\?$`, 'm'));
    expect((await command('Show Directory 127.0.0.1:/**/motd')).output).toMatch(/a\/b\/c\/d/);
    expect(stdout).toMatch(/NFS 4 needs none.*version 4 over TCP.*by NFS\s+4\.1/s);
  });

  test('an export that wants Kerberos, or a reserved port, says so', async () => {
    expect((await command(`Show Directory 127.0.0.1:${kerberos}/`)).stderr).toMatch(/demands Kerberos/);
    const line = `Show File 127.0.0.1:${secure}/motd`;
    expect((await command(line)).stdout).toContain('Welcome.');
    expect((await command(line, { user: ORDINARY_USER })).stderr).toMatch(/reserved port.*insecure/s);
  });

  test("a firewall that drops port 111 costs no call's time-out", async () => {
    await host.sh(`nft 'add table ip wall; add chain ip wall in { type filter hook input priority 0; };
      add rule ip wall in th dport 111 counter drop'`);
    const patient = 'Set Variable rpc:*udp-call-timeout* 216000';
    const { stdout, output } = await command([patient, `Show File 127.0.0.1:${secure}/motd`]);
    expect(await host.sh('nft list table ip wall; nft delete table ip wall')).toMatch(/packets [1-9]/);
    expect(stdout, output).toContain('Welcome.');
  });
});
