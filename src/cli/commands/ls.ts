import { defineSubcommand, switchFlag } from '../flag-table.js';
import { ANY_NUMBER, CLIENT_FLAGS } from '../shell/flags.js';
import { Listing } from '../shell/ls.js';
import { Shell } from '../shell/shell.js';

export const subcommand = defineSubcommand({
  operands: '[PATH...]',
  count: [0, ANY_NUMBER],
  flags: {
    long: switchFlag('Show modes, owners, sizes and times', { alias: 'l' }),
    all: switchFlag('Show names that start with a dot', { alias: 'a' }),
    almostAll: switchFlag('The same, but for . and ..', { alias: 'A' }),
    directory: switchFlag('Show a directory itself, not what it holds', { alias: 'd' }),
    recursive: switchFlag('List the directories inside too', { alias: 'R' }),
    humanReadable: switchFlag('Show sizes as 1.5M', { alias: 'h' }),
    numericUidGid: switchFlag('As -l, with ids in place of names', { alias: 'n' }),
    oneColumn: switchFlag('One name to a line, even on a terminal', { alias: '1' }),
    byTime: switchFlag('Sort the newest first', { alias: 't' }),
    bySize: switchFlag('Sort the largest first', { alias: 'S' }),
    reverse: switchFlag('Reverse the order', { alias: 'r' }),
    exports: switchFlag("List the server's exports, even if / is one"),
    json: switchFlag('Print one JSON array'),
    ...CLIENT_FLAGS,
  },
  examples: [
    'lispm ls nfs://nas/                List what a server exports',
    'lispm ls -l nfs://nas/share        List a directory',
    "lispm ls 'nas:/share/*.[ch]'       List the files that match",
  ],
  run: (flags, paths, screen) =>
    Shell.run(flags, screen, (shell) => new Listing(shell, flags).list(paths.length > 0 ? paths : ['.'])),
});
