import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { afterwards, agentTo, bootNode, scratchFolder } from '../support/node.js';
import { counted, rawCall, rawSuccess, tcpPeer, udpPeer, unixAuth, wordsOf } from '../support/raw-rpc.js';
import { PROGRAM, SAMPLE, sampleNode, slotsInUse } from '../support/sample-module.js';

const bare = (machine, options) => bootNode({ machine, systems: [], ...options });
const threadsOf = async (node) => (await node.machine.statistics()).threads.slice(1).map(({ name }) => name);

describe('the order of loading', () => {
  test.each([[['Network RPC', 'ip-tcp']], [['IP-TCP', 'rpc']]])(
    'a 3600 takes %j, then the client, then the server',
    async (first) => {
      const node = await bare('3600');
      expect([node.systems, await threadsOf(node)]).toEqual([[], []]);
      for (const name of [...first, 'nfs client', 'NFS Server']) await node.loadSystem(name);
      expect(await threadsOf(node)).toEqual(['RPC', 'IP-TCP', 'NFS Client', 'NFS Server']);
      expect(new Set((await node.machine.statistics()).threads.map(({ threadId }) => threadId)).size).toBe(5);
    },
  );

  test('an Ivory has RPC, and loading twice does nothing', async () => {
    const node = await bare('ivory');
    const before = node.machine.loader.threads.worker('rpc');
    expect([node.systems, await node.loadSystem('RPC')]).toEqual([['RPC'], []]);
    expect(node.machine.loader.threads.worker('rpc')).toBe(before);
  });

  test('loading out of order names what is missing, and changes nothing', async () => {
    const node = await bare('3600');
    await expect(node.loadSystem('NFS Server')).rejects.toThrow(
      /needs RPC, IP-TCP and NFS Client.*"Load System RPC", then "Load System IP-TCP", then "Load System NFS Client"/,
    );
    await expect(node.loadSystem('NFS Sever')).rejects.toThrow(/Did you mean NFS Server\?/);
    expect([node.systems, await threadsOf(node)]).toEqual([[], []]);
    expect(await node.loadSystem('NFS Documentation')).toEqual(['NFS Documentation']);
    expect(await node.loadSystem('NFS Server', { loadDependencies: true })).toEqual([
      'RPC',
      'IP-TCP',
      'NFS Client',
      'NFS Server',
    ]);
  });

  test('a system that is not loaded answers nothing', async () => {
    const node = await bootNode();
    const nfsNull = async () =>
      wordsOf(await (await udpPeer(node.ports.portmap)).ask(rawCall({ program: 100003, version: 3 }))).at(-1);
    expect(await nfsNull()).toBe(1);
    await node.loadSystem('NFS Server', { loadDependencies: true });
    expect(await nfsNull()).toBe(0);
  });

  test('a port that is named and taken fails the load, which can then be tried again', async () => {
    const squatter = createServer();
    await once(squatter.listen(0, '127.0.0.1'), 'listening');
    afterwards(() => void squatter.close());
    const nfsPort = squatter.address().port;
    const node = await bare('ivory', { nfsPort });
    await expect(node.loadSystem('NFS Server', { loadDependencies: true })).rejects.toThrow(
      `127.0.0.1 port ${nfsPort}: another program`,
    );
    expect([node.systems, await threadsOf(node), node.ports.portmap]).toEqual([['RPC'], ['RPC'], undefined]);
    await once(squatter.close(), 'close');
    await node.loadSystem('NFS Server', { loadDependencies: true });
    expect(node.ports.nfs).toBe(nfsPort);
  });
});

