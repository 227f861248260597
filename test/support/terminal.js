// A real pseudo-terminal of 80 columns, through a tmux server of the test's own. Tests read what a person would see.
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished, vi } from 'vitest';

/** Runs `command`, an array of words, until the test ends. When it exits, the screen gets "[status N]". */
export async function openTerminal(command, env = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lispm-tty-'));
  const { NO_COLOR, FORCE_COLOR, TMUX, VISUAL, ...inherited } = process.env;
  const options = { env: { ...inherited, LANG: 'C.UTF-8', ...env } };
  const tmux = async (...args) =>
    (await promisify(execFile)('tmux', ['-S', join(folder, 'socket'), '-f', '/dev/null', ...args], options)).stdout;
  const shell = ['sh', '-c', 'trap : INT; "$@"; echo "[status $?]"; stty -a | grep -o " echo "; exec cat', 'sh'];
  await tmux('new-session', '-d', '-x', '80', '-y', '40', ...shell, ...command);
  onTestFinished(async () => {
    await tmux('kill-server');
    rmSync(folder, { recursive: true });
  });

  const capture = async (...flags) => (await tmux('capture-pane', '-p', '-S', '-', ...flags)).trimEnd();
  const terminal = {
    /** With the escape codes for its colours. */
    colouredScreen: () => capture('-e'),
    type: (text) => tmux('send-keys', '-l', '--', text),
    /** Keys by tmux's names: Up, C-c. */
    press: (...keys) => tmux('send-keys', ...keys),
    /** As when its window is closed. */
    hangUp: () => tmux('respawn-pane', '-k', 'cat'),
    /** Waits for the screen to match, and returns it. */
    shows: (pattern) =>
      vi.waitFor(
        async () => {
          const screen = await capture();
          if (!pattern.test(screen)) throw new Error(`The screen does not match ${pattern}:\n${screen}`);
          return screen;
        },
        { timeout: 30_000, interval: 30 },
      ),
  };
  return terminal;
}
