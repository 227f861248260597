import { defineSubcommand, type FlagsOf, inGroup, listFlag, switchFlag, valueFlag } from '../flag-table.js';
import { NODE_FLAGS } from '../node-flags.js';

function machineType(text: string): '3600' | 'ivory' {
  const type = text.toLowerCase();
  if (type === '3600' || type === 'ivory') return type;
  throw new Error(`takes 3600 or ivory, not "${text}"`);
}

const FLAGS = {
  ...inGroup('Booting:', {
    command: listFlag('Run a command', { alias: 'c', mayBeEmpty: true }),
    bootFile: listFlag('Run the commands in this file first'),
    stay: switchFlag('Keep running after the commands'),
    machine: valueFlag('3600 or ivory (the default)', { convert: machineType }),
  }),
  ...NODE_FLAGS,
};

export type BootFlags = FlagsOf<typeof FLAGS> & { readonly world?: string | undefined };

export const subcommand = defineSubcommand({
  operands: '[WORLD]',
  count: [0, 1],
  flags: FLAGS,
  examples: [
    'lispm                          Boot an Ivory and open the Listener',
    'lispm boot --machine 3600      Boot a 3600, which has no RPC in its world',
    'lispm boot site.ilod --stay    Serve again as when Save World wrote the file',
    "lispm -c Help                  List the Listener's commands",
    'lispm serve ~/share --allow 192.0.2.0/24',
  ],
  run: async (flags, [world], screen) => (await import('../boot.js')).boot({ ...flags, world }, screen),
});
