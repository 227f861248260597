import { defineSubcommand } from '../flag-table.js';
import { NODE_FLAGS } from '../node-flags.js';
import { SERVICE_FLAGS } from '../serve-flags.js';

const { namespace, json } = NODE_FLAGS;

export const subcommand = defineSubcommand({
  operands: 'FILE...',
  count: [1, Number.POSITIVE_INFINITY],
  flags: { namespace, nisSource: SERVICE_FLAGS.nisSource, json },
  examples: [
    'lispm exports /etc/exports /etc/exports.d    Show who would get what',
    'lispm exports dfstab --nis-source ./nis      Take netgroups from ./nis',
  ],
  run: async (flags, paths, screen) => (await import('../explain-exports.js')).explainExports(paths, flags, screen),
});
