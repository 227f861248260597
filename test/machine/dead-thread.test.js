import { expect, test, vi } from 'vitest';
import { createBusMemory, Lane, openPool, reclaimSlots } from '#src/bus/bus.js';
import { NO_SLOT } from '#src/xdr/pool.js';

function end(bus, id) {
  const pool = openPool(bus, id);
  return { pool, lane: new Lane(bus, pool, 'nfs-server', id === 'ip-tcp' ? 'network' : 'thread') };
}

/** Has a method do its work, and then stop its caller as the end of a thread would. */
function dieAfter(pool, method) {
  const real = pool[method].bind(pool);
  vi.spyOn(pool, method).mockImplementation((slot) => {
    real(slot);
    throw new Error('terminated');
  });
}

test.each([
  ['nfs-server', 'ip-tcp', 'dispatch'],
  ['nfs-server', 'ip-tcp', 'accept'],
  ['ip-tcp', 'nfs-server', 'dispatch'],
  ['ip-tcp', 'nfs-server', 'accept'],
])('a packet from %s to %s arrives once, though a thread dies just after its %s', (from, to, step) => {
  const bus = createBusMemory();
  const [sender, receiver] = [end(bus, from), end(bus, to)];
  const slot = sender.pool.allocate(1);
  dieAfter((step === 'dispatch' ? sender : receiver).pool, step);
  expect(() => {
    sender.lane.send(slot);
    receiver.lane.receive();
  }).toThrow('terminated');
  reclaimSlots(bus, openPool(bus, 'host'), step === 'dispatch' ? from : to);

  const { pool, lane } = end(bus, to);
  expect([lane.receive(), lane.receive(), pool.use()[0].inUse]).toEqual([slot, NO_SLOT, 1]);
  pool.release(slot);
  expect(pool.use()[0].inUse).toBe(0);
});
