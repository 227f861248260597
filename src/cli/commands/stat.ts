import { defineSubcommand, switchFlag } from '../flag-table.js';
import { ANY_NUMBER, CLIENT_FLAGS } from '../shell/flags.js';
import { Shell } from '../shell/shell.js';
import { stat } from '../shell/stat.js';

export const subcommand = defineSubcommand({
  operands: 'PATH...',
  count: [1, ANY_NUMBER],
  flags: {
    dereference: switchFlag('Follow a symbolic link', { alias: 'L' }),
    json: switchFlag('Print one JSON array'),
    ...CLIENT_FLAGS,
  },
  examples: ['lispm stat nfs://nas/share/notes.txt'],
  run: ({ dereference = false, json = false, ...flags }, paths, screen) =>
    Shell.run(flags, screen, (shell) => stat(shell, paths, { follow: dereference, json })),
});
