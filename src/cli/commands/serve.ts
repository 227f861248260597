import { defineSubcommand } from '../flag-table.js';
import { SERVE_FLAGS } from '../serve-flags.js';

export const subcommand = defineSubcommand({
  operands: '[DIR...]',
  count: [0, Number.POSITIVE_INFINITY],
  flags: SERVE_FLAGS,
  examples: [
    'lispm serve ~/share                          Serve a folder to this machine',
    'lispm serve ~/share --allow 192.0.2.0/24     Serve it to a network',
    'lispm serve nfs://nas/export --as /home      Serve the files of another NFS server',
    'lispm serve --exports /etc/exports           Serve what an exports file lists',
    'lispm serve ~/lisp --preset open-genera      Be the host of an Open Genera',
  ],
  run: async (flags, directories, screen) => (await import('../serve.js')).serve({ ...flags, directories }, screen),
});
