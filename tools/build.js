// Compiles src/ and workers/ into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

rmSync(inProject('dist'), { recursive: true, force: true });
const compiler = [inProject('node_modules/typescript/bin/tsc'), '-p', inProject('tsconfig.json')];
const { status } = spawnSync(process.execPath, compiler, { stdio: 'inherit' });
const program = inProject('dist/src/cli/main.js');
if (existsSync(program)) chmodSync(program, 0o755);
process.exit(status ?? 1);
