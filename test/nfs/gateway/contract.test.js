import { mkdtempSync } from 'node:fs';
import { beforeAll } from 'vitest';
import { openGateway } from '#src/nfs/gateway/provider.js';
import { describeFileSystem } from '../../fs/contract.js';
import { startServer } from '../../support/client.js';
import { fileSystemContext } from '../../support/file-system.js';
import { scratchFolder } from '../../support/node.js';

let exported, far;

beforeAll(async () => {
  exported = scratchFolder();
  far = await startServer(exported);
});

describeFileSystem('a gateway to our own server', async () => {
  const url = `nfs://127.0.0.1:${far.ports.nfs}${mkdtempSync(`${exported}/c`)}`;
  const state = scratchFolder();
  const system = {
    settings: far.machine.settings,
    agent: (host, _transport, options) => far.hostTcpTransportAgent(host, options),
    link: () => ({ portsAt: async () => [] }),
  };
  let context;
  const open = () => {
    context = fileSystemContext(state);
    return openGateway(url, { ...context, system });
  };
  return { fs: await open(), reopen: () => context.flush().then(open), close: () => context.flush() };
});
