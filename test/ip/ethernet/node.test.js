import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { defineRemoteEntry, defineRemoteModule, xdr } from '#src/index.js';
import { exportRules } from '#src/nfs/server/exports/rules.js';
import { bytesFor } from '../../../tools/checks/random.js';
import { startLispm } from '../../support/command-line.js';
import { bootNode, scratchFolder } from '../../support/node.js';
import { counted, rawCall, rawSuccess, unixAuth, wordsOf } from '../../support/raw-rpc.js';
import { SAMPLE, sampleServer, slotsInUse } from '../../support/sample-module.js';
import { GUEST, hex, icmp, tcp, US, udp } from './frames.js';
import { cableStatistics, freeUdpPort, socketPath, udpCabled } from './guests.js';

const PORTMAP = { program: 100_000, version: 2 };
const ping = icmp(8, hex('0001 0002'));

async function callOver(guest, port, call, where) {
  guest.send(udp(700, port, call, where));
  return (await guest.next(({ toPort, fromPort }) => toPort === 700 && fromPort === port)).data;
}

/** Two nodes on one cable. The far one, 192.0.2.3, serves the sample module and a folder. */
async function twoNodes() {
  const [nearPort, farPort, folder] = [await freeUdpPort(), await freeUdpPort(), scratchFolder()];
  chmodSync(folder, 0o777);
  const { server } = sampleServer();
  const startFar = async (state) => {
    const options = { ethernet: `udp:${farPort}:127.0.0.1:${nearPort}`, address: `${GUEST}/24`, state };
    const far = await bootNode({ ...options, systems: ['NFS Server'], exports: exportRules(folder, { allow: [US] }) });
    await far.serve(server);
    return far;
  };
  const near = await bootNode({
    systems: ['NFS Client'],
    ethernet: `udp:${nearPort}:127.0.0.1:${farPort}`,
    address: `${US}/24`,
  });
  return { near, far: await startFar(), startFar, folder };
}

describe('between two nodes', () => {
  test("a program's own module is called over UDP and TCP, and so is one at the node's own address", async () => {
    const { near, far } = await twoNodes();
    for (const [agent, length] of [
      [near.hostUdpTransportAgent(GUEST), 60_000],
      [near.hostTcpTransportAgent(GUEST), 1 << 20],
      [far.hostTcpTransportAgent(GUEST), 100_000],
    ]) {
      const data = bytesFor('echo', length);
      expect(data.equals(await SAMPLE.client(agent).echo(data))).toBe(true);
    }
    for (const node of [near, far]) await expect.poll(() => slotsInUse(node)).toBe(0);
  });

  test('more calls than a peer may have at once close the window, and all are answered', async () => {
    const { near, far } = await twoNodes();
    const entries = { measure: defineRemoteEntry({ number: 1, arguments: xdr.opaque(), values: xdr.uint }) };
    const module = defineRemoteModule({ name: 'SLOW', number: 0x2000_1235, version: 1, entries });
    const held = [];
    let answer = (bytes) => new Promise((resolve) => held.push(() => resolve(bytes.length)));
    await far.serve(module.server({ measure: (bytes) => answer(bytes) }));
    const client = module.client(near.hostTcpTransportAgent(GUEST));
    const lengths = Array.from({ length: 200 }, (_, index) => 60_000 + index);
    const answers = Promise.all(lengths.map((length) => client.measure(Buffer.alloc(length))));
    // A peer's calls may hold 8 MiB, and each of these takes a slot of 66 KiB.
    await expect.poll(() => held.length).toBe(125);
    await near.command(`Ping ${GUEST} :Count 2`);
    expect(held).toHaveLength(125);
    answer = (bytes) => bytes.length;
    for (const release of held) release();
    expect(await answers).toEqual(lengths);
    await expect.poll(() => slotsInUse(far)).toBe(0);
  });

  test('files are copied while Set Network loses frames, and after the other end has restarted', async () => {
    const { near, far, startFar, folder } = await twoNodes();
    const [source, back, data] = [
      join(scratchFolder(), 'source'),
      join(scratchFolder(), 'back'),
      bytesFor('file', 1 << 20),
    ];
    writeFileSync(source, data);
    await near.command('Set Network :Loss 2% :Duplicate 2% :Delay 1');
    await near.command(`Copy File local:${source} ${GUEST}:${folder}/copy`);
    const { drops, retransmissions } = (await cableStatistics(near)).counters;
    expect(Math.min(drops.conditions, retransmissions)).toBeGreaterThan(0);
    await far.halt();
    await startFar(far.machine.configuration.stateDirectory);
    await near.command(`Copy File ${GUEST}:${folder}/copy local:${back}`);
    expect(readFileSync(back).equals(data)).toBe(true);
  });

  test('Ping and Show Network tell of the other, and a closed port refuses a call', async () => {
    const { near } = await twoNodes();
    expect((await near.command(`Ping ${GUEST} :Count 2`)).text).toMatch(/an ICMP echo in .*is alive: 2 of 2/s);
    expect((await near.command('Ping 127.0.0.1')).text).toMatch(/answered on TCP port 111/);
    const { text } = await near.command('Show Network');
    expect(text).toMatch(
      /Address:? +192.0.2.1\/24\n +Hardware:? +02:4c:c0:00:02:01.*\d+ frames.*192.0.2.3 +02:4c:c0:00:02:03/s,
    );
    await expect(SAMPLE.client(near.hostTcpTransportAgent(GUEST, { port: 9 })).null()).rejects.toThrow(/refused/);
    await expect(near.command('Ping 192.0.2.9')).rejects.toThrow(/192.0.2.9 does not answer/);
  });
});

