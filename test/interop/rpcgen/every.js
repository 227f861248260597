// every.x as a remote module, and the sample that peer.c also has.
import { defineRemoteEntry, defineRemoteModule, xdr } from 'lispm-node';

const colour = xdr.enumeration({ red: 2, yellow: 3, none: -1 });
const name = xdr.string(32);
const tree = xdr.recursive(() => xdr.struct({ value: xdr.int, left: xdr.optional(tree), right: xdr.optional(tree) }));

const every = xdr.struct({
  i: xdr.int,
  u: xdr.uint,
  c: colour,
  b: xdr.bool,
  h: xdr.hyper,
  uh: xdr.uhyper,
  f: xdr.float,
  d: xdr.double,
  q: xdr.quadruple,
  fixed: xdr.fixedOpaque(3),
  bytes: xdr.opaque(),
  text: name,
  pair: xdr.fixedArray(xdr.int, 2),
  names: xdr.array(name, 4),
  shapes: xdr.fixedArray(xdr.union('colour', colour, { red: { radius: xdr.double }, yellow: {} }, { label: name }), 3),
  m: xdr.union('present', xdr.bool, { true: { value: xdr.int }, false: {} }),
  absent: xdr.optional(xdr.int),
  chain: xdr.list(xdr.int),
  t: tree,
});

export const EVERY = defineRemoteModule({
  name: 'EVERY',
  number: 0x20004506,
  version: 1,
  entries: {
    exchange: defineRemoteEntry({ number: 1, arguments: every, values: every }),
    who: defineRemoteEntry({ number: 2, values: xdr.int, authentication: ['unix'] }),
  },
});

const none = undefined;
export const sample = {
  i: -2,
  u: 4294967294,
  c: 'none',
  b: true,
  h: 1n - 2n ** 63n,
  uh: 2n ** 64n - 1n,
  f: -1.5,
  d: 0.1,
  q: Uint8Array.of(0x3f, 0xff, ...Array(14).fill(0)),
  fixed: Uint8Array.of(1, 2, 3),
  bytes: Uint8Array.from({ length: 5001 }, (_, i) => i % 251),
  text: 'sillyprog',
  pair: [10, -10],
  names: ['', 'café', '\udce9'],
  shapes: [{ colour: 'red', radius: 2.25 }, { colour: 'yellow' }, { colour: 'none', label: 'other' }],
  m: { present: true, value: 5 },
  absent: none,
  chain: [7, 8],
  t: { value: 1, left: none, right: { value: 2, left: none, right: none } },
};