describe('a thread that dies', () => {
  async function kill(node, id) {
    await node.machine.loader.threads.worker(id).terminate();
    await node.machine.loader.serial.run(() => undefined);
  }

  test.each(['ip-tcp', 'rpc', 'nfs-client', 'nfs-server'])(
    '%s is restarted and logged, and old handles work',
    async (id) => {
      const folder = scratchFolder();
      const { node, port } = await sampleNode({ systems: ['NFS Server'], exports: exportRules(folder) });
      const peer = await udpPeer(port);
      const auth = unixAuth(0, 0);
      const handle = (await peer.ask(rawCall({ program: 100005, procedure: 1, auth }, counted(folder)))).subarray(28);
      const getattr = (xid) => rawCall({ xid, program: 100003, version: 2, procedure: 1, auth }, handle);
      const load = await tcpPeer(port);
      for (let xid = 0; xid < 3000; xid++) load.send(getattr(xid));
      await kill(node, id);
      expect(node.log.filter(({ event }) => event === 'thread')).toMatchObject([{ fields: { thread: id } }]);
      expect(wordsOf(await peer.ask(getattr(1))).slice(5, 8)).toEqual([0, 0, 2]);
      expect(
        wordsOf(await peer.ask(rawCall({ program: 100000, version: 2, procedure: 3 }, 100003, 3, 17, 0))).at(-1),
      ).toBe(node.ports.nfs);
      expect(await SAMPLE.client(agentTo(node, 'tcp')).whoAmI()).toContain(process.getuid());
      await expect.poll(() => slotsInUse(node)).toBe(0);
      await expect.poll(() => load.socket.destroyed || load.arrived.length === 3000).toBe(true);
      expect(load.arrived.every((reply) => reply.readUInt32BE(20) === 0 && reply.readUInt32BE(24) === 0)).toBe(true);
    },
  );

  test('fails the calls that were waiting on it', async () => {
    const { node, seen } = await sampleNode();
    const held = SAMPLE.client(agentTo(node, 'tcp')).hold();
    await expect.poll(() => seen.held.length).toBe(1);
    await Promise.all([kill(node, 'ip-tcp'), expect(held).rejects.toMatchObject({ name: 'TcpRpcStreamClosed' })]);
    seen.held[0](1);
  });

  test('five times halts the machine with a failure', async () => {
    const node = await bootNode();
    for (let i = 0; i < 5; i++) await kill(node, 'rpc');
    expect((await node.machine.halted).message).toMatch(/The RPC thread died .* 5 times/);
    await expect(node.halt()).rejects.toMatchObject({ code: 'ETHREAD' });
  });
});

describe('a halt', () => {
  test('finishes the calls in progress first', async () => {
    const { node, port, seen } = await sampleNode();
    const peers = [await udpPeer(port), await tcpPeer(port)];
    for (const peer of peers) await peer.send(rawCall({ program: PROGRAM, procedure: 6 }));
    await expect.poll(() => seen.held.length).toBe(2);
    const halted = node.halt();
    setTimeout(() => seen.held.map((answer) => answer(9)), 100);
    await halted;
    for (const peer of peers) expect(wordsOf(await peer.next())).toEqual(wordsOf(rawSuccess(1, 9)));
    await expect(node.loadSystem('NFS Client')).rejects.toThrow(/halted/);
  });

  test('of two nodes leaves nothing that keeps the process alive', () => {
    const program = `
      import { boot, defineRemoteEntry, defineRemoteModule } from 'lispm-node';
      const options = { systems: ['NFS Server'], portmapPort: 0, nfsPort: 0, state: process.argv[1] };
      const [a, b] = await Promise.all([boot(options), boot(options)]);
      const nfs = defineRemoteModule({ name: 'NFS', number: 100003, version: 3, entries: { ping: defineRemoteEntry({ number: 0 }) } });
      await nfs.client(a.hostTcpTransportAgent('127.0.0.1', { port: b.ports.nfs })).ping();
      await Promise.all([a.halt(), b.halt()]);
      console.log('halted');`;
    const run = spawnSync(process.execPath, ['--input-type=module', '-e', program, scratchFolder()], {
      encoding: 'utf8',
      timeout: 40_000,
    });
    expect([run.status, run.stdout, run.stderr]).toEqual([0, 'halted\n', '']);
  });
});
