import { expect, test } from 'vitest';
import { daytimeOf, timeOf } from '#src/site/time.js';

test.each([
  // The first three are RFC 868's own examples.
  ['1970-01-01T00:00:00Z', 2_208_988_800],
  ['1980-01-01T00:00:00Z', 2_524_521_600],
  ['1983-05-01T00:00:00.999Z', 2_629_584_000],
  ['2036-02-07T06:28:17Z', 1],
])('the time at %s is %i', (date, seconds) => {
  expect(timeOf(new Date(date)).readUInt32BE()).toBe(seconds);
});

test('the daytime is one line in the form of ctime', () => {
  expect(daytimeOf(new Date(1982, 1, 2, 7, 59, 1)).toString()).toBe('Tue Feb  2 07:59:01 1982\r\n');
});
