import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandFlags, LISPM, nodeFlags, peerCommands, startServe } from '../support/command-line.js';
import { describeWith } from '../support/lab.js';
import { scratchFolder } from '../support/node.js';
import { openTerminal } from '../support/terminal.js';

const PROMPT = /Command:$/;

async function openListener({ state, commands = [], env } = {}) {
  const stay = commands.length > 0 ? [...commandFlags(...commands), '--stay'] : [];
  const terminal = await openTerminal([...LISPM, ...nodeFlags(state), '--host', 'HALF-DOME', ...stay], env);
  await terminal.shows(PROMPT);
  return terminal;
}

describeWith(['tmux'], 'the Listener, in a pseudo-terminal', () => {
  test('shows the herald, completes, lists, corrects, and gives the terminal back at a halt', async () => {
    const terminal = await openListener();
    await terminal.shows(/^Symbolics Ivory HALF-DOME/);
    await terminal.type('l sy\tnf s\t?');
    await terminal.shows(
      / {2}:Load Dependencies {2}First load.*\nReturn runs the command.\nCommand: Load System NFS Server$/,
    );
    await terminal.type('\ty\t\rshwo herald\r');
    await terminal.shows(/:Load Dependencies Yes\nLoaded IP-TCP.\nLoaded NFS Client.\nLoaded NFS Server.\n/);
    await terminal.shows(/Error: "shwo herald" is not a command. Did you mean Show Herald\?\nCommand:$/);
    expect(await terminal.colouredScreen()).toContain('\x1b[31mError');
    await terminal.type('halt\r');
    await terminal.shows(/Command: halt\n\[status 0\]\n echo$/);
  });

  test('survives Control-C in a command and in a line, and has no colour with NO_COLOR', async () => {
    const terminal = await openListener({ env: { NO_COLOR: '1' } });
    await terminal.type('Peek\r');
    await terminal.shows(/Peek at HALF-DOME.*\nThread +Number +Busy +Pool slots/);
    await terminal.type('qPeek :Seconds 1000\r');
    await terminal.shows(/Command: Peek\nCommand: Peek :Seconds 1000$/);
    await terminal.press('C-c');
    await terminal.shows(/\[Abort\]\nCommand:$/);
    await terminal.type('Halt Machine\x03Load System RPC\r');
    await terminal.shows(/Command: Halt Machine\nCommand: Load System RPC\nRPC is already loaded.\nCommand:$/);
    expect(await terminal.colouredScreen()).not.toContain('\x1b');
    await terminal.press('C-d');
    await terminal.shows(/\[status 0\]/);
  });

  test('halts, and does not crash, when the terminal goes away', async () => {
    const status = join(scratchFolder(), 'status');
    const noteStatus = ['sh', '-c', 'trap : HUP; "$@"; echo $? > "$0"', status];
    const terminal = await openTerminal([...noteStatus, ...LISPM, ...nodeFlags()]);
    await terminal.shows(PROMPT);
    await terminal.hangUp();
    await expect.poll(() => readFileSync(status, 'utf8'), { timeout: 30_000 }).toBe('0\n');
  });

  test('remembers commands between runs, but neither shows nor keeps a password', async () => {
    const state = scratchFolder();
    const first = await openListener({ state, commands: ['Create Namespace Object User MWRA'] });
    await first.type('swordfish\rLogin mwra swordfish\rSet Password MWRA\r');
    await first.shows(/password.*:$/i);
    await first.type('opensesame\ropensesame\rShow Herald\r\x04');
    expect(await first.shows(/Command: Show Herald\nSymbolics.*\[status 0\]/s)).not.toMatch(/opensesame/);
    expect(readFileSync(join(state, 'history'), 'utf8')).toBe('Set Password MWRA\nShow Herald\n');
    expect(statSync(join(state, 'history')).mode & 0o777).toBe(0o600);

    const second = await openListener({ state });
    await second.press('Up', 'Up');
    await second.shows(/Command: Set Password MWRA$/);
  });

  test("completes hosts and a server's pathnames, merges against the last, tames escape codes, shows progress", async () => {
    const share = scratchFolder();
    chmodSync(share, 0o755);
    mkdirSync(join(share, 'my notes'));
    writeFileSync(join(share, 'my notes/foo.lisp'), '\x1b[2J(car x)');
    writeFileSync(join(share, 'my notes/bar.lisp'), '(cdr x)\n');
    const server = await startServe(share);
    const terminal = await openListener({ commands: peerCommands(server.portmapPort) });
    await terminal.type(`sh file pee\t${share}/m\tf\t\r`);
    await terminal.shows(/\n\\x1b\[2J\(car x\)\nCommand:$/);
    await terminal.type('sh file b\t\r');
    await terminal.shows(/Command: sh file bar.lisp\n\(cdr x\)\nCommand:$/);

    writeFileSync(join(share, 'my notes/long'), Buffer.alloc(20 << 20));
    await terminal.type(`Set Network :Bandwidth 2M\rCopy File long local:${share}/copy\r`);
    await terminal.shows(/\[=* +\] \d+% .*\/s$/);
    await terminal.type('\x03Set Network :Reset\r');
    await terminal.shows(/copy\n\[Abort\]\nCommand: Set Network :Reset\nNetwork: no loss/);
    expect(readdirSync(share)).toEqual(['my notes']);
  });

  test('runs $EDITOR with its options and without a shell', async () => {
    const env = { EDITOR: 'sed -i "$a PRETTY-NAME $(id)"' };
    const terminal = await openListener({ commands: ['Create Namespace Object Host ENIAC'], env });
    await terminal.type('Edit Namespace Object Host ENIAC\r');
    await terminal.shows(/ENIAC\n(.+\n)*Command:$/);
    await terminal.type('Show Namespace Object Host ENIAC\r');
    await terminal.shows(/\nPRETTY-NAME \$\(id\)\n/);
  });

  test('serve logs in words on a terminal, and Control-C ends it', async () => {
    const terminal = await openTerminal([...LISPM, 'serve', scratchFolder(), ...nodeFlags()]);
    const port = /portmapper at port (\d+)/.exec(await terminal.shows(/Control-C stops it/))[1];
    const client = await openListener({ commands: peerCommands(port) });
    await client.type(`Show Directory peer:${/^(\/\S+) 127/m.exec(await terminal.shows(/sudo/))[1]}/\r`);
    await terminal.shows(/\n\d\d:\d\d:\d\d mount: .*127\.0\.0\.1/);
    await terminal.press('C-c');
    await terminal.shows(/\[status 0\]/);
  });
});
