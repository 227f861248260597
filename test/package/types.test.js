// The package's types in a new project that has only the package, and what installing it brings.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/node.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

const PROGRAM = `
import { boot, FileError, type FileHandle, type RootedFiles } from 'lispm-node';

const node = await boot({ systems: ['NFS Client'] });
const fs: RootedFiles = node.files.at('nfs://nas/volume');
const bytes: Uint8Array = await fs.readFile('/f');
const size: bigint = (await fs.stat('/f', { bigint: true })).size;
const names: string[] = (await fs.readdir('/', { withFileTypes: true })).map(({ name }) => name);
await using file: FileHandle = await fs.open('/f', fs.constants.O_RDWR);
for await (const line of file.readLines()) console.log(line.length, bytes, size, names);
await fs.access('/f').catch((error) => error instanceof FileError && error.errno);
fs.createReadStream('/f').pipe(node.files.createWriteStream('copy'));

// @ts-expect-error A Buffer is no string, as it would be if its type were missing.
export const text: string = await fs.readFile('/f');
`;

test('they compile, checked in full, with nothing else installed', () => {
  const project = scratchFolder();
  const installed = join(project, 'node_modules/lispm-node');
  const isOfTypes = (path) => path.endsWith('.d.ts') || statSync(path).isDirectory();
  cpSync(join(PROJECT, 'dist/src'), join(installed, 'dist/src'), { recursive: true, filter: isOfTypes });
  cpSync(join(PROJECT, 'package.json'), join(installed, 'package.json'));
  for (const name of Object.keys(JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8')).dependencies)) {
    const link = join(project, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(PROJECT, 'node_modules', name), link);
  }
  writeFileSync(join(project, 'program.mts'), PROGRAM);
  const tsc = [
    join(PROJECT, 'node_modules/typescript/bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--noEmit',
    'program.mts',
  ];
  const { stdout, status } = spawnSync(process.execPath, tsc, { cwd: project, encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});
