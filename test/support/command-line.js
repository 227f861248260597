// The `lispm` program, run on loopback with ports that the system picks and a scratch state folder.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { vi } from 'vitest';
import { afterwards, scratchFolder } from './node.js';

export const LISPM = [process.execPath, fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url))];

export const nodeFlags = (state = scratchFolder()) => ['--state', state, '--portmap-port', '0', '--nfs-port', '0'];

export const commandFlags = (...lines) => lines.flatMap((line) => ['-c', line]);

/** Starts `lispm`, with the node's flags put after the first word. `ended` gives { status, stdout, stderr, bytes }. */
export function startLispm([first, ...rest], options = {}) {
  const flags = ['boot', 'serve'].includes(first) ? nodeFlags() : [];
  const child = spawn(LISPM[0], [LISPM[1], first, ...flags, ...rest], options);
  afterwards(() => child.kill('SIGKILL'));
  const chunks = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => chunks[name].push(chunk));
  const text = (name) => Buffer.concat(chunks[name]).toString();
  const ended = new Promise((resolve) => {
    child.on('close', (status) =>
      resolve({ status, stdout: text('stdout'), stderr: text('stderr'), bytes: Buffer.concat(chunks.stdout) }),
    );
  });
  const waitFor = (name, pattern) =>
    vi.waitFor(
      () => {
        if (!pattern.test(text(name))) throw new Error(`No ${pattern} in:\n${text('stdout')}\n${text('stderr')}`);
        return text(name);
      },
      { timeout: 30_000, interval: 20 },
    );
  return { child, ended, waitFor };
}

export function runLispm(args, { input, ...options } = {}) {
  const { child, ended } = startLispm(args, options);
  child.stdin.on('error', () => {}).end(input);
  return ended;
}

/** Starts `lispm serve --json`, and adds what it announced. */
export async function startServe(...args) {
  const server = startLispm(['serve', '--json', ...args]);
  return { ...server, ...JSON.parse(await server.waitFor('stdout', /\n/)) };
}

/** Commands that make PEER the name of the node whose portmapper is at this port of loopback. */
export function peerCommands(portmapPort) {
  return [
    'Load System NFS Client :Load Dependencies Yes',
    'Create Namespace Object Host PEER',
    `Edit Namespace Object Host PEER :Add ADDRESS INTERNET 127.0.0.1 :Add SERVICE FILE UDP NFS :Add RPC-PORTMAP-PORT ${portmapPort}`,
  ];
}
