import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { XdrError, xdr } from '#src/index.js';
import { Writer } from '#src/xdr/cursor.js';
import { damagedBytes, fuzz } from '../support/fuzz.js';

const hex = (text) => Buffer.from(text.replaceAll(/\s/g, ''), 'hex');
const bytes = (...values) => Uint8Array.of(...values);
const colour = xdr.enumeration({ red: 2, yellow: 3, none: -1 });
const tree = xdr.recursive(() => xdr.struct({ value: xdr.int, left: xdr.optional(tree), right: xdr.optional(tree) }));

describe('each type has the bytes that RFC 4506 gives it', () => {
  test.each([
    ['int', xdr.int, -2, 'fffffffe'],
    ['unsigned int', xdr.uint, 4294967294, 'fffffffe'],
    ['enum', colour, 'yellow', '00000003'],
    ['negative enum', colour, 'none', 'ffffffff'],
    ['bool', xdr.bool, true, '00000001'],
    ['hyper', xdr.hyper, -(2n ** 63n), '80000000 00000000'],
    ['unsigned hyper', xdr.uhyper, 2n ** 64n - 1n, 'ffffffff ffffffff'],
    ['a size as a number', xdr.quantity, 5 * 2 ** 30, '00000001 40000000'],
    ['a small identifier', xdr.identifier, 2 ** 53 - 1, '001fffff ffffffff'],
    ['a large identifier', xdr.identifier, 2n ** 63n - 1n, '7fffffff ffffffff'],
    ['float', xdr.float, -1.5, 'bfc00000'],
    ['double', xdr.double, Number.POSITIVE_INFINITY, '7ff00000 00000000'],
    ['quadruple', xdr.quadruple, bytes(0x3f, 0xff, ...Array(14).fill(0)), `3fff${'00'.repeat(14)}`],
    ['fixed opaque', xdr.fixedOpaque(5), bytes(1, 2, 3, 4, 5), '01020304 05000000'],
    ['opaque', xdr.opaque(8), bytes(9), '00000001 09000000'],
    ['string', xdr.string(), 'é!', '00000003 c3a92100'],
    ['a string that is not UTF-8', xdr.string(), 'a\udce9', '00000002 61e90000'],
    ['fixed array', xdr.fixedArray(xdr.int, 2), [1, 2], '00000001 00000002'],
    ['array', xdr.array(xdr.bool), [false], '00000001 00000000'],
    ['void', xdr.nothing, undefined, ''],
    ['absent optional data', xdr.optional(xdr.int), undefined, '00000000'],
    ['list', xdr.list(xdr.int), [7, 8], '00000001 00000007 00000001 00000008 00000000'],
    ['union on a number', xdr.union('n', xdr.int, { 1: { x: xdr.int } }, {}), { n: 1, x: 5 }, '00000001 00000005'],
    ['default arm', xdr.union('n', xdr.int, { 1: { x: xdr.int } }, {}), { n: 9 }, '00000009'],
    [
      'union on a boolean',
      xdr.union('set', xdr.bool, { true: { x: xdr.int }, false: {} }),
      { set: true, x: 5 },
      '00000001 00000005',
    ],
    ['tree', tree, { value: 1, right: { value: 2 } }, '00000001 00000000 00000001 00000002 00000000 00000000'],
  ])('%s', (_, codec, value, expected) => {
    expect(Buffer.from(xdr.encode(codec, value))).toEqual(hex(expected));
    expect(xdr.decode(codec, hex(expected))).toEqual(value);
  });

  test('the worked example of section 7', () => {
    const name = xdr.string(255);
    const type = xdr.union('kind', xdr.enumeration({ text: 0, data: 1, exec: 2 }), {
      text: {},
      data: { creator: name },
      exec: { interpreter: name },
    });
    const file = xdr.struct({ name, type, owner: xdr.string(32), data: xdr.opaque(65535) });
    const value = {
      name: 'sillyprog',
      type: { kind: 'exec', interpreter: 'lisp' },
      owner: 'john',
      data: Buffer.from('(quit)'),
    };
    expect(Buffer.from(xdr.encode(file, value))).toEqual(
      hex(
        '00000009 73696c6c 7970726f 67000000 00000002 00000004 6c697370 00000004 6a6f686e 00000006 28717569 74290000',
      ),
    );
  });
});

