import { defineSubcommand, switchFlag, usageError } from '../flag-table.js';
import { STANDARD_STREAM } from '../shell/cat.js';
import { ANY_NUMBER, CLIENT_FLAGS, TARGET_FLAGS } from '../shell/flags.js';
import { mv } from '../shell/mv.js';
import { Shell } from '../shell/shell.js';

export const subcommand = defineSubcommand({
  operands: 'SOURCE... TARGET',
  count: [2, ANY_NUMBER],
  flags: {
    force: switchFlag('Do not ask before replacing a file, which mv never does', { alias: 'f' }),
    ...TARGET_FLAGS,
    ...CLIENT_FLAGS,
  },
  examples: [
    'lispm mv nas:/share/a.txt nas:/share/b.txt     Rename a file',
    'lispm mv photos nfs://nas/share/               Move a directory to a server',
  ],
  async run(flags, paths, screen) {
    if (paths.includes(STANDARD_STREAM)) throw usageError('A stream cannot be moved. A file called - is written ./-.');
    return Shell.run(flags, screen, (shell) => mv(shell, paths, flags));
  },
});
