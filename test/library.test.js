import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { testExamples } from './support/examples.js';

describe('the examples', () => {
  testExamples('docs/library.md');
  testExamples('docs/rpc.md');
});

test('the types of codecs, stubs and handlers are inferred', () => {
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  const { stdout, status } = spawnSync(
    process.execPath,
    ['node_modules/typescript/bin/tsc', ...flags, 'test/rpc/types.ts'],
    { encoding: 'utf8' },
  );
  expect([stdout, status]).toEqual(['', 0]);
});
