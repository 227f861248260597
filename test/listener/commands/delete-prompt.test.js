import { expect } from 'vitest';
import { LISPM, nodeFlags } from '../../support/command-line.js';
import { plant, survey } from '../../support/file-scenarios.js';
import { testWith } from '../../support/lab.js';
import { scratchFolder } from '../../support/node.js';
import { openTerminal } from '../../support/terminal.js';

testWith(['tmux'], 'at the prompt, deleting by wildcard asks, and deletes just what it showed', async () => {
  const here = scratchFolder();
  plant(here, { 'a.bin': '', 'b.bin': '', 'a.lisp': '' });
  const terminal = await openTerminal([...LISPM, ...nodeFlags()]);
  const ask = async () => {
    await terminal.shows(/Command:$/);
    await terminal.type(`Delete File local:${here}/*.bin\r`);
    await terminal.shows(/a\.bin\n.*b\.bin\nDelete 2 files\? \(Yes or No\)$/);
  };

  await ask();
  await terminal.type('No\r');
  await terminal.shows(/Nothing was done/);
  await ask();
  plant(here, { 'late.bin': '' });
  await terminal.type('Yes\r');
  await terminal.shows(/Deleted 2 files/);
  expect(survey(here)).toEqual({ 'a.lisp': '', 'late.bin': '' });
});
