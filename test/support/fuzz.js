/**
 * Seeded fuzzers: quick in the test suite, long under `node tools/fuzz.js`, which finds every one made here.
 *
 *   fuzz('the exports parser throws only its own errors', fc.property(damagedText([sample]), (text) => { ... }));
 *
 * `runs` is the count of inputs in the suite. A long run divides its count by `cost`: set that for a fuzzer whose
 * one run holds many inputs, or takes more than a millisecond or so.
 */
import fc from 'fast-check';
import { test } from 'vitest';

export { damagedBytes, damagedText } from '../../tools/checks/damage.js';

const longRuns = Number(process.env.LISPM_FUZZ_RUNS ?? 0);

export const seed = Number(process.env.LISPM_FUZZ_SEED ?? 3600);

/** Declares a test of a fast-check property, or of a function that is given `{ seed, numRuns }` and runs itself. */
export function fuzz(title, property, { runs = 300, cost = 1 } = {}) {
  const settings = { seed, numRuns: longRuns ? Math.ceil(longRuns / cost) : runs };
  const body = () => (typeof property === 'function' ? property(settings) : fc.assert(property, settings));
  test(`fuzz: ${title}`, longRuns ? { timeout: 0 } : {}, body);
}
