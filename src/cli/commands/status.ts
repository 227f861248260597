import { defineSubcommand, switchFlag } from '../flag-table.js';
import { FINDING_FLAGS } from '../running/flags.js';

export const subcommand = defineSubcommand({
  operands: '[PID]',
  count: [0, 1],
  flags: { json: switchFlag('Print one line of JSON'), ...FINDING_FLAGS },
  examples: [
    'lispm status                 Exports, mounts, clients, boots, calls, errors',
    'lispm status 4711 --json     The same for one of several nodes, as JSON',
  ],
  async run({ json, ...flags }, [pid], screen) {
    const { findNode } = await import('../running/find.js');
    const { channel } = await findNode(pid, flags, screen);
    const status = await channel.call('status', { columns: screen.columns });
    await screen.show(json ? [status.json] : status.lines);
    return 0;
  },
});
