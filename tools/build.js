// Compiles src/ and workers/ into dist/. Then it bundles our own modules for each thread's entry file,
// since finding and linking hundreds of them, five times over, would be most of the time that a node takes to start.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const PROGRAM = 'dist/src/cli/main.js';

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

function bundle(input, format, extension, options) {
  const names = { entryFileNames: `[name].${extension}`, chunkFileNames: `bundled/[name]-[hash].${extension}` };
  return build({
    input,
    platform: 'node',
    external: (name) => !/^[./]/.test(name) && name !== input,
    // An error's class is found by its name when it crosses to another thread.
    output: { dir: dirname(input), format, keepNames: true, ...names, ...options },
  });
}

async function saveBytecode(folder) {
  const { bytecodeFile, compileBundle } = await import('../dist/src/cli/bundle-loader.js');
  for (const name of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.cjs'))) {
    // Every function is compiled now. V8 records its flags in the bytecode, so they are put back before it is saved.
    setFlagsFromString('--no-lazy');
    const script = compileBundle(`${folder}/${name}`);
    setFlagsFromString('--lazy');
    writeFileSync(bytecodeFile(`${folder}/${name}`), script.createCachedData());
  }
}

// As CommonJS, a thread starts without the loader of ES modules.
for (const name of readdirSync('workers')) {
  await bundle(`dist/workers/${name.replace(/\.ts$/, '.js')}`, 'cjs', 'cjs');
}
// The program's bundles are loaded by cli/bundle-loader.ts, under which import() does not work.
await bundle(PROGRAM, 'cjs', 'cjs', { dynamicImportInCjs: false });
await build({ input: 'dist/src/cli/launcher.js', platform: 'node', output: { file: PROGRAM } });
await saveBytecode(dirname(PROGRAM));
chmodSync(PROGRAM, 0o755);
