import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { createBusMemory, Lane, openPool, reclaimSlots } from '#src/bus/bus.js';
import { ENDPOINT, IS_STREAM, MAX_MESSAGE, NO_SLOT } from '#src/xdr/pool.js';
import { Room } from '#src/xdr/room.js';

const inUse = (pool) => pool.use().map((size) => size.inUse);

function takeAll(pool, bytes, share) {
  const slots = [];
  for (let slot = pool.allocate(bytes, share); slot !== NO_SLOT; slot = pool.allocate(bytes, share)) slots.push(slot);
  return slots;
}

test('slots never overlap, and a full pool says so', () => {
  const pool = openPool(createBusMemory(), 'host');
  const slots = [1, 8192, 65536, MAX_MESSAGE].flatMap((bytes) => takeAll(pool, bytes));
  expect(slots.map((slot) => pool.offset(slot) + pool.capacity(slot))).toEqual([
    ...slots.slice(1).map((slot) => pool.offset(slot)),
    pool.bytes.length,
  ]);
  expect(pool.shortages).toBe(4);
});

test('a share leaves the rest for others', () => {
  const pool = openPool(createBusMemory(), 'host');
  expect([takeAll(pool, MAX_MESSAGE, 0.5).length, takeAll(pool, MAX_MESSAGE).length]).toEqual([24, 24]);
});

test("a dead thread's slots and their charges come back, and packets in rings stay", () => {
  const bus = createBusMemory();
  const [server, network] = [openPool(bus, 'nfs-server'), openPool(bus, 'ip-tcp')];
  const call = server.allocate(1);
  server.charge(call, 5);
  server.set(call, IS_STREAM, 1);
  server.set(call, ENDPOINT, 77);
  server.keep(server.allocate(1));
  const sent = server.allocate(1);
  new Lane(bus, server, 'nfs-server', 'thread').send(sent);
  expect([...reclaimSlots(bus, network, 'nfs-server')]).toEqual([77]);
  expect([inUse(network), network.balance(5)]).toEqual([[1, 0, 0, 0], 0]);
  expect(new Lane(bus, network, 'nfs-server', 'network').receive()).toBe(sent);
});

test('a room is free only when its keeper and its sender have both let go', async () => {
  const pool = openPool(createBusMemory(), 'nfs-client');
  const room = await Room.reserve(pool, 8192);
  const slot = room.lend();
  expect(room.lend()).toBe(NO_SLOT);
  pool.release(slot);
  expect(room.lend()).toBe(slot);
  room.release();
  expect(inUse(pool)).toEqual([0, 1, 0, 0]);
  pool.release(slot);
  expect(inUse(pool)).toEqual([0, 0, 0, 0]);
});

test('200,000 packets cross between two threads in order, each owned by one at a time', async () => {
  const bus = createBusMemory();
  const count = 200_000;
  const producer = `
    const { bus, count, module } = require('node:worker_threads').workerData;
    import(module).then(({ Lane, openPool }) => {
      const pool = openPool(bus, 'rpc');
      const lane = new Lane(bus, pool, 'rpc', 'thread');
      for (let i = 0; i < count; ) {
        const slot = pool.allocate(1);
        if (slot < 0) continue;
        pool.view.setUint32(pool.offset(slot), i++);
        lane.send(slot);
      }
    });`;
  const module = new URL('../../dist/src/bus/bus.js', import.meta.url).href;
  const worker = new Worker(producer, { eval: true, execArgv: [], workerData: { bus, count, module } });
  await once(worker, 'online');
  const pool = openPool(bus, 'ip-tcp');
  const lane = new Lane(bus, pool, 'rpc', 'network');
  let inOrder = 0;
  for (let received = 0, deadline = Date.now() + 30_000; received < count && Date.now() < deadline; ) {
    const slot = lane.receive();
    if (slot === NO_SLOT) continue;
    const scratch = pool.allocate(1);
    if (scratch !== NO_SLOT) pool.view.setInt32(pool.offset(scratch), -1);
    if (pool.view.getUint32(pool.offset(slot)) === received++) inOrder++;
    if (scratch !== NO_SLOT) pool.release(scratch);
    pool.release(slot);
  }
  await worker.terminate();
  expect([inOrder, inUse(pool)]).toEqual([count, [0, 0, 0, 0]]);
});
