import { defineSubcommand, type FlagsOf, fileFlag, inGroup, listFlag, switchFlag, valueFlag } from '../flag-table.js';
import { NODE_FLAGS } from '../node-flags.js';

/** These apply to each DIR, and never to an exports file, which has its own hosts and options. */
export const DIRECTORY_FLAGS = inGroup('For each DIR:', {
  allow: listFlag('Who may mount, in place of this machine: an address, a CIDR range, a name or *'),
  readOnly: switchFlag('Refuse every change'),
  noRootSquash: switchFlag("Let a client's root be root"),
});

export const SERVICE_FLAGS = inGroup('Services:', {
  nisDomain: valueFlag('Serve NIS for this domain'),
  nisSource: fileFlag('A folder of passwd, group, hosts and other files for NIS'),
  time: switchFlag('Serve time and daytime, on ports 37 and 13'),
});

const FLAGS = { ...DIRECTORY_FLAGS, ...SERVICE_FLAGS, ...NODE_FLAGS };

export type ServeFlags = FlagsOf<typeof FLAGS> & { readonly directories: readonly string[] };

export const subcommand = defineSubcommand({
  operands: '[DIR...]',
  count: [0, Number.POSITIVE_INFINITY],
  flags: FLAGS,
  examples: [
    'lispm serve ~/share                          Serve a folder to this machine',
    'lispm serve ~/share --allow 192.0.2.0/24     Serve it to a network',
    'lispm serve --exports /etc/exports           Serve what an exports file lists',
    'lispm serve /var/lib/symbolics --allow 192.0.2.2 \\',
    '      --namespace site.text --nis-domain yosemite --time',
  ],
  run: async (flags, directories, screen) => (await import('../serve.js')).serve({ ...flags, directories }, screen),
});
