/** Every option of every dialect. Each is honoured, or has no bearing on access or data, or is refused by name. */
import { EntryFault, pathOf } from './entries.js';
import { mappedUser, numericId, uidOf } from './local-names.js';
import { type ExportOptions, NOBODY } from './rules.js';

/** `sun` is SunOS 4 with IRIX, HP-UX and AIX, which took their options from it. */
export type Family = 'linux' | 'sun' | 'solaris' | 'bsd';

/** `all_squash` and `root_squash` are separate switches, whatever their order. */
export interface OptionValues extends Omit<ExportOptions, 'squash'> {
  readonly rootSquash: boolean;
  readonly allSquash: boolean;
}

type Change = Partial<OptionValues>;

export interface OptionRow {
  /** With spaces between. `name=` takes a value, and `name` takes none. */
  readonly names: string;
  readonly families: readonly Family[];
  /** What the option changes; or that the dialect's reader acts on it; or that nothing need be done. */
  readonly effect: Change | ((value: string, directory: string) => Change) | 'read' | 'none' | { refused: string };
  /** After `sec=`, it holds only for the flavours named there. */
  readonly perFlavour?: true;
}

const LINUX: Family[] = ['linux'];
const SUN: Family[] = ['sun'];
const SOLARIS: Family[] = ['solaris'];
const BSD: Family[] = ['bsd'];
const SUN_AND_SOLARIS: Family[] = ['sun', 'solaris'];
/** Linux's options that say nothing of users may stand among SunOS's or Solaris's. */
export const LINUX_OWN: Family[] = ['linux', 'sun', 'solaris'];
const NOT_BSD: Family[] = ['linux', 'sun', 'solaris'];
const ALL: Family[] = [...NOT_BSD, 'bsd'];

