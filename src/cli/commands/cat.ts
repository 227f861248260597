import { defineSubcommand } from '../flag-table.js';
import { cat, STANDARD_STREAM } from '../shell/cat.js';
import { ANY_NUMBER, CLIENT_FLAGS } from '../shell/flags.js';
import { Shell } from '../shell/shell.js';

export const subcommand = defineSubcommand({
  operands: '[FILE...]',
  count: [0, ANY_NUMBER],
  flags: CLIENT_FLAGS,
  examples: ['lispm cat nfs://nas/share/notes.txt', 'lispm cat nas:/share/src.tar | tar x'],
  run: (flags, paths, screen) =>
    Shell.run(flags, screen, (shell) => cat(shell, paths.length > 0 ? paths : [STANDARD_STREAM])),
});
