import { defineSubcommand } from '../flag-table.js';
import { STATE_FLAG } from '../node-flags.js';

export const subcommand = defineSubcommand({
  operands: 'ARCHIVE DIR',
  count: [2, 2],
  flags: { state: STATE_FLAG },
  examples: [
    'lispm unpack base.tgz /export/sun3/root      Unpack a set for a diskless host',
    'xzcat base.tar.xz | lispm unpack - root      Read standard input',
  ],
  run: async ({ state }, [archive = '', directory = ''], screen) =>
    (await import('../unpack/unpack.js')).unpack(archive, directory, state, screen),
});
