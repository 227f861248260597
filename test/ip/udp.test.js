import { afterEach, describe, expect, test, vi } from 'vitest';
import { ffi } from '#src/base/ffi.js';
import { describeWith, hostForTest } from '../support/lab.js';
import { counted, rawCall, rawSuccess, udpPeer } from '../support/raw-rpc.js';
import { PROGRAM, sampleNode, slotsInUse } from '../support/sample-module.js';

afterEach(() => void vi.unstubAllEnvs());

describe.each([
  ['through the C library', ''],
  ['through Node.js', '1'],
])('UDP %s', (_, withoutFfi) => {
  test('carries a burst of datagrams of every size', async () => {
    vi.stubEnv('LISPM_NO_FFI', withoutFfi);
    const { node, port } = await sampleNode();
    const peer = await udpPeer(port);
    const payloads = [
      ...Array.from({ length: 50 }, (_, i) => Buffer.alloc(i, i)),
      Buffer.alloc(9000, 1),
      Buffer.alloc(65_460, 2),
    ];
    await Promise.all(
      payloads.map((bytes, xid) => peer.send(rawCall({ xid, program: PROGRAM, procedure: 1 }, counted(bytes)))),
    );
    for (const [xid, bytes] of payloads.entries())
      expect((await peer.next()).equals(rawSuccess(xid, counted(bytes)))).toBe(true);
    await expect.poll(() => slotsInUse(node)).toBe(0);
  });

  test('gets its port back when its thread is ended under load', async () => {
    vi.stubEnv('LISPM_NO_FFI', withoutFfi);
    const { node, port } = await sampleNode();
    const [flooder, peer] = [await udpPeer(port), await udpPeer(port)];
    const ping = rawCall({ program: 100000, version: 2 });
    for (let round = 0; round < 3; round++) {
      await Promise.all(Array.from({ length: 150 }, () => flooder.send(ping)));
      await node.machine.loader.threads.worker('ip-tcp').terminate();
      await node.machine.loader.serial.run(() => undefined);
      expect(await peer.ask(ping)).toEqual(rawSuccess(1));
    }
  });

  describeWith(['host'], 'on a host with several addresses', () => {
    test('answers from the one that was called', async () => {
      const addresses = ['127.0.0.1', '127.0.1.1', '192.0.2.1', ...(withoutFfi || !ffi() ? [] : ['127.3.2.1'])];
      const sources = await (await hostForTest()).evaluate(
        `const { boot } = await import('lispm-node');
        const { once } = await import('node:events');
        const node = await boot({ systems: ['IP-TCP'], address: '0.0.0.0' });
        const socket = (await import('node:dgram')).createSocket('udp4').bind(0, '127.0.0.1');
        const sources = [];
        for (const address of input.addresses) {
          socket.send(Buffer.from(input.call, 'hex'), 111, address);
          sources.push((await once(socket, 'message'))[1].address);
        }
        socket.close();
        await node.halt();
        return sources;`,
        { addresses, call: rawCall({ program: 100000, version: 2 }).toString('hex') },
        { env: { LISPM_NO_FFI: withoutFfi } },
      );
      expect(sources).toEqual(addresses);
    });
  });
});
