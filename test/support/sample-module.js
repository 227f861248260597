// A small program for tests of the RPC layer, and a node that serves it.
import { defineRemoteEntry, defineRemoteModule, xdr } from '#src/index.js';
import { bootNode } from './node.js';

export const PROGRAM = 0x2000_1234;

export const entries = {
  null: defineRemoteEntry({ number: 0 }),
  echo: defineRemoteEntry({ number: 1, arguments: xdr.opaque(), values: xdr.opaque() }),
  count: defineRemoteEntry({ number: 2, arguments: xdr.uint, values: xdr.uint, once: true }),
  fail: defineRemoteEntry({ number: 3 }),
  whoAmI: defineRemoteEntry({ number: 4, values: xdr.array(xdr.uint), authentication: ['unix'] }),
  note: defineRemoteEntry({ number: 5, arguments: xdr.uint, asynchronous: true }),
  hold: defineRemoteEntry({ number: 6, values: xdr.uint, once: true }),
  fill: defineRemoteEntry({
    number: 7,
    arguments: xdr.uint,
    values: xdr.struct({ length: xdr.uint, data: xdr.opaque() }),
  }),
};

export const SAMPLE = defineRemoteModule({ name: 'SAMPLE', number: PROGRAM, version: 1, entries });

export function sampleServer() {
  const seen = { total: 0, notes: [], held: [] };
  const server = SAMPLE.server({
    echo: (bytes) => bytes,
    count(step) {
      seen.total += step;
      return seen.total;
    },
    fail() {
      throw new Error('the disk is on fire');
    },
    whoAmI: (_, { credential }) => (credential ? [credential.uid, credential.gid, ...credential.gids] : []),
    note: (number) => void seen.notes.push(number),
    hold: () => new Promise((resolve) => seen.held.push(resolve)),
    fill(length, call) {
      const data = call.reserve(length).fill(7);
      return { length: data.length, data };
    },
  });
  return { server, seen };
}

/** `seen.held` has a function for each `hold` call, which answers it. */
export async function sampleNode(options) {
  const node = await bootNode(options);
  const { server, seen } = sampleServer();
  return { node, seen, port: node.ports.portmap, unserve: await node.serve(server) };
}

export async function slotsInUse(node) {
  return (await node.machine.statistics()).pool.reduce((sum, { inUse }) => sum + inUse, 0);
}
