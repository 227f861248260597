// Most of a long record is read straight into its slot, and the rest through a buffer.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { counted, fragment, rawCall, rawSuccess, tcpPeer } from '../support/raw-rpc.js';
import { PROGRAM, sampleNode, slotsInUse } from '../support/sample-module.js';

function echo(xid, length) {
  const data = counted(randomBytes(length));
  return { call: rawCall({ xid, program: PROGRAM, procedure: 1 }, data), reply: rawSuccess(xid, data) };
}

const inFragments = (bytes, cut) => [fragment(bytes.subarray(0, cut), false), fragment(bytes.subarray(cut))];

test.each([4093, 200_001, 5_000_000])('long and short records keep their bytes, sent %i at a time', async (step) => {
  const { port } = await sampleNode();
  const peer = await tcpPeer(port);
  const echoes = [1_000_000, 3, 140_000, 700_001, 0, 1_000_000, 60_000].map((length, xid) => echo(xid, length));
  const stream = Buffer.concat(
    echoes.flatMap(({ call }, xid) => (xid % 3 ? fragment(call) : inFragments(call, call.length >> 1))),
  );
  for (let at = 0; at < stream.length; at += step) {
    await new Promise((sent) => peer.socket.write(stream.subarray(at, at + step), sent));
  }
  for (const { reply } of echoes) expect((await peer.next()).equals(reply)).toBe(true);
});

async function halfSent() {
  const { node, port } = await sampleNode();
  const peer = await tcpPeer(port);
  const { call, reply } = echo(1, 1_000_000);
  const record = fragment(call);
  peer.socket.write(record.subarray(0, -1000));
  await expect.poll(() => slotsInUse(node)).toBe(1);
  await sleep(50);
  return { node, peer, rest: record.subarray(-1000), reply };
}

test('a long record that ends while the network is disabled arrives when it is enabled', async () => {
  const { node, peer, rest, reply } = await halfSent();
  const packetsIn = async () => (await node.machine.network.status()).counters.packetsIn;
  await node.machine.network.setUp(false);
  const before = await packetsIn();
  peer.socket.write(rest);
  await sleep(100);
  expect(await packetsIn()).toBe(before);
  await node.machine.network.setUp(true);
  expect((await peer.next()).equals(reply)).toBe(true);
});

test.each(['end', 'resetAndDestroy'])('a long record cut short by %s frees its slot', async (how) => {
  const { node, peer } = await halfSent();
  peer.socket[how]();
  await expect.poll(() => slotsInUse(node)).toBe(0);
});
