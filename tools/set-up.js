// Makes a clone ready to run: installs the locked packages and builds, each only when out of date.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const everythingIn = (folder) => [
  folder,
  ...readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`),
];

function run(command, ...args) {
  // Standard output belongs to the command that follows the set-up.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}
const built = modified('dist/src/cli/main.js');
if (['src', 'workers'].flatMap(everythingIn).some((path) => modified(path) > built)) {
  run(process.execPath, 'tools/build.js');
}
