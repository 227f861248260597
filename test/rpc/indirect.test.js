import { beforeAll, describe, expect, test } from 'vitest';
import { defineRemoteEntry, defineRemoteModule, xdr } from '#src/index.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { hostForTest, testWith } from '../support/lab.js';
import { bootNode, scratchFolder } from '../support/node.js';
import { counted, rawCall, udpPeer, unixAuth, words, wordsOf } from '../support/raw-rpc.js';

const PROGRAM = 0x2000_4321;
const entry = (number, more) => defineRemoteEntry({ number, arguments: xdr.uint, values: xdr.string(), ...more });
const FINDER = defineRemoteModule({
  name: 'FINDER',
  number: PROGRAM,
  version: 1,
  entries: {
    who: entry(1, { indirect: true }),
    direct: entry(2),
    silent: entry(3, { indirect: true }),
    broken: entry(4, { indirect: true }),
    personal: entry(5, { indirect: true, authentication: ['unix'] }),
  },
});

let node;
beforeAll(async () => {
  node = await bootNode({ systems: ['NFS Server'], exports: exportRules(scratchFolder()) });
  await node.serve(
    FINDER.server({
      who: (number, call) => `${number} ${call.address} ${call.localAddress} ${call.credential?.uid}`,
      direct: () => 'direct',
      silent: (_, call) => call.drop(),
      broken: () => Promise.reject(new Error('no')),
      personal: () => 'personal',
    }),
  );
});

const callIt = (header, program, version, procedure, ...args) =>
  rawCall(
    { program: 100000, version: 2, procedure: 5, ...header },
    program,
    version,
    procedure,
    counted(words(...args)),
  );

describe('CALLIT', () => {
  test.each([1, 2, 3])("to MOUNT %i's NULL gives MOUNT's port", async (version) => {
    const peer = await udpPeer(node.ports.portmap);
    expect(wordsOf(await peer.ask(callIt({}, 100005, version, 0))).slice(5)).toEqual([0, node.ports.nfs, 0]);
  });

  test.each([2, 3, 4])('of version %i runs an indirect entry as its real caller', async (version) => {
    const { portmap: port } = node.ports;
    const peer = await udpPeer(port);
    const reply = await peer.ask(callIt({ version, auth: unixAuth(7, 8) }, PROGRAM, 1, 1, 42));
    const where = version === 2 ? port : counted(`127.0.0.1.${port >> 8}.${port & 255}`);
    expect(reply.subarray(24)).toEqual(words(where, counted(counted('42 127.0.0.1 127.0.0.1 7'))));
  });

  test('gets no reply at all when it fails', async () => {
    const peer = await udpPeer(node.ports.portmap);
    const failures = [
      ...[2, 3, 4, 5, 99].map((procedure) => [PROGRAM, 1, procedure, 0]),
      [PROGRAM, 1, 1],
      [PROGRAM, 2, 0],
      [77, 1, 0],
      [100005, 3, 5],
      [100000, 2, 4],
    ];
    for (const failure of failures) await peer.send(callIt({}, ...failure));
    await peer.send(rawCall({ program: 100000, version: 2, procedure: 5 }, PROGRAM));
    for (const program of [100005, PROGRAM]) {
      expect(wordsOf(await peer.ask(callIt({ xid: 2 }, program, 1, 0)))[0]).toBe(2);
    }
    expect(peer.arrived).toEqual([]);
  });
});

testWith(
  ['host', 'rpcbind'],
  'a broadcast finds MOUNT, and a stranger draws neither that nor a large datagram',
  async () => {
    const host = await hostForTest();
    const [friend, stranger] = [await host.addNeighbour(), await host.addNeighbour()];
    const server = await host.serve([host.directory('a-share-with-a-name-of-some-length'), '--allow', '192.0.2.11']);
    const sizesFrom = (neighbour, calls, to) =>
      neighbour.evaluate(
        `const socket = (await import('node:dgram')).createSocket('udp4');
       await new Promise((bound) => socket.bind(700, bound));
       socket.setBroadcast(true);
       const sizes = input.calls.map(() => 0);
       socket.on('message', (reply) => { sizes[reply.readUInt32BE()] = reply.length; });
       for (const call of input.calls) socket.send(Buffer.from(call, 'hex'), 111, input.to);
       await new Promise((waited) => setTimeout(waited, 1500));
       socket.close();
       return sizes;`,
        { to, calls: calls.map((call, xid) => words(xid, call.subarray(4)).toString('hex')) },
      );
    const broadcasts = [callIt({}, 100005, 3, 0), callIt({ version: 3 }, 100003, 2, 0)];
    const dumps = [2, 3, 4].map((version) => rawCall({ program: 100000, version, procedure: 4 }));
    const lists = [2, 5].map((procedure) => rawCall({ program: 100005, version: 3, procedure }));
    const getPort = rawCall({ program: 100000, version: 2, procedure: 3 }, 100003, 3, 17, 0);

    expect(await sizesFrom(friend, broadcasts, '192.0.2.255')).toEqual([32, 48]);
    expect(await sizesFrom(stranger, broadcasts, '192.0.2.255')).toEqual([0, 0]);
    expect(Math.min(...(await sizesFrom(friend, dumps, '192.0.2.1')))).toBeGreaterThan(80);
    const drawn = await sizesFrom(stranger, [getPort, ...dumps, ...lists], '192.0.2.1');
    expect([drawn[0], Math.max(...drawn) <= 80]).toEqual([28, true]);
    await server.waitFor(/Refused 192\.0\.2\.12 a large reply to PORTMAP dump over UDP/);
    expect(await stranger.sh('rpcinfo -p 192.0.2.1')).toContain('100003');
  },
);
