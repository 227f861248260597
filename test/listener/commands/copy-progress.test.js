import { expect } from 'vitest';
import { startGoBetween, startServer } from '../../support/client.js';
import { LISPM, nodeFlags } from '../../support/command-line.js';
import { hostObject, plant, survey } from '../../support/file-scenarios.js';
import { testWith } from '../../support/lab.js';
import { scratchFolder } from '../../support/node.js';
import { openTerminal } from '../../support/terminal.js';

testWith(['tmux'], 'a long copy shows its progress on a terminal, and Control-C leaves the old file', async () => {
  const [disk, local] = [scratchFolder(), scratchFolder()];
  const between = await startGoBetween(await startServer(disk));
  const half = 1 << 16;
  between.tricks.write = ({ offset }, passOn, call) => (offset < half ? passOn() : call.drop());
  plant(disk, { f: 'old' });
  plant(local, {
    f: Buffer.alloc(2 * half),
    site: hostObject('ENIAC', 'UDP', { 'RPC-PORTMAP-PORT': between.ports.portmap }),
  });

  const terminal = await openTerminal([...LISPM, ...nodeFlags(), '--namespace', `${local}/site`]);
  await terminal.shows(/Command:$/);
  await terminal.type(`Load System NFS Client :Load Dependencies Yes\rCopy File local:${local}/f eniac:${disk}/\r`);
  await terminal.shows(/Copying.*50%/);
  await terminal.press('C-c');
  await terminal.shows(/\[Abort\]\nCommand:$/);
  await expect.poll(() => survey(disk), { timeout: 10_000 }).toEqual({ f: 'old' });
});
