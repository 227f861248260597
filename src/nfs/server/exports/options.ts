/** The options of an exports file, in Linux's form and in SunOS's. */
import { DEFAULT_OPTIONS, type ExportOptions, ExportsError } from './rules.js';

/** `all_squash` and `root_squash` are separate switches, whatever their order. */
interface Switches extends Omit<ExportOptions, 'squash'> {
  readonly rootSquash: boolean;
  readonly allSquash: boolean;
}

export const LINUX_DEFAULTS: ExportOptions = { ...DEFAULT_OPTIONS, readOnly: true, secure: true };

const SWITCHES = new Map<string, Partial<Switches>>([
  ['ro', { readOnly: true }],
  ['rw', { readOnly: false }],
  ['secure', { secure: true }],
  ['insecure', { secure: false }],
  ['root_squash', { rootSquash: true }],
  ['no_root_squash', { rootSquash: false }],
  ['all_squash', { allSquash: true }],
  ['no_all_squash', { allSquash: false }],
  ['secure_locks', { insecureLocks: false }],
  ['auth_nlm', { insecureLocks: false }],
  ['insecure_locks', { insecureLocks: true }],
  ['no_auth_nlm', { insecureLocks: true }],
]);

/** These tune Linux's own server, or allow what we do anyway. */
const WITHOUT_EFFECT = new Set(
  `sync async wdelay no_wdelay subtree_check no_subtree_check hide nohide crossmnt nocrossmnt fsid acl no_acl
   rdirplus nordirplus pnfs no_pnfs security_label`.split(/\s+/),
);

const NOT_HONOURED = new Set('sec xprtsec mountpoint mp refer replicas reexport squash_uids squash_gids'.split(' '));

function splitOption(option: string): [name: string, value: string | undefined] {
  const at = option.indexOf('=');
  return at < 0 ? [option.toLowerCase(), undefined] : [option.slice(0, at).toLowerCase(), option.slice(at + 1)];
}

function optionList(text: string): string[] {
  return text
    .split(',')
    .map((option) => option.trim().replace(/ ?= ?/, '='))
    .filter(Boolean);
}

/** An id may be negative, as in `anonuid=-2`. */
function parseId(option: string, value = ''): number {
  const id = /^-?\d{1,10}$/.test(value) ? Number(value) : Number.NaN;
  if (!(id >= -(2 ** 31) && id < 0xffffffff) || id === -1) {
    throw new ExportsError(`the option ${option} needs a user's or group's number other than -1`);
  }
  return id >>> 0;
}

function linuxOption(option: string): Partial<Switches> {
  const [name, value] = splitOption(option);
  const switched = value === undefined && SWITCHES.get(name);
  if (switched) return switched;
  if (name === 'anonuid') return { anonUid: parseId(option, value) };
  if (name === 'anongid') return { anonGid: parseId(option, value) };
  const choices = value?.toLowerCase().split(':') ?? [];
  if (name === 'sec' && choices.includes('sys')) return {};
  if (name === 'xprtsec' && choices.includes('none')) return {};
  if (WITHOUT_EFFECT.has(name)) return {};
  throw new ExportsError(
    NOT_HONOURED.has(name) ? `this server cannot honour the option ${option}` : `there is no option ${option}`,
  );
}

/** The options of exports(5), separated by commas. */
export function linuxOptions(text: string, defaults = LINUX_DEFAULTS): ExportOptions {
  let switches: Switches = {
    ...defaults,
    rootSquash: defaults.squash !== 'none',
    allSquash: defaults.squash === 'all',
  };
  for (const option of optionList(text)) switches = { ...switches, ...linuxOption(option) };
  const { readOnly, secure, anonUid, anonGid, rootSquash, allSquash, insecureLocks } = switches;
  const squash = allSquash ? 'all' : rootSquash ? 'root' : 'none';
  return { readOnly, squash, anonUid, anonGid, secure, ...(insecureLocks && { insecureLocks }) };
}

export function isSunOsForm(text: string): boolean {
  return /(^|,)(access|root|rw|ro|anon)=/i.test(text);
}

/** SunOS's `ro,access=a:b,rw=a,root=a,anon=N`, as options for each host that it names. */
export function sunOsOptions(text: string): Map<string, ExportOptions> {
  const lists: Record<'access' | 'root' | 'rw' | 'ro', string[]> = { access: [], root: [], rw: [], ro: [] };
  let common = DEFAULT_OPTIONS;
  for (const option of optionList(text)) {
    const [name, value] = splitOption(option);
    if (value !== undefined && Object.hasOwn(lists, name)) {
      const hosts = value.split(':').filter(Boolean);
      if (hosts.length === 0) throw new ExportsError(`the option ${option} names no host`);
      // Solaris writes a network as @192.0.2.0/24.
      for (const host of hosts) lists[name as keyof typeof lists].push(host.replace(/^@(?=\d)/, '').toLowerCase());
    } else if (name === 'ro' || name === 'rw') {
      common = { ...common, readOnly: name === 'ro' };
    } else if (name === 'anon') {
      common = { ...common, anonUid: parseId(option, value) };
    } else if (name === 'secure') {
      throw new ExportsError("this server cannot honour SunOS's option secure, which asks for DES authentication");
    } else if ('insecureLocks' in linuxOption(option)) {
      common = linuxOptions(option, common);
    } else if (Object.keys(linuxOption(option)).length > 0) {
      throw new ExportsError(`Linux's option ${option} cannot be mixed with SunOS's; write host(${option})`);
    }
  }
  const open = lists.access.length === 0 && lists.ro.length === 0;
  const [writers, readers, roots] = [new Set(lists.rw), new Set(lists.ro), new Set(lists.root)];
  const optionsFor = (host: string): ExportOptions => ({
    ...common,
    readOnly: !writers.has(host) && (common.readOnly || writers.size > 0 || readers.size > 0),
    squash: roots.has(host) ? 'none' : 'root',
  });
  const hosts = [...Object.values(lists).flat(), ...(open ? ['*'] : [])];
  return new Map(hosts.map((host) => [host, optionsFor(host)]));
}
