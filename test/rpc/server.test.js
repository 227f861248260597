import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { defineRemoteModule } from '#src/index.js';
import { damagedBytes, fuzz } from '../support/fuzz.js';
import {
  counted,
  peerOver,
  rawCall,
  rawSuccess,
  tcpPeer,
  udpPeer,
  unixAuth,
  words,
  wordsOf,
} from '../support/raw-rpc.js';
import { entries, PROGRAM, sampleNode, slotsInUse } from '../support/sample-module.js';

let shared;
beforeAll(async () => {
  shared = await sampleNode();
  await shared.node.serve(defineRemoteModule({ name: 'SAMPLE', number: PROGRAM, version: 3, entries }).server({}));
});

const ACCEPTED = [1, 1, 0, 0, 0];
const DENIED = [1, 1, 1];

describe.each(['udp', 'tcp'])('over %s, as RFC 5531 numbers them', (transport) => {
  test.each([
    ['SUCCESS', {}, [], [...ACCEPTED, 0]],
    ['procedure 0 without a handler', { version: 3 }, [], [...ACCEPTED, 0]],
    ['a spare word after the arguments', { procedure: 1 }, [0, 99], [...ACCEPTED, 0, 0]],
    ['PROG_UNAVAIL', { program: 99 }, [], [...ACCEPTED, 1]],
    ['PROG_MISMATCH with the true range', { version: 4 }, [], [...ACCEPTED, 2, 1, 3]],
    ['PROG_MISMATCH of the portmapper', { program: 100000, version: 5 }, [], [...ACCEPTED, 2, 2, 4]],
    ['PROC_UNAVAIL', { procedure: 99 }, [], [...ACCEPTED, 3]],
    ['GARBAGE_ARGS', { procedure: 1 }, [8, 1], [...ACCEPTED, 4]],
    ['SYSTEM_ERR', { procedure: 3 }, [], [...ACCEPTED, 5]],
    ['RPC_MISMATCH', { rpc: 3 }, [], [...DENIED, 0, 2, 2]],
    ['UNIX credentials', { procedure: 4, auth: unixAuth(-2, 5, [6, 7]) }, [], [...ACCEPTED, 0, 4, 4294967294, 5, 6, 7]],
    ['AUTH_BADCRED for a cut credential', { auth: words(1, 4, 0) }, [], [...DENIED, 1, 1]],
    ['AUTH_BADCRED for 17 groups', { auth: unixAuth(1, 1, Array(17).fill(1)) }, [], [...DENIED, 1, 1]],
    ['AUTH_BADCRED for 404 bytes', { auth: words(0, counted(Buffer.alloc(404))) }, [], [...DENIED, 1, 1]],
    ['AUTH_REJECTEDCRED for DES', { auth: words(3, 0) }, [], [...DENIED, 1, 2]],
    ['AUTH_BADVERF', { verifier: words(0, 500) }, [], [...DENIED, 1, 3]],
    ['AUTH_TOOWEAK', { procedure: 4 }, [], [...DENIED, 1, 5]],
  ])('%s', async (_, header, args, expected) => {
    const peer = await peerOver(transport, shared.port);
    expect(wordsOf(await peer.ask(rawCall({ program: PROGRAM, ...header }, ...args)))).toEqual(expected);
  });

  test('each call has its own credential, however alike the last', async () => {
    const peer = await peerOver(transport, shared.port);
    for (const ids of [
      [1, 2, [3]],
      [1, 2, [4]],
      [0, 2, [4]],
      [0, 2, []],
      [1, 2, [3]],
    ]) {
      const reply = await peer.ask(rawCall({ program: PROGRAM, procedure: 4, auth: unixAuth(...ids) }));
      expect(wordsOf(reply).slice(7)).toEqual(ids.flat());
    }
  });

  test('a retransmission gets the first reply and has no second effect; a new call with an old xid runs', async () => {
    const peer = await peerOver(transport, shared.port);
    const count = async (xid, step) =>
      wordsOf(await peer.ask(rawCall({ xid, program: PROGRAM, procedure: 2 }, step))).at(-1);
    const first = await count(7, 1);
    expect([await count(8, 1), await count(7, 1), await count(7, 10)]).toEqual([first + 1, first, first + 11]);
  });

  test('a retransmission of a call that is still running does not run it again', async () => {
    const { port, seen } = await sampleNode();
    const peer = await peerOver(transport, port);
    for (let i = 0; i < 2; i++) await peer.send(rawCall({ xid: 5, program: PROGRAM, procedure: 6 }));
    await expect.poll(() => seen.held.length).toBe(1);
    seen.held[0](42);
    expect(wordsOf(await peer.next())).toEqual(wordsOf(rawSuccess(5, 42)));
    await peer.ask(rawCall({ xid: 6, program: PROGRAM }));
    expect(seen.held).toHaveLength(1);
  });

  test('an asynchronous entry runs and sends nothing', async () => {
    const peer = await peerOver(transport, shared.port);
    await peer.send(rawCall({ xid: 1, program: PROGRAM, procedure: 5 }, 77));
    expect(wordsOf(await peer.ask(rawCall({ xid: 2, program: PROGRAM })))[0]).toBe(2);
    expect(shared.seen.notes.splice(0)).toEqual([77]);
  });
});

