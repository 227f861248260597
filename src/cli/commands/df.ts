import { defineSubcommand, switchFlag } from '../flag-table.js';
import { df } from '../shell/df.js';
import { ANY_NUMBER, CLIENT_FLAGS } from '../shell/flags.js';
import { Shell } from '../shell/shell.js';

export const subcommand = defineSubcommand({
  operands: '[PATH...]',
  count: [0, ANY_NUMBER],
  flags: {
    humanReadable: switchFlag('Show sizes as 1.5G', { alias: 'h' }),
    kilobytes: switchFlag('Show sizes in units of 1024 bytes (the default)', { alias: 'k' }),
    json: switchFlag('Print one JSON array'),
    ...CLIENT_FLAGS,
  },
  examples: [
    'lispm df -h nfs://nas/share     The disk that holds a path',
    'lispm df -h nfs://nas/          That of each export',
  ],
  run({ humanReadable = false, kilobytes = false, json = false, ...flags }, paths, screen) {
    const options = { human: humanReadable && !kilobytes, json };
    return Shell.run(flags, screen, (shell) => df(shell, paths.length > 0 ? paths : ['.'], options));
  },
});
