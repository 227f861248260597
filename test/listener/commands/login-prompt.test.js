import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { LISPM, nodeFlags } from '../../support/command-line.js';
import { testWith } from '../../support/lab.js';
import { bootNode, scratchFolder } from '../../support/node.js';
import { openTerminal } from '../../support/terminal.js';

testWith(['tmux'], 'at a terminal, the first use of a host asks for the password, and shows it nowhere', async () => {
  const [folder, state] = [scratchFolder(), scratchFolder()];
  writeFileSync(`${folder}/exports`, `${folder} 127.0.0.1(ro,insecure,all_squash,anonuid=${process.getuid()})\n`);
  writeFileSync(`${folder}/motd`, 'Welcome.\n');
  // The hash is DES for "secret".
  writeFileSync(`${folder}/passwd`, `mwra:abNANd1rDfiNc:1001:100::${folder}:\n`);
  const { ports } = await bootNode({ systems: ['NFS Server'], exportsFile: `${folder}/exports` });
  const properties = [`RPC-PORTMAP-PORT ${ports.portmap}`, `RPC-PASSWD-FILE ${folder}/passwd`];
  const host = ['HOST ENIAC', 'ADDRESS INTERNET 127.0.0.1', 'SERVICE FILE UDP NFS'];
  writeFileSync(`${folder}/site`, [...host, ...properties.map((each) => `USER-PROPERTY ${each}`)].join('\n'));

  const terminal = await openTerminal([...LISPM, ...nodeFlags(state), '--namespace', `${folder}/site`]);
  await terminal.shows(/Command:$/);
  await terminal.type('Load System NFS Client :Load Dependencies Yes\rLogin mwra\r');
  await terminal.shows(/Logged in as mwra.*\nCommand:$/);
  await terminal.type(`Show File eniac:${folder}/mo\tQ`);
  expect(await terminal.shows(/Q$|Password for/)).not.toContain('Password for');
  await terminal.press('C-u');
  for (const [keys, outcome] of [
    ['\x03', /\[Abort\]\nCommand:$/],
    ['swordfish\r', /Wrong password for mwra on ENIAC\.\nCommand:$/],
    ['secret\r', /Welcome\.\nCommand:$/],
  ]) {
    await terminal.type('Show File eniac:~/motd\r');
    await terminal.shows(/Password for mwra on ENIAC:$/);
    await terminal.type(keys);
    await terminal.shows(outcome);
  }
  expect((await terminal.shows(/Welcome/)) + readFileSync(`${state}/history`, 'utf8')).not.toMatch(/secret|swordfish/);
});

testWith(['tmux'], 'a line that sets RPC-PASSWORD is kept out of history', async () => {
  const state = scratchFolder();
  const terminal = await openTerminal([...LISPM, ...nodeFlags(state)]);
  await terminal.shows(/Command:$/);
  await terminal.type('Create Namespace Object USER x\rEdit Namespace Object USER x :Set rpc-password swordfish\r');
  await terminal.shows(/RPC-PASSWORD takes.*\nCommand:$/s);
  await terminal.press('Up');
  await terminal.shows(/Command: Create Namespace Object USER x$/);
  expect(readFileSync(`${state}/history`, 'utf8')).toBe('Create Namespace Object USER x\n');
});