describe('to a guest', () => {
  test('the portmapper is at 111 and names 2049, whatever ports the host gave', async () => {
    const { node, guest } = await udpCabled({ systems: ['NFS Server'] });
    expect([node.ports.portmap, node.ports.nfs]).not.toContain(2049);
    const getPort = rawCall({ ...PORTMAP, procedure: 3 }, 100_003, 2, 17, 0);
    expect(await callOver(guest, 111, getPort, { to: '192.0.2.0' })).toEqual(rawSuccess(1, 2049));
    expect(await callOver(guest, 2049, rawCall({ program: 100_003, version: 2 }))).toEqual(rawSuccess(1));
  });

  test("no frame changes the portmapper's table, or mounts an export that is for this machine", async () => {
    const [own, lan, open] = [scratchFolder(), scratchFolder(), scratchFolder()];
    const exports = [
      exportRules(own, {}),
      exportRules(lan, { allow: [US, '10.0.0.5'] }),
      exportRules(open, { allow: [GUEST] }),
    ].flat();
    const { node, guest } = await udpCabled({ systems: ['NFS Server'], exports });
    const set = rawCall({ ...PORTMAP, procedure: 1 }, 555, 1, 17, 999);
    const mount = (folder) => rawCall({ program: 100_005, procedure: 1, auth: unixAuth(0, 0) }, counted(folder));
    for (const from of ['127.0.0.1', '0.0.0.0', US, '10.0.0.5']) {
      for (const call of [set, mount(own), mount(lan)]) guest.send(udp(700, 111, call, { from }));
      guest.send(tcp({ from, seq: 1, flags: 'S' }));
    }
    expect(await callOver(guest, 111, set)).toEqual(rawSuccess(1, 0));
    const status = async (folder) => wordsOf(await callOver(guest, 2049, mount(folder)))[6];
    expect([await status(own), await status(lan), await status(open)]).toEqual([13, 13, 0]);
    expect((await cableStatistics(node)).counters.drops).toEqual({ source: 16 });
    expect(node.machine.ports.status.address).toBe('127.0.0.1');
    const warnings = node.log.map(({ message }) => message).filter((message) => /cannot reach/.test(message));
    expect(warnings).toEqual([expect.stringMatching(/^10.0.0.5 cannot reach its export/)]);
  });

  test('Disable Network drops frames, and a capture holds the real ones', async () => {
    const { node, guest } = await udpCabled();
    const file = join(scratchFolder(), 'cable.pcap');
    await node.machine.network.setCapture(file);
    await node.command('Disable Network');
    guest.send(icmp(8, hex('0009 0009')));
    await expect.poll(async () => (await cableStatistics(node)).counters.drops).toEqual({ conditions: 1 });
    await node.command('Enable Network');
    guest.send(ping);
    await guest.next(({ icmpType }) => icmpType === 0);
    await node.halt();
    // The file's header and link type, then the request and the reply, each behind a header of 16 bytes.
    const bytes = readFileSync(file);
    expect([bytes.readUInt32LE(20), bytes.subarray(40, 40 + ping.length)]).toEqual([1, ping]);
    expect(bytes.length).toBe(24 + 16 + ping.length + 16 + 60);
  });
});

describe('the cable as a setting', () => {
  test("Connect Ethernet keeps the host's sockets on loopback for good, and a world keeps the cable", async () => {
    const [path, world, folder] = [socketPath(), join(scratchFolder(), 'site.ilod'), scratchFolder()];
    const node = await bootNode({ systems: ['NFS Server'] });
    expect((await node.command(`Connect Ethernet unix:${path} ${US}/24`)).text).toContain(`addr.path=${path}`);
    await node.machine.setExports(exportRules(folder, { allow: [GUEST], squash: 'none' }));
    await expect(node.command(`Connect Ethernet unix:${path}/below 10.0.0.1/8`)).rejects.toThrow(
      /Cannot make the cable's socket/,
    );
    await node.command(`Save World ${world}`);
    await node.command('Disconnect Ethernet');
    expect([node.machine.ports.status.address, await cableStatistics(node)]).toEqual(['127.0.0.1', undefined]);
    expect(node.machine.world).toMatchObject({ address: '127.0.0.1', ethernet: undefined });

    await expect(bootNode({ world, address: '0.0.0.0' })).rejects.toThrow(/address on its cable is ADDRESS\/PREFIX/);
    const again = await bootNode({ world });
    expect(await again.machine.network.status()).toMatchObject({
      addresses: ['127.0.0.1'],
      cable: { cable: `unix:${path}`, address: `${US}/24` },
      ethernet: { machines: 0 },
    });
  });

  test('Connect Ethernet loads IP-TCP', async () => {
    const node = await bootNode({ systems: [] });
    await node.command(`Connect Ethernet unix:${socketPath()} ${US}/24`);
    expect((await node.command(`Ping ${US}`)).text).toMatch(/is alive/);
    await expect(node.command('Ping 192.0.2.255')).rejects.toThrow(/is a broadcast address of the cable/);
  });

  test('lispm serve prints the options for QEMU and SIMH, and a mount command for the guest', async () => {
    const [port, folder] = [await freeUdpPort(), scratchFolder()];
    const flags = ['--allow', GUEST, '--ethernet', `udp:${port}:127.0.0.1:9`, '--address', `${US}/24`];
    const text = await startLispm(['serve', folder, ...flags]).waitFor('stdout', /Control-C/);
    expect(text).toContain(`-netdev socket,id=lispm,udp=127.0.0.1:${port},localaddr=127.0.0.1:9 -net nic,netdev=lispm`);
    expect(text).toContain(`attach xq udp:9:127.0.0.1:${port}`);
    expect(text).toContain(`mount -t nfs -o vers=3 ${US}:${folder} /mnt`);
  });
});
