import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { startServer } from './support/client.js';
import { testExamples } from './support/examples.js';

describe('the examples', () => {
  testExamples('docs/library.md');
  testExamples('docs/rpc.md');

  let url;
  testExamples('README.md', {
    async prepare(folder) {
      const { ports } = await startServer(folder);
      url = `nfs://127.0.0.1${folder}?nfsport=${ports.nfs}&mountport=${ports.nfs}`;
    },
    rewrite: (code) => code.replace('nfs://nas/srv/media', url).replace('boot({', 'boot({ portmapPort: 0,'),
  });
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
