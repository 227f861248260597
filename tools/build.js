// Compiles src/ and workers/ into dist/. Then it bundles our own modules for each thread's entry file,
// since finding and linking hundreds of them, five times over, would be most of the time that a node takes to start.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const PROGRAM = 'dist/src/cli/main.js';

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

/** For base/bundle-loader.ts, under which import() does not work. */
function bundle(input, entryFileNames) {
  return build({
    input,
    platform: 'node',
    external: (name) => !/^[./]/.test(name) && name !== input,
    output: {
      dir: dirname(input),
      format: 'cjs',
      entryFileNames,
      chunkFileNames: 'bundled/[name]-[hash].cjs',
      dynamicImportInCjs: false,
      // An error's class is found by its name when it crosses to another thread.
      keepNames: true,
      comments: false,
      // This form does not look for a native addon, which takes longer than all that the addon would save.
      paths: { msgpackr: 'msgpackr/index-no-eval' },
    },
  });
}

async function saveBytecode(folder) {
  const { bytecodeFile, compileBundle } = await import('../dist/src/base/bundle-loader.js');
  for (const name of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.cjs'))) {
    // Every function is compiled now. V8 records its flags in the bytecode, so they are put back before it is saved.
    setFlagsFromString('--no-lazy');
    const script = compileBundle(`${folder}/${name}`);
    setFlagsFromString('--lazy');
    writeFileSync(bytecodeFile(`${folder}/${name}`), script.createCachedData());
  }
}

// As CommonJS, a thread starts without the loader of ES modules.
const loader = { file: 'dist/workers/bundle-loader.cjs', format: 'cjs' };
await build({ input: 'dist/src/base/bundle-loader.js', platform: 'node', output: loader });
for (const name of readdirSync('workers').map((file) => basename(file, '.ts'))) {
  await bundle(`dist/workers/${name}.js`, 'bundled/[name].cjs');
  const launcher = `module.exports = require('./bundle-loader.cjs').loadBundle(require.resolve('./bundled/${name}.cjs'));\n`;
  writeFileSync(`dist/workers/${name}.cjs`, launcher);
}
await bundle(PROGRAM, '[name].cjs');
await build({ input: 'dist/src/cli/launcher.js', platform: 'node', output: { file: PROGRAM } });
await saveBytecode(dirname(PROGRAM));
await saveBytecode('dist/workers/bundled');
chmodSync(PROGRAM, 0o755);
