// The package as users get it. Installing needs the npm registry, so only CI does that.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const INSTALL_MS = 300_000;
const QUIETLY = ['--prefer-offline', '--no-audit', '--no-fund'];

// Under `npm test`, these would point the inner npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(?!config_(reg|cache))/.test(name)),
);
const run = async (cwd, program, ...args) => (await promisify(execFile)(program, args, { cwd, env })).stdout;

const EXAMPLE = `
import { boot } from 'lispm-node';

const [state, port, file] = process.argv.slice(2) as [string, string, string];
const node = await boot({ state });
await node.loadSystem('IP-TCP');
await node.loadSystem('NFS Client');
await node.command(\`Create Namespace Object Host PEER\`);
await node.command(\`Edit Namespace Object Host PEER :Add ADDRESS INTERNET 127.0.0.1 :Add SERVICE FILE UDP NFS\`);
await node.command(\`Edit Namespace Object Host PEER :Add RPC-PORTMAP-PORT \${port}\`);
const contents: string = await node.files.readFile(\`PEER:\${file}\`, 'utf8');
process.stdout.write(contents);
await node.halt();

// @ts-expect-error The types are real ones, not any.
export const misuse = () => node.loadSystem(3600);
`;

let folder;
let clone;
let tarball;

// Packing builds afresh, so it is done in a copy: the other tests are running from dist/.
beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'lispm-package-'));
  clone = join(folder, 'clone');
  const scratch = /^(node_modules|dist|scratch|\.git)(\/|$)/;
  cpSync(PROJECT, clone, { recursive: true, filter: (path) => !scratch.test(path.slice(PROJECT.length)) });
  symlinkSync(join(PROJECT, 'node_modules'), join(clone, 'node_modules'));
  const packed = await run(clone, 'npm', 'pack', '--silent', '--pack-destination', folder);
  tarball = join(folder, packed.trim().split('\n').at(-1));
}, INSTALL_MS);

afterAll(() => rmSync(folder, { recursive: true, force: true }));

function installTest(title, body) {
  test.concurrent(title, { timeout: INSTALL_MS }, async (context) => {
    context.skip(!process.env.LISPM_REQUIRE_PEERS, 'needs the npm registry; set LISPM_REQUIRE_PEERS=1');
    await body(context);
  });
}

/** Serves a folder with the installed `lispm`, and reads from it with the example, type-checked in `project`. */
async function serveAndRead(lispm, project, { expect, onTestFinished }) {
  const share = join(project, 'share');
  mkdirSync(share);
  writeFileSync(join(share, 'motd'), 'Welcome to Yosemite\n');
  const state = join(project, 'state');
  const flags = ['--json', '--state', state, '--portmap-port', '0', '--nfs-port', '0'];
  const server = spawn(lispm, ['serve', share, ...flags], { cwd: project, env });
  onTestFinished(() => server.kill('SIGKILL'));
  const [announcement] = await once(createInterface(server.stdout), 'line');

  writeFileSync(join(project, 'example.mts'), EXAMPLE);
  const types = ['--types', 'node', '--typeRoots', join(PROJECT, 'node_modules/@types')];
  const tsc = [join(PROJECT, 'node_modules/typescript/bin/tsc'), '--strict', '--module', 'nodenext', ...types];
  await run(project, process.execPath, ...tsc, '--target', 'es2023', 'example.mts');
  const args = [`${state}-client`, String(JSON.parse(announcement).portmapPort), join(share, 'motd')];
  expect(await run(project, process.execPath, 'example.mjs', ...args)).toBe('Welcome to Yosemite\n');

  const manual = ['-c', 'Load System NFS Documentation', '-c', 'Show Documentation getting-started'];
  expect(await run(project, lispm, '--state', state, ...manual)).toContain('Getting started');
  server.kill('SIGTERM');
  expect(await once(server, 'exit')).toEqual([0, null]);
}

test('the tarball holds the workers, images and docs, and no tests', async () => {
  const files = (await run(folder, 'tar', '-tzf', tarball)).trim().split('\n');
  const wanted = ['dist/src/index.d.ts', 'dist/workers/nfs-server.js', 'images/ivory.ilod', 'images/3600.load'];
  for (const file of [...wanted, 'images/lispm.service', 'docs/reference.md', 'LICENSE']) {
    expect(files).toContain(`package/${file}`);
  }
  expect(files.filter((file) => /^package\/(test|tools)\/|\.test\./.test(file))).toEqual([]);
});

test("npm start's program serves a scratch folder, and prints how to mount it", async ({ onTestFinished }) => {
  const flags = ['--portmap-port', '0', '--nfs-port', '0'];
  const server = spawn(process.execPath, ['tools/start.js', ...flags], { cwd: clone });
  onTestFinished(() => server.kill('SIGKILL'));
  expect(String(await once(server.stdout, 'data'))).toMatch(/sudo mount .* '?127\.0\.0\.1:.*\/scratch\/share'? \/mnt/);
  expect(existsSync(join(clone, 'scratch/share/hello.text'))).toBe(true);
});

installTest('the tarball works when installed globally, even without koffi', async (context) => {
  const prefix = join(folder, 'prefix');
  await run(folder, 'npm', 'install', '--global', '--prefix', prefix, ...QUIETLY, tarball);
  rmSync(join(prefix, 'lib/node_modules/lispm-node/node_modules/koffi'), { recursive: true });
  const { version } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  context.expect(await run(folder, join(prefix, 'bin/lispm'), '--version')).toBe(`${version}\n`);
  // A program in lib/ finds the global packages beside it.
  await serveAndRead(join(prefix, 'bin/lispm'), join(prefix, 'lib'), context);
});

installTest('the package works when installed from git into an empty project', async (context) => {
  const git = (...args) => run(clone, 'git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args);
  await git('init', '--quiet');
  await git('add', '--all');
  await git('commit', '--quiet', '--no-gpg-sign', '--message', 'The project');
  const project = join(folder, 'project');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  await run(project, 'npm', 'install', ...QUIETLY, `git+file://${clone}`);
  context.expect(existsSync(join(project, 'node_modules/lispm-node/src'))).toBe(false);
  await serveAndRead(join(project, 'node_modules/.bin/lispm'), project, context);
});
