/** The flags of `lispm serve`. */
import { type FlagsOf, fileFlag, inGroup, listFlag, switchFlag, valueFlag } from './flag-table.js';
import { SERVER_FLAGS } from './node-flags.js';

function userAndGroup(text: string): { uid: number; gid: number } {
  const [uid = Number.NaN, gid = Number.NaN] = /^\d{1,10}:\d{1,10}$/.test(text) ? text.split(':').map(Number) : [];
  if (uid < 0xffffffff && gid < 0xffffffff) return { uid, gid };
  throw new Error(`takes two numbers, as in 1000:1000, not "${text}"`);
}

function absolutePath(text: string): string {
  if (text.startsWith('/')) return text;
  throw new Error(`takes a path that starts with /, not "${text}"`);
}

function presetName(text: string): 'open-genera' {
  if (text.toLowerCase() === 'open-genera') return 'open-genera';
  throw new Error(`takes open-genera, not "${text}"`);
}

/** These apply to each DIR, and never to an exports file, which has its own hosts and options. */
export const DIRECTORY_FLAGS = inGroup('For each DIR:', {
  allow: listFlag('Who may mount, in place of this machine: an address, a CIDR range, a name or *'),
  readOnly: switchFlag('Refuse every change'),
  noRootSquash: switchFlag("Let a client's root be root"),
  allSquash: valueFlag('UID:GID. Treat every caller as this user', { convert: userAndGroup }),
  as: valueFlag('The path by which clients mount DIR, such as /', { convert: absolutePath }),
  async: switchFlag('Answer changes to directories and attributes before they are on disk'),
  localLocks: switchFlag('For an nfs:// URL: grant locks, of which the upstream server knows nothing'),
});

export const SERVICE_FLAGS = inGroup('Services:', {
  preset: valueFlag('open-genera: all that an Open Genera host needs', { convert: presetName }),
  nisDomain: valueFlag('Serve NIS for this domain'),
  nisSource: fileFlag('A folder of passwd, group, hosts and other files for NIS'),
  time: switchFlag('Serve time and daytime, on ports 37 and 13'),
});

const BOOT_FLAGS = inGroup('Booting diskless hosts:', {
  netboot: fileFlag('Boot each host that has an Ethernet address, and serve this folder by TFTP'),
  ethers: fileFlag('A file of Ethernet addresses and names, such as /etc/ethers'),
  bootparams: fileFlag('A file of roots and swap files, such as /etc/bootparams'),
});

export const SERVE_FLAGS = { ...DIRECTORY_FLAGS, ...SERVICE_FLAGS, ...BOOT_FLAGS, ...SERVER_FLAGS };

export type ServeFlags = FlagsOf<typeof SERVE_FLAGS> & { readonly directories: readonly string[] };
