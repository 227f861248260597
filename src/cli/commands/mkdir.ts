import { defineSubcommand, switchFlag, valueFlag } from '../flag-table.js';
import { ANY_NUMBER, CLIENT_FLAGS } from '../shell/flags.js';
import { Shell } from '../shell/shell.js';

function octal(text: string): number {
  if (/^0?[0-7]{1,4}$/.test(text)) return Number.parseInt(text, 8);
  throw new Error(`takes a mode in octal, such as 755, not "${text}"`);
}

export const subcommand = defineSubcommand({
  operands: 'DIRECTORY...',
  count: [1, ANY_NUMBER],
  flags: {
    parents: switchFlag('Make missing parents, and accept a directory that exists', { alias: 'p' }),
    mode: valueFlag('The mode, in octal, whatever the umask', { alias: 'm', convert: octal }),
    ...CLIENT_FLAGS,
  },
  examples: ['lispm mkdir -p nfs://nas/share/photos/2024'],
  run: ({ parents, mode, ...flags }, paths, screen) =>
    Shell.run(flags, screen, async (shell) => {
      const { files, signal } = shell;
      for (const path of paths)
        await shell.attempt(async () => files.mkdir(files.parse(path), { parents, mode, signal }));
    }),
});
