import { expect, test } from 'vitest';
import { bootNode, scratchFolder } from '../../support/node.js';
import { counted, rawCall, rawSuccess, udpPeer, words, wordsOf } from '../../support/raw-rpc.js';

const [NLM, STATUS] = [100_021, 100_024];
const NOTIFY_PROCEDURE = 16;
const TOKEN = Buffer.from('sixteen bytes...');

test("a node's next run tells the watcher, which has registered only with the run before", async () => {
  const state = scratchFolder();
  const first = await bootNode({ systems: ['NFS Server'], state });
  const nfsPort = first.ports.nfs;
  const lockd = await udpPeer(nfsPort);
  // Version 2 is one that the node does not serve, so an ordinary user may register it.
  await lockd.ask(rawCall({ program: 100_000, version: 2, procedure: 1 }, NLM, 2, 17, lockd.port));
  const watch = [counted('nas'), counted('localhost'), NLM, 2, NOTIFY_PROCEDURE, TOKEN];
  expect(wordsOf(await lockd.ask(rawCall({ program: STATUS, procedure: 2 }, ...watch)))[6]).toBe(0);
  await first.halt();

  await bootNode({ systems: ['NFS Server'], state, nfsPort });
  await (await udpPeer(nfsPort)).ask(rawCall({ program: STATUS, procedure: 6 }, counted('nas'), 9));
  const news = await lockd.next();
  await lockd.send(rawSuccess(news.readUInt32BE()), news.from);
  expect([wordsOf(news).slice(3, 6), news.subarray(40)]).toEqual([
    [NLM, 2, NOTIFY_PROCEDURE],
    words(counted('nas'), 9, TOKEN),
  ]);
});
