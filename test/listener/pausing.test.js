import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { LISPM, nodeFlags } from '../support/command-line.js';
import { describeWith } from '../support/lab.js';
import { scratchFolder } from '../support/node.js';
import { openTerminal } from '../support/terminal.js';

function numberedFile() {
  const file = `${scratchFolder()}/numbers`;
  writeFileSync(file, Array.from({ length: 100 }, (_, i) => `line ${i + 1}\n`).join(''));
  return file;
}

describeWith(['tmux'], 'long output on a terminal of 40 rows', () => {
  test('pauses at the prompt: Return shows a line, Space a page, and q stops', async () => {
    const terminal = await openTerminal([...LISPM, ...nodeFlags()]);
    await terminal.shows(/Command:$/);
    await terminal.type(`cat ${numberedFile()}\r`);
    await terminal.shows(/\nline 39\n\*\*MORE\*\*.*$/);
    await terminal.press('Enter');
    await terminal.shows(/\nline 39\nline 40\n\*\*MORE\*\*.*$/);
    await terminal.press('Space');
    await terminal.shows(/\nline 79\n\*\*MORE\*\*.*$/);
    await terminal.type('q');
    await terminal.shows(/\nline 79\n\[Abort\]\nCommand:$/);
    await terminal.type('Help\r');
    await terminal.shows(/Show Herald .*\*\*MORE\*\*[^\n]*$/s);
    await terminal.type('\x03exit\r');
    await terminal.shows(/Command: exit\n\[status 0\]\n echo$/);
  });

  test('never pauses under -c', async () => {
    const terminal = await openTerminal([...LISPM, ...nodeFlags(), '-c', `cat ${numberedFile()}`]);
    expect(await terminal.shows(/line 100\n\[status 0\]/)).not.toContain('MORE');
  });
});
