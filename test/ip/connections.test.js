import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { agentTo } from '../support/node.js';
import { counted, fragment, rawCall, rawSuccess, tcpPeer, udpPeer, words } from '../support/raw-rpc.js';
import { PROGRAM, SAMPLE, sampleNode, slotsInUse } from '../support/sample-module.js';

const ping = (xid) => rawCall({ xid, program: PROGRAM });
const fill = (xid, bytes) => rawCall({ xid, program: PROGRAM, procedure: 7 }, bytes);
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));
const settled = (node) => expect.poll(() => slotsInUse(node)).toBe(0);

test('a call in many fragments and 5,000 calls in one segment are all served', async () => {
  const { port } = await sampleNode();
  const peer = await tcpPeer(port);
  const call = rawCall({ program: PROGRAM, procedure: 1 }, counted('hello'));
  for (const [i, byte] of call.entries()) peer.socket.write(fragment(Buffer.of(byte), i === call.length - 1));
  expect(await peer.next()).toEqual(rawSuccess(1, counted('hello')));
  peer.socket.write(Buffer.concat(await times(5000, (i) => fragment(ping(i)))));
  expect(await times(5000, peer.next)).toEqual(await times(5000, (i) => rawSuccess(i)));
});

test('a client that shuts its side still gets its replies', async () => {
  const { port, seen } = await sampleNode();
  const peer = await tcpPeer(port);
  peer.socket.end(fragment(rawCall({ program: PROGRAM, procedure: 6 })));
  await expect.poll(() => seen.held.length).toBe(1);
  await sleep(50);
  seen.held[0](42);
  expect(await peer.next()).toEqual(rawSuccess(1, 42));
  await peer.closed;
});

test('a record past the limit closes its connection at once, and is logged', async () => {
  const { node, port } = await sampleNode();
  const peer = await tcpPeer(port);
  peer.socket.write(words(0x80000000 + (2 << 20)));
  await peer.closed;
  await expect
    .poll(() => node.log.at(-1)?.message)
    .toMatch(/127\.0\.0\.1:\d+: a record of 2097152 bytes is over the limit/);
});

test('clients that never read do not starve another, and their slots come back', async () => {
  const { node, port } = await sampleNode();
  const deaf = await times(30, () => tcpPeer(port, { reads: false }));
  const greedy = Buffer.concat(await times(2000, (i) => fragment(fill(i, 1 << 20))));
  for (const { socket } of deaf) socket.write(greedy);
  await expect.poll(() => slotsInUse(node)).toBeGreaterThan(1000);
  for (const transport of ['udp', 'tcp']) {
    expect((await SAMPLE.client(agentTo(node, transport)).fill(8192)).data).toEqual(new Uint8Array(8192).fill(7));
  }
  for (const { socket } of deaf) socket.destroy();
  await settled(node);
});

describe('records that are announced and never finished', () => {
  const large = Buffer.alloc(1 << 20, 3);
  async function expectLargeEcho(port) {
    const reply = await (await tcpPeer(port)).ask(rawCall({ program: PROGRAM, procedure: 1 }, counted(large)));
    expect(reply.equals(rawSuccess(1, counted(large)))).toBe(true);
  }

  test('hold few large slots by their marks alone', async () => {
    const { node, port } = await sampleNode();
    for (const { socket } of await times(100, () => tcpPeer(port))) socket.write(words(0x80000000 + (1 << 20), 1));
    await expect.poll(() => slotsInUse(node)).toBe(100);
    expect((await node.machine.statistics()).pool.at(-1).inUse).toBe(12);
    await expectLargeEcho(port);
  });

  test.each([
    ['half of one fragment', 0x80000000 + (1 << 20)],
    ['a whole fragment that is not the last', 1 << 19],
  ])('are expelled once their host has had its share: %s', async (_, mark) => {
    const { node, port } = await sampleNode();
    const half = words(mark, large.subarray(1 << 19));
    for (const { socket } of await times(20, () => tcpPeer(port))) socket.write(half);
    await expect.poll(async () => (await node.machine.statistics()).pool.at(-1).inUse).toBe(17);
    await expectLargeEcho(port);
    await expect.poll(() => node.log.map(({ message }) => message).join()).toMatch(/half sent/);
  });

  test('are kept while they come slowly and steadily', async () => {
    const { node, port } = await sampleNode();
    const peers = await times(17, () => tcpPeer(port));
    const record = fragment(rawCall({ program: PROGRAM, procedure: 1 }, counted(large)));
    for (let at = 0; at < record.length; at += 80_000) {
      for (const { socket } of peers) socket.write(record.subarray(at, at + 80_000));
      await sleep(480);
    }
    for (const peer of peers) expect((await peer.next()).length).toBe(28 + large.length);
    expect(node.log).toEqual([]);
  });
});

test('past the limit of connections an unused one is closed, and one in use is kept', async () => {
  const { node, port } = await sampleNode();
  const working = await tcpPeer(port);
  await working.ask(ping(1));
  const idle = [];
  for (let i = 0; i < 1030; i++) idle.push(await tcpPeer(port));
  await idle[0].closed;
  expect(await working.ask(ping(2))).toEqual(rawSuccess(2));
  expect(await idle.at(-1).ask(ping(3))).toEqual(rawSuccess(3));
  expect((await node.machine.network.status()).connections).toBe(1024);
});

test('one UDP peer gets its share of the pool and no more; the rest is dropped and counted', async () => {
  const { node, port, seen } = await sampleNode();
  const [flooder, other] = await times(2, () => udpPeer(port));
  for (let xid = 0; xid < 700; xid++) {
    await flooder.send(rawCall({ xid, program: PROGRAM, procedure: 6 }));
    if (xid % 50 === 49) await other.ask(ping(xid));
  }
  expect(await other.ask(ping(1))).toEqual(rawSuccess(1));
  expect([seen.held.length, (await node.machine.network.status()).counters.drops]).toEqual([512, 188]);
  for (const answer of seen.held) answer(0);
  await settled(node);
});