export const OPTIONS: readonly OptionRow[] = [
  { names: 'ro', families: ALL, effect: { readOnly: true }, perFlavour: true },
  { names: 'rw', families: ALL, effect: { readOnly: false }, perFlavour: true },
  { names: 'sec=', families: ALL, effect: 'read' },
  { names: 'as=', families: ALL, effect: (path) => ({ as: pathOf(path) }) },
  { names: '32bitclients', families: ALL, effect: { clients32Bit: true } },
  { names: 'insecure_locks no_auth_nlm', families: LINUX_OWN, effect: { insecureLocks: true } },
  { names: 'secure_locks auth_nlm', families: LINUX_OWN, effect: { insecureLocks: false } },
  { names: 'async', families: NOT_BSD, effect: { async: true } },
  { names: 'sync', families: LINUX_OWN, effect: { async: false } },
  { names: 'hide', families: NOT_BSD, effect: { hide: true } },
  { names: 'nohide', families: NOT_BSD, effect: { hide: false } },
  { names: 'nocrossmnt', families: LINUX_OWN, effect: { noCrossMounts: true } },
  { names: 'crossmnt', families: LINUX_OWN, effect: { noCrossMounts: false } },
  { names: 'mountpoint mp', families: LINUX_OWN, effect: (_, directory) => ({ mountPoint: directory }) },
  { names: 'mountpoint= mp=', families: LINUX_OWN, effect: (path) => ({ mountPoint: pathOf(path) }) },
  { names: 'xprtsec=', families: LINUX_OWN, effect: needing('xprtsec', ['none'], 'it has no TLS') },
  { names: 'wdelay no_wdelay subtree_check no_subtree_check fsid=', families: LINUX_OWN, effect: 'none' },
  { names: 'acl no_acl rdirplus nordirplus pnfs no_pnfs security_label', families: LINUX_OWN, effect: 'none' },
  { names: 'refer= replicas=', families: LINUX_OWN, effect: { refused: 'it has no NFS 4 referrals' } },

  { names: 'secure', families: LINUX, effect: { secure: true }, perFlavour: true },
  { names: 'insecure', families: LINUX, effect: { secure: false }, perFlavour: true },
  { names: 'root_squash', families: LINUX, effect: { rootSquash: true }, perFlavour: true },
  { names: 'no_root_squash', families: LINUX, effect: { rootSquash: false }, perFlavour: true },
  { names: 'all_squash', families: LINUX, effect: { allSquash: true }, perFlavour: true },
  { names: 'no_all_squash', families: LINUX, effect: { allSquash: false }, perFlavour: true },
  { names: 'anonuid=', families: LINUX, effect: (id) => ({ anonUid: numberIn('anonuid', id) }) },
  { names: 'anongid=', families: LINUX, effect: (id) => ({ anonGid: numberIn('anongid', id) }) },
  { names: 'reexport=', families: LINUX, effect: { refused: "it has no use for Linux's table of fsids" } },
  { names: 'squash_uids= squash_gids=', families: LINUX, effect: { refused: 'it maps only root, or everyone' } },

  { names: 'rw= ro= root=', families: SUN_AND_SOLARIS, effect: 'read', perFlavour: true },
  { names: 'access=', families: SUN, effect: 'read', perFlavour: true },
  { names: 'none=', families: SOLARIS, effect: 'read', perFlavour: true },
  { names: 'anon=', families: SUN, effect: (user) => anonymous(user === '65535' ? '-1' : user) },
  { names: 'anon=', families: SOLARIS, effect: anonymous },
  { names: 'root_mapping=', families: SOLARIS, effect: 'read', perFlavour: true },
  { names: 'vers=', families: SUN, effect: needing('vers', ['2', '3'], 'it serves NFS 2 and 3') },
  { names: 'wsync noxattr exname=', families: SUN, effect: 'none' },
  { names: 'aclok noaclfab log log= window=', families: SOLARIS, effect: 'none' },
  { names: 'public index=', families: ['sun', 'solaris', 'bsd'], effect: 'none' },
  { names: 'secure', families: SUN_AND_SOLARIS, effect: { refused: 'on SunOS it asks for DES authentication' } },
  {
    names: 'nosuid',
    families: SUN_AND_SOLARIS,
    effect: { refused: 'it cannot keep clients from setting set-id bits' },
  },
  { names: 'nosub', families: SOLARIS, effect: { refused: 'any directory in an export can be mounted' } },
  {
    names: 'uidmap= gidmap=',
    families: SOLARIS,
    effect: { refused: 'it maps only root, or everyone' },
    perFlavour: true,
  },

  { names: 'o', families: BSD, effect: { readOnly: true } },
  { names: 'maproot= r=', families: BSD, effect: mapRoot },
  { names: 'mapall=', families: BSD, effect: mapAll },
  { names: 'webnfs', families: BSD, effect: { readOnly: true, allSquash: true } },
  { names: 'fspath=', families: BSD, effect: (path) => ({ mountPoint: pathOf(path) }) },
  { names: 'network= mask= noresvport noresvmnt', families: BSD, effect: 'read' },
  { names: 'alldirs quiet', families: BSD, effect: 'none' },
  { names: 'kerb', families: ['solaris', 'bsd'], effect: { refused: 'it has no Kerberos' } },
  { names: 'tls tlscert tlscertuser', families: BSD, effect: { refused: 'it has no TLS' } },
  { names: 'offline', families: BSD, effect: { refused: 'leave the line out instead' } },
  { names: 'manglednames', families: BSD, effect: { refused: 'it never shortens names' } },
  { names: 'fsuuid=', families: BSD, effect: { refused: 'use fspath= to wait for a file system' } },
];

export function cannotHonour(option: string, reason: string): EntryFault {
  return new EntryFault(`this server cannot honour the option ${option}: ${reason}`);
}

/** For an option that lists choices, of which this server must have one. */
function needing(name: string, ours: readonly string[], reason: string): (value: string) => Change {
  return (value) => {
    const choices = value.toLowerCase().split(':');
    if (ours.some((choice) => choices.includes(choice))) return {};
    throw cannotHonour(`${name}=${value}`, reason);
  };
}

function numberIn(name: string, value: string): number {
  const id = numericId(value);
  if (id === undefined) throw new EntryFault(`the option ${name}=${value} needs a user's or group's number`);
  return id;
}

function anonymous(user: string): Change {
  return user === '-1' ? { refuseAnonymous: true, anonUid: NOBODY } : { refuseAnonymous: false, anonUid: uidOf(user) };
}

function mapRoot(user: string): Change {
  const rootAs = mappedUser(user);
  return rootAs.uid === 0 && rootAs.gid === 0 ? { rootSquash: false } : { rootAs };
}

function mapAll(user: string): Change {
  const { uid, gid, gids } = mappedUser(user);
  return { allSquash: true, anonUid: uid, anonGid: gid, ...(gids.length > 0 && { anonGroups: gids }) };
}
