import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import * as lispm from '#src/index.js';
import { afterwards, agentTo, bootNode } from '../support/node.js';
import { counted, fragment, rawSuccess, recordsOf, udpPeer, words } from '../support/raw-rpc.js';
import { entries, PROGRAM, SAMPLE, sampleNode, sampleServer, slotsInUse } from '../support/sample-module.js';

const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
const bytes = (...values) => Uint8Array.of(...values);

async function knowing(node, lines) {
  node.machine.namespace.replace(['HOST ENIAC', 'ADDRESS INTERNET 127.0.0.1', ...lines].join('\n'), 'the test');
  await node.machine.publish();
  return node;
}

async function tcpServer(onConnection) {
  const server = createServer((socket) =>
    onConnection(
      socket.on('error', () => undefined),
      recordsOf(socket),
    ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterwards(() => void server.close());
  return server.address().port;
}

describe.each([
  ['Udp', lispm.UdpRpcConnectionError],
  ['Tcp', lispm.TcpRpcConnectionError],
])('a %s agent', (kind, CannotConnect) => {
  const transport = kind.toLowerCase();

  test('finds the port by itself, knows its host, and closes when idle', async () => {
    const { node: server, port } = await sampleNode();
    const properties = [`RPC-PORTMAP-PORT ${port}`, 'RPC-UDP-CONNECTION-IDLE-TIMEOUT 3'].map(
      (line) => `USER-PROPERTY ${line}`,
    );
    const node = await knowing(await bootNode(), ['SYSTEM-TYPE LISPM', 'NICKNAME E', ...properties]);
    const agent = node[`host${kind}TransportAgent`]('e');
    const portLookups = async () => {
      expect(await SAMPLE.client(agent).echo(bytes(1, 2))).toEqual(bytes(1, 2));
      return (await server.machine.statistics()).threads[1].rpc.calls['PORTMAP 2 getPort'];
    };
    expect([lispm.remoteHost(agent).name, lispm.remoteSystemType(agent)]).toEqual(['ENIAC', 'LISPM']);
    const lookups = await portLookups();
    await expect.poll(portLookups, { interval: 200 }).toBeGreaterThan(lookups);
    await expect.poll(async () => (await server.machine.network.status()).connections).toBe(0);
    const absent = lispm.defineRemoteModule({ name: 'ABSENT', number: 5, version: 1, entries });
    expect(await failure(absent.client(agent).null())).toBeInstanceOf(lispm.ProgramUnavailable);
  });

  test('gives each refusal its own error', async () => {
    const { node } = await sampleNode();
    const call = (changes, entry = { number: 0 }) => {
      const description = {
        name: 'SAMPLE',
        number: PROGRAM,
        version: 1,
        entries: { it: lispm.defineRemoteEntry(entry) },
        ...changes,
      };
      return failure(lispm.defineRemoteModule(description).client(agentTo(node, transport)).it());
    };
    expect(await call({ number: 5 })).toBeInstanceOf(lispm.ProgramUnavailable);
    expect(await call({ version: 2 })).toMatchObject({ name: 'VersionMismatch', low: 1, high: 1, host: '127.0.0.1' });
    expect(await call({}, { number: 99 })).toBeInstanceOf(lispm.ProcedureUnavailable);
    expect(await call({}, { number: 1 })).toBeInstanceOf(lispm.GarbageArguments);
    expect(await call({}, { number: 3 })).toBeInstanceOf(lispm.RemoteSystemError);
    expect(await call({}, { number: 4 })).toMatchObject({ name: 'AuthenticationRefused', reason: 'tooWeak' });
    expect(await call({}, { number: 0, values: lispm.xdr.int })).toBeInstanceOf(lispm.MalformedReply);
    expect(await call({}, { number: 2, arguments: lispm.xdr.int })).toBeInstanceOf(lispm.XdrError);
    await expect.poll(() => slotsInUse(node)).toBe(0);
  });

  test('supplies UNIX authentication for UNIX or DES, with at most 16 groups', async () => {
    const { node } = await sampleNode();
    const whoAmI = { ...entries.whoAmI, authentication: undefined };
    const strict = lispm.defineRemoteModule({
      name: 'SAMPLE',
      number: PROGRAM,
      version: 1,
      authentication: ['des'],
      entries: { whoAmI },
    });
    const client = strict.client(agentTo(node, transport));
    expect((await client.whoAmI()).slice(0, 2)).toEqual([process.getuid(), process.getgid()]);
    const credential = { machineName: 'm', uid: -2, gid: 3, gids: Array(20).fill(9) };
    expect(await client.whoAmI(undefined, { credential })).toEqual([4294967294, 3, ...Array(16).fill(9)]);
  });

  test('completes 10,000 futures started at once, and sends asynchronous calls in order', async () => {
    const { node, seen } = await sampleNode();
    const client = SAMPLE.client(agentTo(node, transport));
    const { signal } = new AbortController();
    const futures = Array.from({ length: 10_000 }, () => client.count.start(1, { signal }));
    const totals = await Promise.all(futures.map((future) => future.finish()));
    expect(totals.sort((a, b) => a - b)).toEqual(futures.map((_, i) => i + 1));
    await Promise.all([1, 2, 3].map((number) => client.note(number)));
    await expect.poll(() => seen.notes).toEqual([1, 2, 3]);
    const { threads, network } = await node.machine.statistics();
    expect([threads[0].rpc.slotShortages, network.counters.drops]).toEqual([0, 0]);
  });

  test('frees an aborted future, and ignores its late reply', async () => {
    const { node, seen } = await sampleNode();
    const client = SAMPLE.client(agentTo(node, transport));
    const control = new AbortController();
    const futures = Array.from({ length: 300 }, () => client.hold.start(undefined, { signal: control.signal }));
    await expect.poll(() => seen.held.length).toBe({ udp: 64, tcp: 256 }[transport]);
    futures[0].abort();
    expect(await failure(futures[0].finish())).toMatchObject({ name: 'AbortError', code: 'ABORT_ERR' });
    control.abort();
    expect(await client.echo(bytes(1))).toEqual(bytes(1));
    for (const answer of seen.held) answer(1);
    expect(await client.echo(bytes(2))).toEqual(bytes(2));
    expect(await failure(futures[299].finish())).toMatchObject({ name: 'AbortError' });
    await expect.poll(() => slotsInUse(node)).toBe(0);
  });

  test('says at once that nothing listens, and that a halted node is halted', async () => {
    const { node: gone, port } = await sampleNode();
    const orphan = SAMPLE.client(agentTo(gone, transport));
    const node = await bootNode();
    await gone.halt();
    const error = await failure(SAMPLE.client(node[`host${kind}TransportAgent`]('127.0.0.1', { port })).null());
    for (const type of [CannotConnect, lispm.ConnectionError, lispm.RpcError]) expect(error).toBeInstanceOf(type);
    expect(error.message).toMatch(/SAMPLE version 1 .* at 127.0.0.1, port \d+: connection refused/);
    // The refusal is an answer, and no bad packet.
    expect((await node.machine.network.status()).counters.errors).toBe(0);
    expect(await failure(orphan.null())).toMatchObject({ code: 'EHALTED' });
  });
});

test('a reply counts only with the right xid, from the right port and address', async () => {
  const [server, otherPort, otherAddress] = [await udpPeer(), await udpPeer(), await udpPeer(0, '127.0.0.2')];
  const node = await bootNode();
  const answer = SAMPLE.client(node.hostUdpTransportAgent('127.0.0.1', { port: server.port })).echo(bytes());
  const call = await server.next();
  const xid = call.readUInt32BE();
  await otherPort.send(rawSuccess(xid, counted('port')), call.from);
  await otherAddress.send(rawSuccess(xid, counted('address')), call.from);
  await server.send(rawSuccess(xid + 1, counted('xid')), call.from);
  await server.send(words(xid, 0, 0, 0, 0, 0, counted('a call')), call.from);
  await server.send(rawSuccess(xid, counted('right')), call.from);
  expect(Buffer.from(await answer).toString()).toBe('right');
});

test('a silent host gets the same datagram again, and then the error of the guide', async () => {
  const server = await udpPeer();
  const node = await knowing(await bootNode(), ['USER-PROPERTY RPC-UDP-CALL-RETRANSMIT-TIMEOUTS 3']);
  await node.setVariable('rpc:*udp-call-timeout*', 60);
  const error = await failure(SAMPLE.client(node.hostUdpTransportAgent('eniac', { port: server.port })).count(1));
  for (const type of [lispm.UdpRpcHostNotResponding, lispm.HostNotRespondingDuringConnection, lispm.RpcError])
    expect(error).toBeInstanceOf(type);
  expect(error).not.toBeInstanceOf(lispm.NetworkStreamClosed);
  expect(error.message).toBe('ENIAC did not answer SAMPLE version 1 over UDP within 1 second.');
  expect(server.arrived[1].equals(server.arrived[0])).toBe(true);
});

test('a connection that closes during a call is the error of the guide, and the next call reconnects', async () => {
  let connections = 0;
  const port = await tcpServer(async (socket, { next }) => {
    const xid = (await next()).readUInt32BE();
    socket.end(connections++ === 0 ? '' : fragment(rawSuccess(xid, 5)));
  });
  const client = SAMPLE.client((await bootNode()).hostTcpTransportAgent('127.0.0.1', { port }));
  const error = await failure(client.count(1));
  for (const type of [lispm.TcpRpcStreamClosed, lispm.NetworkStreamClosed, lispm.RpcError])
    expect(error).toBeInstanceOf(type);
  expect(error).not.toBeInstanceOf(lispm.ConnectionError);
  expect(await client.count(1)).toBe(5);
});

test('an error from another thread keeps both its parents and its fields', async () => {
  const silent = await udpPeer();
  const node = await knowing(await bootNode({ systems: ['NFS Client'] }), [
    `USER-PROPERTY RPC-PORTMAP-PORT ${silent.port}`,
    'USER-PROPERTY RPC-UDP-CALL-TIMEOUT 3',
    'SERVICE FILE UDP NFS',
  ]);
  const error = await failure(node.files.readFile('eniac:/etc/motd'));
  for (const type of [lispm.HostNotRespondingDuringConnection, lispm.RpcError]) expect(error).toBeInstanceOf(type);
  expect(error).toMatchObject({ code: 'ETIMEDOUT', host: 'ENIAC' });
});

test('an embedded agent calls in this process, without authentication', async () => {
  const { node } = await sampleNode();
  for (const agent of [node.embeddedTransportAgent(), lispm.embeddedTransportAgent(sampleServer().server)]) {
    const client = SAMPLE.client(agent);
    expect([await client.count(2), await client.count.start(3).finish(), await client.whoAmI()]).toEqual([2, 5, []]);
    expect(await failure(client.fail())).toMatchObject({
      name: 'RemoteSystemError',
      cause: { message: 'the disk is on fire' },
    });
    expect([lispm.remoteHost(agent), lispm.remoteSystemType(agent)]).toEqual([undefined, 'UNIX42']);
  }
  expect((await node.machine.network.status()).counters.packetsOut).toBe(0);
});
