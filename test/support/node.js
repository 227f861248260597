// Nodes for tests, in this process: on loopback, on ports that the system picks, with a scratch state folder.
//
//   const node = await bootNode({ systems: ['NFS Server'], exports: exportRules(folder) });
//   node.machine            the Machine inside
//   node.log                the log entries so far
//   agentTo(node, 'udp')    an agent of this node that calls it (or `{ from: otherNode }`)
//
// Called in a test, each cleans up when that test ends; called in `beforeAll`, when the file ends.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';
import { boot } from '#src/index.js';

const atEndOfFile = [];
afterAll(async () => {
  for (const cleanUp of atEndOfFile.splice(0).reverse()) await cleanUp();
});

export function afterwards(cleanUp) {
  try {
    onTestFinished(cleanUp);
  } catch {
    atEndOfFile.push(cleanUp);
  }
}

export function scratchFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'lispm-')));
  afterwards(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function bootNode(options = {}) {
  const log = [];
  const state = options.state ?? scratchFolder();
  const defaults = { systems: ['RPC', 'IP-TCP'], portmapPort: 0, nfsPort: 0, onLog: (entry) => log.push(entry) };
  const node = await boot({ ...defaults, ...options, state });
  afterwards(() => node.machine.halt());
  return Object.assign(node, { log });
}

export function agentTo(node, transport, { from = node } = {}) {
  const options = { port: node.ports.nfs ?? node.ports.portmap };
  return transport === 'udp'
    ? from.hostUdpTransportAgent('127.0.0.1', options)
    : from.hostTcpTransportAgent('127.0.0.1', options);
}