test.each([
  ['a length over the maximum', xdr.opaque(4), '00000005 01020304 05000000', /5 is over the maximum of 4/],
  ['a length past the end', xdr.string(), 'ffffffff', /bytes are needed where 0 remain/],
  ['missing padding', xdr.opaque(), '00000001 09', /bytes are needed/],
  ['four billion elements', xdr.array(xdr.double), 'fffffff0 00000000', /cannot fit/],
  ['a long list', xdr.list(xdr.int, 1), '00000001 00000007 00000001 00000008 00000000', /over the maximum of 1/],
  ['a boolean of 2', xdr.bool, '00000002', /2 is not a boolean/],
  ['an unlisted enum', colour, '00000004', /red, yellow, none/],
  ['a union with no such arm', xdr.union('n', xdr.int, { 1: {} }), '00000002', /has an arm for/],
  ['endless nesting', tree, '00000000 00000001'.repeat(100_000), /nests more than 1000 deep/],
  ['bytes left over', xdr.int, '00000001 00000002', /4 bytes follow/],
])('decoding refuses %s', (_, codec, input, message) => {
  expect(() => xdr.decode(codec, hex(input))).toThrow(XdrError);
  expect(() => xdr.decode(codec, hex(input))).toThrow(message);
});

test.each([
  [xdr.int, 2 ** 31],
  [xdr.uint, -1],
  [xdr.uint, 1.5],
  [xdr.uint, '1'],
  [xdr.hyper, 1],
  [xdr.uhyper, 2n ** 64n],
  [xdr.quantity, -1],
  [xdr.bool, 1],
  [xdr.double, undefined],
  [colour, 'blue'],
  [xdr.string(2), 'éa'],
  [xdr.string(), 5],
  [xdr.opaque(), 'text'],
  [xdr.fixedOpaque(2), bytes(1)],
  [xdr.fixedArray(xdr.int, 2), [1]],
  [xdr.array(xdr.int, 1), [1, 2]],
  [xdr.struct({ a: xdr.int }), {}],
  [xdr.struct({ a: xdr.int }), null],
])('encoding never bends a value to fit (%#)', (codec, value) =>
  expect(() => xdr.encode(codec, value)).toThrow(XdrError),
);

test('opaque data is decoded as a view of the message', () => {
  const message = hex('00000002 01020000');
  const data = xdr.decode(xdr.opaque(), message);
  message[4] = 9;
  expect(data).toEqual(bytes(9, 2));
});

test('a payload that is already in the message stays put, and the header moves up to it', () => {
  const memory = new Uint8Array(256).fill(0xee);
  const payload = memory.subarray(128, 131).fill(7);
  const writer = new Writer(memory).moveTo(0, 256);
  xdr
    .struct({ status: xdr.uint, data: xdr.opaque(), more: xdr.bool })
    .write(writer, { status: 5, data: payload, more: true });
  expect(writer.start).toBe(120);
  expect(Buffer.from(memory.subarray(writer.start, writer.at))).toEqual(hex('00000005 00000003 07070700 00000001'));
});

test('a list of 200,000 takes no stack', () => {
  const codec = xdr.list(xdr.uint);
  expect(xdr.decode(codec, xdr.encode(codec, Array(200_000).fill(1)))).toHaveLength(200_000);
});

const mixed = xdr.struct({
  id: xdr.hyper,
  names: xdr.array(xdr.string(40), 5),
  data: xdr.optional(xdr.opaque(64)),
  shape: xdr.union('colour', colour, { red: { weights: xdr.list(xdr.double) } }, {}),
  tree,
});
const anyMixed = fc.record({
  id: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  names: fc.array(fc.string({ unit: 'binary', maxLength: 9 }), { maxLength: 5 }),
  data: fc.option(fc.uint8Array({ maxLength: 64 }), { nil: undefined }),
  shape: fc.oneof(
    fc.record({ colour: fc.constant('red'), weights: fc.array(fc.double()) }),
    fc.constant({ colour: 'none' }),
  ),
  tree: fc.record({ value: fc.integer(), left: fc.record({ value: fc.integer() }) }),
});

fuzz(
  'XDR values come back from their bytes',
  fc.property(anyMixed, (value) => {
    expect(xdr.decode(mixed, xdr.encode(mixed, value))).toEqual(value);
  }),
  { cost: 4 },
);

const samples = fc.sample(anyMixed, { seed: 1, numRuns: 20 }).map((value) => Buffer.from(xdr.encode(mixed, value)));
fuzz(
  'damaged XDR gives a value of the same size or an XdrError',
  fc.property(damagedBytes(samples), (input) => {
    try {
      return mixed.size(xdr.decode(mixed, input)) === input.length;
    } catch (error) {
      return error instanceof XdrError;
    }
  }),
);
