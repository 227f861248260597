import { expect, test } from 'vitest';
import { hostForTest, testWith } from '../../support/lab.js';
import { EDSAC, ENIAC, lockSite, settle } from './support.js';

test('grants, results and notices of a restart leave from the address that the client called', async () => {
  const site = await lockSite();
  const [holder, waiter] = [site.process(ENIAC), site.process(EDSAC)];
  await holder.lock();
  await waiter.lock({ block: true });
  await holder.stubs.unlockMessage(holder.request());
  await settle();
  await site.start();
  await settle();
  const sources = new Set(site.callBacks.map(({ name, from }) => `${name} ${from}`));
  expect(sources).toEqual(new Set(['granted 192.0.2.1', 'unlockResult 192.0.2.1', 'notify 192.0.2.1']));
});

testWith(['host'], "a call from a chosen address has that source, and so has its portmapper's query", async () => {
  const host = await hostForTest();
  await host.sh('ip address add 192.0.2.9/32 dev lo');
  const sources = await host.evaluate(`
    const { boot, defineRemoteEntry, defineRemoteModule, xdr } = await import('lispm-node');
    const entries = { who: defineRemoteEntry({ number: 1, values: xdr.string() }) };
    const WHO = defineRemoteModule({ name: 'WHO', number: 0x20000001, version: 1, entries });
    const node = await boot({ systems: ['RPC', 'IP-TCP'], address: '0.0.0.0' });
    await node.serve(WHO.server({ who: (_, call) => call.address }));
    const seen = [];
    for (const transport of ['udp', 'tcp']) {
      seen.push(await WHO.client(node.machine.packetPort.agent('192.0.2.1', transport, { from: '192.0.2.9' })).who());
    }
    const { clients } = await node.machine.link('ip-tcp').interfaceStatistics();
    await node.halt();
    return [...seen, ...clients.map(({ address }) => address)];
  `);
  expect(sources).toEqual(['192.0.2.9', '192.0.2.9', '192.0.2.9']);
});
