// The package, installed as `npm install --global` leaves it, with no need of the registry.
// test/package/install.test.js tries npm's own installation.
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll } from 'vitest';
import { NODE } from '../support/lab.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const readJson = (name) => JSON.parse(readFileSync(join(PROJECT, name), 'utf8'));

/** For a suite. While its tests run, `prefix` is a folder that a private host can have as its /usr/local. */
export function installedPackage() {
  const installed = {};
  beforeAll(() => {
    installed.prefix = mkdtempSync('/var/tmp/lispm-installed-');
    install(installed.prefix);
    return () => rmSync(installed.prefix, { recursive: true });
  });
  return installed;
}

function install(prefix) {
  chmodSync(prefix, 0o755);
  const { scripts, ...manifest } = readJson('package.json');

  // Without its scripts, packing does not build again the dist/ that other tests are running.
  const source = join(prefix, 'src');
  for (const part of manifest.files) cpSync(join(PROJECT, part), join(source, part), { recursive: true });
  writeFileSync(join(source, 'package.json'), JSON.stringify(manifest));
  const env = { PATH: process.env.PATH, HOME: source };
  const tarball = execFileSync('npm', ['pack', '--silent', '--offline'], { cwd: source, env, encoding: 'utf8' }).trim();

  const installed = join(prefix, 'lib/node_modules', manifest.name);
  mkdirSync(installed, { recursive: true });
  execFileSync('tar', ['-xzf', join(source, tarball), '--strip-components=1', '-C', installed]);
  for (const [path, { dev }] of Object.entries(readJson('package-lock.json').packages)) {
    // The lock also lists optional packages for other platforms.
    if (!path || dev || !existsSync(join(PROJECT, path))) continue;
    mkdirSync(dirname(join(installed, path)), { recursive: true });
    cpSync(join(PROJECT, path), join(installed, path), { recursive: true });
  }

  mkdirSync(join(prefix, 'bin'));
  symlinkSync(`../lib/node_modules/${manifest.name}/${manifest.bin.lispm}`, join(prefix, 'bin/lispm'));
  symlinkSync(NODE, join(prefix, 'bin/node'));
}