test('over TCP a call that is sent again on a new connection is known for what it is', async () => {
  const call = rawCall({ xid: 99, program: PROGRAM, procedure: 2 }, 5);
  const lost = await tcpPeer(shared.port);
  const first = await lost.ask(call);
  lost.socket.destroy();
  expect(await (await tcpPeer(shared.port)).ask(call)).toEqual(first);
});

test('values too long for a datagram are a SYSTEM_ERR, and the log says why', async () => {
  const peer = await udpPeer(shared.port);
  expect(wordsOf(await peer.ask(rawCall({ program: PROGRAM, procedure: 7 }, 70_000)))).toEqual([...ACCEPTED, 5]);
  expect(shared.node.log.at(-1).message).toMatch(/SAMPLE version 1 failed in fill: 70008 bytes .* UDP carries/);
});

const calls = [
  rawCall({ program: PROGRAM, procedure: 1, auth: unixAuth(1, 2, [3]) }, counted('hello')),
  rawCall({ program: PROGRAM, procedure: 2 }, 0),
  ...[1, 2, 3, 4, 5].map((procedure) => rawCall({ program: 100000, version: 2, procedure }, 5, 1, 17, 0)),
  ...[1, 2, 3, 9, 11].map((procedure) =>
    rawCall({ program: 100000, version: 4, procedure }, 5, 1, counted('udp'), counted('0.0.0.0.1.1'), 0),
  ),
];
fuzz(
  'damaged calls crash no thread and leak no slot',
  async (settings) => {
    const { node, port, seen } = await sampleNode();
    const victim = await tcpPeer(port);
    const lastReply = rawSuccess(77, counted('the end of a batch'));
    const batches = fc.asyncProperty(
      fc.array(damagedBytes(calls), { minLength: 100, maxLength: 100 }),
      async (batch) => {
        for (const call of batch) await victim.send(call);
        await victim.send(rawCall({ xid: 77, program: PROGRAM, procedure: 1 }, counted('the end of a batch')));
        let reply;
        do reply = await victim.next();
        while (!reply.equals(lastReply));
        // Damage turns some calls into `hold`. Left unanswered, they would stop the connection from being read.
        for (const answer of seen.held.splice(0)) answer(0);
      },
    );
    await fc.assert(batches, settings);
    await expect.poll(() => slotsInUse(node), { timeout: 20_000 }).toBe(0);
    expect(node.log.filter(({ event }) => event === 'thread')).toEqual([]);
  },
  { runs: 30, cost: 100 },
);
