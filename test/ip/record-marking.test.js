import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RecordAssembler } from '#src/ip/routing/record-marking.js';
import { createPoolMemory, NO_SLOT, Pool } from '#src/xdr/pool.js';
import { damagedBytes, fuzz } from '../support/fuzz.js';
import { fragment, words } from '../support/raw-rpc.js';

const pool = new Pool(createPoolMemory(), 1);

/** Feeds a stream in pieces of `step` bytes. Every other request for a slot is refused, as by a busy pool. */
function assemble(stream, step = stream.length) {
  const records = [];
  let requests = 0;
  const assembler = new RecordAssembler(pool, {
    admit: (arrived) => (requests++ % 2 ? pool.allocate(arrived) : NO_SLOT),
    record(slot) {
      records.push(Buffer.from(pool.packet(slot)));
      pool.release(slot);
    },
  });
  try {
    for (let at = 0; at < stream.length; ) {
      const piece = stream.subarray(at, at + step);
      at += assembler.feed(piece, piece.length);
    }
    return records;
  } finally {
    assembler.abandon();
  }
}

const asRecord = (fragments) =>
  Buffer.concat(fragments.map((bytes, i) => fragment(Buffer.from(bytes), i === fragments.length - 1)));
const anyRecords = fc.array(fc.array(fc.uint8Array({ maxLength: 40 }), { minLength: 1, maxLength: 4 }), {
  maxLength: 4,
});

fuzz(
  'records come out whole however they are fragmented and cut',
  fc.property(anyRecords, fc.integer({ min: 1, max: 50 }), (records, step) => {
    const expected = records.map((fragments) => Buffer.concat(fragments)).filter((record) => record.length > 0);
    expect(assemble(Buffer.concat(records.map(asRecord)), step)).toEqual(expected);
  }),
  { cost: 4 },
);

fuzz(
  'a damaged stream breaks a stated limit or nothing, and leaks no slot',
  fc.property(damagedBytes([asRecord(['abcd', 'efgh', 'ij'])]), (stream) => {
    try {
      assemble(stream, 5);
    } catch (error) {
      expect(error.code).toBe('EMSGSIZE');
    }
    const first = [1, 8192, 65536, 1 << 20].map((bytes) => pool.allocate(bytes));
    for (const slot of first) pool.release(slot);
    return first.join() === '0,4096,5120,5376';
  }),
);

test('a record that grows through every size of slot keeps its bytes', () => {
  const fragments = Array.from({ length: 1000 }, (_, i) => Buffer.alloc(1001, i));
  expect(assemble(asRecord(fragments), 7777)[0].equals(Buffer.concat(fragments))).toBe(true);
});

test('a record over the limit is refused at its mark, and so are endless empty fragments', () => {
  expect(() => assemble(words(0xffffffff))).toThrow(/over the limit of 1049600/);
  expect(() => assemble(Buffer.alloc(4 * 5000))).toThrow(/limit of 4096 fragments/);
});
