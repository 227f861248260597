import * as fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { utimesSeconds } from '#src/base/file-time.js';
import { seed } from '../support/fuzz.js';
import { scratchFolder } from '../support/node.js';

const seconds = fc.integer({ min: 0, max: 2 ** 31 - 1 });

function nanosecondsAfterSetting(file, time) {
  fs.utimesSync(file, time, time);
  return fs.statSync(file, { bigint: true }).mtimeNs;
}

test('a file gets the very microsecond that was asked for', () => {
  const file = scratchFolder();
  const property = fc.property(seconds, fc.nat(999_999), (whole, microseconds) => {
    const got = nanosecondsAfterSetting(file, utimesSeconds(whole, microseconds));
    expect(got / 1000n).toBe(BigInt(whole * 1e6 + microseconds));
  });
  fc.assert(property, { seed, numRuns: 1000 });
});

test('a whole second gains no fraction', () => {
  const file = scratchFolder();
  const property = fc.property(seconds, (whole) => {
    expect(nanosecondsAfterSetting(file, utimesSeconds(whole, 0))).toBe(BigInt(whole) * 1_000_000_000n);
  });
  fc.assert(property, { seed });
});
