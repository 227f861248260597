/** The flags of `lispm boot`. */
import { type FlagsOf, inGroup, listFlag, switchFlag, valueFlag } from './flag-table.js';
import { NODE_FLAGS } from './node-flags.js';

function machineType(text: string): '3600' | 'ivory' {
  const type = text.toLowerCase();
  if (type === '3600' || type === 'ivory') return type;
  throw new Error(`takes 3600 or ivory, not "${text}"`);
}

export const BOOT_FLAGS = {
  ...inGroup('Booting:', {
    command: listFlag('Run a command', { alias: 'c', mayBeEmpty: true }),
    bootFile: listFlag('Run the commands in this file first'),
    stay: switchFlag('Keep running after the commands'),
    machine: valueFlag('3600 or ivory (the default)', { convert: machineType }),
  }),
  ...NODE_FLAGS,
};

export type BootFlags = FlagsOf<typeof BOOT_FLAGS> & { readonly world?: string | undefined };
