import { beforeEach, expect, test } from 'vitest';
import { defineRemoteModule } from '#src/index.js';
import { PORTMAP, RPCBIND4 } from '#src/rpc/portmap/protocol.js';
import { portmapServers } from '#src/rpc/portmap/server.js';
import { BindingTable } from '#src/rpc/portmap/table.js';
import { agentTo } from '../support/node.js';
import { PROGRAM, sampleNode } from '../support/sample-module.js';

let sample;
let portmap;
let rpcbind;
beforeEach(async () => {
  sample = await sampleNode();
  [portmap, rpcbind] = [PORTMAP, RPCBIND4].map((module) => module.client(agentTo(sample.node, 'udp')));
});

const mapping = (program, version, port = 0) => ({ program, version, protocol: 17, port });
const binding = (program, version) => ({ program, version, netid: 'tcp', address: '', owner: '' });

test("a user's module appears in every version of the portmapper, until it is withdrawn", async () => {
  const { port, unserve } = sample;
  const address = `127.0.0.1.${port >> 8}.${port & 255}`;
  expect(await portmap.dump()).toContainEqual(mapping(PROGRAM, 1, port));
  expect(await rpcbind.getAddress(binding(PROGRAM, 1))).toBe(address);
  expect((await rpcbind.getAddressList(binding(PROGRAM, 1))).map(({ netid }) => netid)).toEqual(['udp', 'tcp']);
  expect([await portmap.getPort(mapping(PROGRAM, 9)), await rpcbind.getVersionAddress(binding(PROGRAM, 9))]).toEqual([
    port,
    '',
  ]);
  await unserve();
  expect(await portmap.getPort(mapping(PROGRAM, 1))).toBe(0);
});

test("another program here may register and unregister, but cannot take or remove the node's own", async () => {
  expect([await portmap.set(mapping(77, 1, 700)), await portmap.set(mapping(77, 1, 701))]).toEqual([true, false]);
  expect(await portmap.getPort(mapping(77, 1))).toBe(700);
  expect([await portmap.unset(mapping(77, 1)), await portmap.getPort(mapping(77, 1))]).toEqual([true, 0]);
  expect([await portmap.set(mapping(PROGRAM, 1, 9)), await portmap.unset(mapping(PROGRAM, 1))]).toEqual([false, false]);
  expect(await portmap.set(mapping(78, 1, 70_000))).toBe(false);
});

test("a module cannot take a system's program, or a version that is served", async () => {
  const empty = (number, version) => defineRemoteModule({ name: 'MINE', number, version, entries: {} }).server({});
  await expect(sample.node.serve(empty(100000, 9))).rejects.toThrow(/Program 100000 is PORTMAP/);
  await expect(sample.node.serve(empty(PROGRAM, 1))).rejects.toThrow(/served already/);
});

test("SET and UNSET from another host are refused, and a user cannot remove root's entry", () => {
  const table = new BindingTable();
  const refusals = [];
  const [{ handlers }] = portmapServers(
    () => table,
    undefined,
    (entry) => refusals.push(entry.message),
  );
  const [root, user, stranger] = [
    [0x7f000001, 700],
    [0x7f000001, 7000],
    [0xc0000202, 700],
  ].map(([peer, port]) => ({ peer, port, address: 'them' }));
  expect([stranger, root].map((call) => handlers.set(mapping(5, 1, 9), call))).toEqual([false, true]);
  expect([stranger, user, root].map((call) => handlers.unset(mapping(5, 1), call))).toEqual([false, false, true]);
  expect(refusals).toHaveLength(2);
});

test("this machine's ypbind and lockd may register beside ours: the first stands in front, the second behind", () => {
  const table = new BindingTable();
  const at = (program, port, owner = 'superuser') => ({
    program,
    version: 1,
    netid: 'udp',
    address: `0.0.0.0.0.${port}`,
    owner,
  });
  table.own = [at(100007, 1), at(100021, 1), at(100003, 1)];
  const guests = [at(100007, 2, 'unknown'), at(100007, 2), at(100021, 2), at(100003, 2)];
  expect(guests.map((guest) => table.set(guest))).toEqual([false, true, true, false]);
  expect(table.all).toEqual([at(100007, 2), at(100021, 1), at(100003, 1)]);
});
