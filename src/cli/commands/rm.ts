import { defineSubcommand, switchFlag, usageError } from '../flag-table.js';
import { ANY_NUMBER, CLIENT_FLAGS } from '../shell/flags.js';
import { rm } from '../shell/rm.js';
import { Shell } from '../shell/shell.js';

export const subcommand = defineSubcommand({
  operands: 'PATH...',
  count: [0, ANY_NUMBER],
  flags: {
    recursive: switchFlag('Remove directories, with all that they hold', { alias: ['r', 'R'] }),
    force: switchFlag('Ignore a path that does not exist', { alias: 'f' }),
    dir: switchFlag('Remove empty directories too', { alias: 'd' }),
    ...CLIENT_FLAGS,
  },
  examples: ["lispm rm 'nas:/share/*.tmp'", 'lispm rm -r nfs://nas/share/old'],
  async run(flags, paths, screen) {
    if (paths.length === 0 && !flags.force) throw usageError('Too few arguments for lispm rm PATH...');
    return Shell.run(flags, screen, (shell) => rm(shell, paths, flags));
  },
});
