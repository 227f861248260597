import { defineSubcommand } from '../flag-table.js';
import { FINDING_FLAGS } from '../running/flags.js';

export const subcommand = defineSubcommand({
  operands: '[PID]',
  count: [0, 1],
  flags: FINDING_FLAGS,
  examples: ['lispm stop          Halt the node, and wait until it has', 'lispm stop 4711     Halt one of several'],
  async run(flags, [pid], screen) {
    const { findNode } = await import('../running/find.js');
    const { channel } = await findNode(pid, flags, screen);
    await channel.call('stop', undefined);
    return 0;
  },
});
