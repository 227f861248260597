import { defineSubcommand, listFlag, switchFlag } from '../flag-table.js';
import { FINDING_FLAGS } from '../running/flags.js';

export const subcommand = defineSubcommand({
  operands: '[PID]',
  count: [0, 1],
  flags: {
    command: listFlag('Run this command, then detach', { alias: 'c', mayBeEmpty: true }),
    json: switchFlag('Print each result as one line of JSON'),
    ...FINDING_FLAGS,
  },
  examples: [
    "lispm attach                              Open the node's Listener",
    'lispm attach -c "Export Directory ."      Have it export this folder too',
  ],
  run: async (flags, [pid], screen) => (await import('../running/attach.js')).attach(pid, flags, screen),
});
