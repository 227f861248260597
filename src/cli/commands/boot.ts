import { BOOT_FLAGS } from '../boot-flags.js';
import { defineSubcommand } from '../flag-table.js';

export const subcommand = defineSubcommand({
  operands: '[WORLD]',
  count: [0, 1],
  flags: BOOT_FLAGS,
  examples: [
    'lispm                          Boot an Ivory and open the Listener',
    'lispm boot --machine 3600      Boot a 3600, which has no RPC in its world',
    'lispm boot site.ilod --stay    Serve again as when Save World wrote the file',
    "lispm -c Help                  List the Listener's commands",
    'lispm serve ~/share --allow 192.0.2.0/24',
  ],
  run: async (flags, [world], screen) => (await import('../boot.js')).boot({ ...flags, world }, screen),
});
