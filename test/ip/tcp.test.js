import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { counted, fragment, rawCall, rawSuccess, tcpPeer } from '../support/raw-rpc.js';
import { PROGRAM, sampleNode, slotsInUse } from '../support/sample-module.js';

const echo = (xid, bytes) => rawCall({ xid, program: PROGRAM, procedure: 1 }, counted(bytes));
const connections = async (node) => (await node.machine.network.status()).connections;

describe.each([
  ['through the C library where it can', ''],
  ['through Node.js', '1'],
])('TCP %s', (_, withoutFfi) => {
  test('gives a peer that reads by fits every reply, whole and in order', async () => {
    vi.stubEnv('LISPM_NO_FFI', withoutFfi);
    const { node, port } = await sampleNode();
    const peer = await tcpPeer(port);
    const payloads = Array.from({ length: 900 }, (_, i) => Buffer.alloc(i % 90 ? i % 7 : 900_001 + i, i));
    peer.socket.pause();
    for (const [xid, payload] of payloads.entries()) peer.socket.write(fragment(echo(xid, payload)));
    for (const [xid, payload] of payloads.entries()) {
      if (xid % 300 === 0) {
        peer.socket.pause();
        await sleep(100);
        peer.socket.resume();
      }
      expect((await peer.next()).equals(rawSuccess(xid, counted(payload)))).toBe(true);
    }
    await expect.poll(() => slotsInUse(node)).toBe(0);
  });

  test('forgets peers that reset at any moment, and serves those that take their places', async () => {
    vi.stubEnv('LISPM_NO_FFI', withoutFfi);
    const { node, port } = await sampleNode();
    const call = fragment(echo(1, Buffer.alloc(300_000)));
    const parts = [Buffer.alloc(0), call.subarray(0, 1000), call, Buffer.concat(Array(20).fill(call))];
    for (let round = 0; round < 40; round++) {
      const rude = await tcpPeer(port, { reads: false });
      rude.socket.write(parts[round % parts.length]);
      await sleep(round % 5);
      rude.socket.resetAndDestroy();
      const next = await tcpPeer(port);
      expect(await next.ask(echo(round, Buffer.of(round)))).toEqual(rawSuccess(round, counted(Buffer.of(round))));
      next.socket.end();
    }
    await expect.poll(() => connections(node)).toBe(0);
    await expect.poll(() => slotsInUse(node)).toBe(0);
  });
});
