// Runs every fuzzer of the test suite on many inputs.
//
//   node tools/fuzz.js [--runs 1000000] [--seed N] [PART OF A TEST FILE'S NAME]...
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import './set-up.js';

const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '1000000' }, seed: { type: 'string', default: `${randomInt(1e9)}` } },
  allowPositionals: true,
});

const files = readdirSync('test', { recursive: true })
  .map((name) => `test/${name}`)
  .filter((file) => file.endsWith('.test.js') && /\bfuzz\(/.test(readFileSync(file, 'utf8')))
  .filter((file) => positionals.length === 0 || positionals.some((part) => file.includes(part)));
if (files.length === 0) {
  console.error(`No test file with a fuzzer has ${positionals.join(' or ')} in its name.`);
  process.exit(1);
}

console.log(`To make this run again: --runs ${values.runs} --seed ${values.seed}`);
const vitest = ['node_modules/vitest/vitest.mjs', 'run', '-t', 'fuzz: ', '--reporter=verbose', '--hideSkippedTests'];
const { status } = spawnSync(process.execPath, [...vitest, ...files], {
  stdio: 'inherit',
  env: { ...process.env, LISPM_FUZZ_RUNS: values.runs, LISPM_FUZZ_SEED: values.seed },
});
process.exit(status ?? 1);
