import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { ModelledNetwork, PERFECT_NETWORK } from '#src/ip/routing/conditions.js';
import { rawCall, rawSuccess, tcpPeer, udpPeer } from '../support/raw-rpc.js';
import { PROGRAM, sampleNode, slotsInUse } from '../support/sample-module.js';

const ping = (xid) => rawCall({ xid, program: PROGRAM });
const countersOf = async (node) => (await node.machine.network.status()).counters;

test('the counters count packets, bytes and what is not RPC', async () => {
  const { node, port } = await sampleNode();
  const peer = await udpPeer(port);
  await peer.send(Buffer.from('junk'));
  await peer.ask(ping(1));
  expect(await countersOf(node)).toEqual({
    packetsIn: 2,
    packetsOut: 1,
    bytesIn: 44,
    bytesOut: 24,
    drops: 0,
    errors: 1,
  });
});

test('a disabled network loses datagrams and holds TCP, until it is enabled', async () => {
  const { node, port } = await sampleNode();
  const [udp, tcp] = [await udpPeer(port), await tcpPeer(port)];
  await node.machine.network.setUp(false);
  await tcp.send(ping(1));
  await udp.send(ping(2));
  await expect.poll(async () => (await countersOf(node)).drops).toBe(1);
  await sleep(50);
  expect([...udp.arrived, ...tcp.arrived]).toEqual([]);
  await node.machine.network.setUp(true);
  expect(await tcp.next()).toEqual(rawSuccess(1));
  expect(await udp.ask(ping(3))).toEqual(rawSuccess(3));
});

test('total loss stops UDP and spares TCP; total duplication doubles each way; no slot leaks', async () => {
  const { node, port } = await sampleNode();
  const [udp, tcp] = [await udpPeer(port), await tcpPeer(port)];
  await node.machine.network.setConditions({ loss: 1, delay: 2 });
  await udp.send(ping(1));
  expect(await tcp.ask(ping(2))).toEqual(rawSuccess(2));
  await expect.poll(async () => (await countersOf(node)).drops).toBe(1);
  await node.machine.network.setConditions({ loss: 0, duplicate: 1 });
  await udp.send(ping(3));
  await expect.poll(() => udp.arrived.map((reply) => reply.readUInt32BE())).toEqual([3, 3, 3, 3]);
  await expect.poll(() => slotsInUse(node)).toBe(0);
  await expect(node.machine.network.setConditions({ loss: 2 })).rejects.toThrow(/0% to 100%/);
});

test('a seed fixes which datagrams are lost, at the rate asked for', () => {
  const fates = (seed) => {
    const model = new ModelledNetwork({ ...PERFECT_NETWORK, loss: 0.05, duplicate: 0.01, seed });
    return Array.from({ length: 100_000 }, () => model.copies());
  };
  const share = (copies) => fates(1).filter((fate) => fate === copies).length / 100_000;
  expect(share(0)).toBeCloseTo(0.05, 2);
  expect(share(2)).toBeCloseTo(0.0095, 2);
  expect(fates(1).join()).toBe(fates(1).join());
  expect(fates(2).join()).not.toBe(fates(1).join());
});

test('packets queue for the bandwidth, frame by frame, and then take the delay', ({ onTestFinished }) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  // 1,480 bytes fill one frame, which takes 1,538 bytes of the cable's time.
  const model = new ModelledNetwork({ ...PERFECT_NETWORK, bandwidth: 1538 * 8 * 100, delay: 20 });
  const arrivals = [];
  const start = performance.now();
  for (const bytes of [1480, 2960]) model.carry(bytes, () => arrivals.push(performance.now() - start));
  vi.runAllTimers();
  expect(arrivals).toEqual([30, 50]);
});

test('a trace decodes calls and replies, with no file contents and no escape codes', async () => {
  const { node, port } = await sampleNode();
  const lines = [];
  node.machine.events.on('trace', (line) =>
    lines.push(
      line
        .replace(/^\S+ /, '')
        .replace(/:\d+/, '')
        .replace(/[\d.]+ms/, 'T'),
    ),
  );
  await node.machine.network.setTracing(true);
  const peer = await udpPeer(port);
  await peer.ask(rawCall({ xid: 0xab, program: PROGRAM, procedure: 7 }, 100));
  await peer.ask(rawCall({ xid: 0xac, program: 100005, version: 3, procedure: 1 }, 4, Buffer.from('/\x1b[H')));
  await node.machine.network.setTracing(false);
  await peer.ask(ping(3));
  expect(lines).toEqual([
    '<- 127.0.0.1 udp 000000ab call SAMPLE 1 FILL 100',
    '-> 127.0.0.1 udp 000000ab reply SAMPLE 1 FILL T length=100 data=<100 bytes>',
    expect.stringMatching(/^<- 127.0.0.1 udp 000000ac call MOUNT 3 \w+ "\/\\x1b\[H"$/),
    expect.stringMatching(/reply MOUNT 3 \w+ T refused: status=programUnavailable$/),
  ]);
});
