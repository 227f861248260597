// Compiles src/ and workers/ into dist/. Then it bundles our own modules for each thread's entry file,
// since finding and linking hundreds of them, five times over, would be most of the time that a node takes to start.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const PROGRAM = 'dist/src/cli/main.js';

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

function bundle(input, format, extension) {
  const names = { entryFileNames: `[name].${extension}`, chunkFileNames: `bundled/[name]-[hash].${extension}` };
  return build({
    input,
    platform: 'node',
    external: (name) => !/^[./]/.test(name) && name !== input,
    // An error's class is found by its name when it crosses to another thread.
    output: { dir: dirname(input), format, keepNames: true, ...names },
  });
}

// As CommonJS, a thread starts without the loader of ES modules. piscina needs that for the disk pool anyway.
for (const name of readdirSync('workers').filter((name) => name !== 'disk.ts')) {
  await bundle(`dist/workers/${name.replace(/\.ts$/, '.js')}`, 'cjs', 'cjs');
}
await bundle('dist/workers/disk.js', 'esm', 'js');
await bundle(PROGRAM, 'esm', 'js');
chmodSync(PROGRAM, 0o755);
