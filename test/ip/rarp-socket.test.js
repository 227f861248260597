import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rarpTarget } from '#src/ip/sockets/rarp-socket.js';
import { damagedBytes, fuzz } from '../support/fuzz.js';

/** RFC 903: one station may ask for the address of another. */
const REQUEST = Buffer.from('0001080006040003' + '525400123456' + '00000000' + '080020010203' + '00000000', 'hex');

test('a RARP request is about its target, not its sender', () => {
  expect(rarpTarget(REQUEST).toString('hex')).toBe('080020010203');
});

test('a reply, and a request that is cut short, are about nothing', () => {
  expect([rarpTarget(Buffer.from(REQUEST).fill(4, 7, 8)), rarpTarget(REQUEST.subarray(0, 27))]).toEqual([
    undefined,
    undefined,
  ]);
});

fuzz(
  'a damaged RARP request gives a whole hardware address or none',
  fc.property(damagedBytes([REQUEST]), (bytes) => [undefined, 6].includes(rarpTarget(Buffer.from(bytes))?.length)),
);
