/** Export rules are plain data, which can be posted to another thread and saved in a world. */
import { isAbsolute, resolve } from 'node:path';
import { LispmError, registerErrors } from '../../../base/errors.js';
import { parseHostPattern } from './host-pattern.js';

/** Exports that cannot be read or put in force. */
export class ExportsError extends LispmError {
  constructor(message: string, options?: ErrorOptions) {
    super('EEXPORTS', message, options);
  }
}
registerErrors(ExportsError);

export interface MappedUser {
  readonly uid: number;
  readonly gid: number;
  readonly gids: readonly number[];
}

export interface ExportOptions {
  readonly readOnly: boolean;
  /** Which callers become the anonymous user. */
  readonly squash: 'root' | 'none' | 'all';
  readonly anonUid: number;
  readonly anonGid: number;
  /** Calls must come from a port below 1024. */
  readonly secure: boolean;
  /** Any user may lock any file, for the lock daemons that do not say for whom they ask. */
  readonly insecureLocks?: boolean;
  /** The anonymous user's further groups. */
  readonly anonGroups?: readonly number[];
  /** Who a caller with uid 0 is, whatever its groups, unless `squash` is `all`. It does not affect other callers. */
  readonly rootAs?: MappedUser;
  /** Refuses a caller with no credential, and a squashed root, instead of making them anonymous. */
  readonly refuseAnonymous?: boolean;
  /** The absolute path by which clients mount the export. They are not shown the directory's own. */
  readonly as?: string;
  /** Clients cannot enter the file systems that are mounted below the directory. */
  readonly noCrossMounts?: boolean;
  /** Where the directory is a mount point, clients cannot enter it from an export above it. */
  readonly hide?: boolean;
  /** File ids and directory cookies fit in 32 bits. */
  readonly clients32Bit?: boolean;
  /** Changes to directories and attributes are answered before they are synced. */
  readonly async?: boolean;
  /** The rule admits nobody unless a file system is mounted at this absolute path. */
  readonly mountPoint?: string;
}

/** The options that are off unless given, with their names in an exports file. */
const SWITCHES = {
  insecureLocks: 'insecure_locks',
  refuseAnonymous: 'anon=-1',
  noCrossMounts: 'nocrossmnt',
  hide: 'hide',
  clients32Bit: '32bitclients',
  async: 'async',
} as const;
const SWITCH_NAMES = Object.keys(SWITCHES) as (keyof typeof SWITCHES)[];
const OPTIONAL = [...SWITCH_NAMES, 'anonGroups', 'rootAs', 'as', 'mountPoint'] as const;

/** Hosts as a rule names them. It is searched from the left, and an entry with `-` in front leaves its hosts out. */
export type AccessList = readonly string[];

/** What some hosts may do in one directory. */
export interface ExportRule extends ExportOptions {
  /** An absolute path: of a directory or a file of this host, or else the name of the `fileSystem` for clients. */
  readonly directory: string;
  /** What is served when it is not this host's disk: an `nfs://` URL, or the key of a program's object. */
  readonly fileSystem?: string;
  /** An address, a network, a name, a name with wildcards, `@netgroup`, or `*`. */
  readonly hosts: string;
  /** The rule is not for these hosts. */
  readonly except?: AccessList;
  /** The rule is only for those of its hosts that are also among these. */
  readonly within?: AccessList;
  /** For these hosts, root is not squashed; or is `rootHostsAs`, if that is given. */
  readonly rootHosts?: AccessList;
  readonly rootHostsAs?: MappedUser;
  /** A name with no `@` is a netgroup's, if there is one of that name. */
  readonly bareNetgroups?: boolean;
  /** The rule is never tried before the earlier ones from the same `source`, whatever kind of hosts it names. */
  readonly inOrder?: boolean;
  /** Where the rule was written: "/etc/exports line 3". */
  readonly source?: string | undefined;
}

/** All the rules of one directory, or only some to follow those that it has. */
export type DirectoryRules = readonly ExportRule[] | { readonly added: readonly ExportRule[] };

export const NOBODY = 65534;
export const MAX_RULES = 10_000;
const LOOPBACK_NETWORK = '127.0.0.0/8';

export const DEFAULT_OPTIONS: ExportOptions = {
  readOnly: false,
  squash: 'root',
  anonUid: NOBODY,
  anonGid: NOBODY,
  secure: false,
};

export type ExportRequest = { readonly [K in keyof ExportOptions]?: ExportOptions[K] | undefined } & {
  /** Each may list several hosts, with commas or spaces between. With none, only loopback is allowed. */
  readonly allow?: readonly string[] | undefined;
};

/** The rules for `serve DIR --allow HOSTS`. A relative directory starts from the working directory. */
export function exportRules(directory: string, { allow = [], ...given }: ExportRequest = {}): ExportRule[] {
  if (directory === '') throw new ExportsError('The name of the directory to export is empty.');
  const options: ExportOptions = {
    readOnly: given.readOnly ?? DEFAULT_OPTIONS.readOnly,
    squash: given.squash ?? DEFAULT_OPTIONS.squash,
    anonUid: given.anonUid ?? DEFAULT_OPTIONS.anonUid,
    anonGid: given.anonGid ?? DEFAULT_OPTIONS.anonGid,
    secure: given.secure ?? DEFAULT_OPTIONS.secure,
    ...optionalOptions(given),
  };
  const named = allow.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean);
  const hosts = named.length > 0 ? named : [LOOPBACK_NETWORK];
  return [...new Set(hosts)].map((hosts) => checkRule({ directory: resolve(directory), hosts, ...options }));
}

/** Leaves out those that are off, so that equal rules have equal fields. */
export function optionalOptions(given: ExportRequest): Partial<ExportOptions> {
  const isOn = (name: keyof ExportOptions): boolean => given[name] !== undefined && given[name] !== false;
  return Object.fromEntries(OPTIONAL.filter(isOn).map((name) => [name, given[name]]));
}

/** The path by which clients know the export. */
export function exportName({ as, directory }: ExportRule): string {
  return resolve(as ?? directory);
}

function isLoopbackOnly(hosts: string): boolean {
  return /^(localhost|127\.[\d.*]+(\/(?![0-7]$|0\.)[\d.]+)?)$/i.test(hosts);
}

/** Whether any rule is for a host other than this one, so that the node must listen beyond loopback. */
export function namesOtherHosts(rules: readonly ExportRule[]): boolean {
  return rules.some(({ hosts }) => !isLoopbackOnly(hosts) && !hosts.includes(':'));
}

/** Returns a rule that is well formed, and throws for any other. */
export function checkRule(rule: ExportRule): ExportRule {
  const fault = faultOf(rule);
  if (fault) throw ruleError(rule, fault);
  return rule;
}

export function ruleError(rule: ExportRule, fault: string, cause?: unknown): ExportsError {
  return new ExportsError(`Cannot export ${rule.directory}${rule.source ? ` (${rule.source})` : ''}: ${fault}.`, {
    cause,
  });
}

const isPath = (path: unknown): boolean => typeof path === 'string' && isAbsolute(path) && !path.includes('\0');
const areIds = (ids: readonly number[]): boolean =>
  Array.isArray(ids) && ids.every((id) => id >>> 0 === id && id !== 0xffffffff);

function faultOf(rule: ExportRule): string | undefined {
  const { directory, hosts, readOnly, secure, squash, anonUid, anonGid, anonGroups = [] } = rule;
  if (!isPath(directory)) return 'the directory must be an absolute path';
  if (!isPath(rule.as ?? '/')) return `its name for clients must be an absolute path, not "${rule.as}"`;
  if (!isPath(rule.mountPoint ?? '/')) return 'mountPoint must be an absolute path';
  if (typeof (rule.fileSystem ?? '') !== 'string') return 'fileSystem must be text';
  if (typeof hosts !== 'string') return 'the rule names no hosts';
  if (typeof readOnly !== 'boolean' || typeof secure !== 'boolean') return 'readOnly and secure must be true or false';
  const badSwitch = SWITCH_NAMES.find((name) => typeof (rule[name] ?? false) !== 'boolean');
  if (badSwitch) return `${badSwitch} must be true or false`;
  if (!['root', 'none', 'all'].includes(squash)) return 'squash must be root, none or all';
  if (!areIds([anonUid, anonGid]) || !areIds(anonGroups)) {
    return 'the anonymous uid and gid must be from 0 to 4294967294';
  }
  if ([rule.rootAs, rule.rootHostsAs].some((user) => user && !(areIds([user.uid, user.gid]) && areIds(user.gids)))) {
    return 'rootAs must have a uid, a gid and a list gids, each from 0 to 4294967294';
  }
  return faultOfHosts(rule);
}

function faultOfHosts({ hosts, except = [], within = [], rootHosts = [] }: ExportRule): string | undefined {
  const listed = [...except, ...within, ...rootHosts].map((entry) => entry.replace(/^-/, ''));
  return [hosts, ...listed].map(parseHostPattern).find((pattern) => pattern.kind === 'invalid')?.fault;
}

export const formatUser = ({ uid, gid, gids }: MappedUser): string => [uid, gid, ...gids].join(':');

/** With the octal escapes of exports(5) for what would end the option. */
function formatPath(path: string): string {
  return path.replace(/[\0- ,()"\\#=]/g, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`);
}

/** A rule's hosts and options as exports(5) has them, with further words for what it cannot say. */
export function formatRule(rule: ExportRule): string {
  const options = [
    rule.readOnly ? 'ro' : 'rw',
    { root: 'root_squash', none: 'no_root_squash', all: 'all_squash' }[rule.squash],
    rule.secure ? 'secure' : 'insecure',
  ];
  for (const name of SWITCH_NAMES) if (rule[name]) options.push(SWITCHES[name]);
  if (rule.anonUid !== NOBODY) options.push(`anonuid=${rule.anonUid}`);
  if (rule.anonGid !== NOBODY) options.push(`anongid=${rule.anonGid}`);
  if (rule.anonGroups?.length) options.push(`anongroups=${rule.anonGroups.join(':')}`);
  if (rule.rootAs) options.push(`maproot=${formatUser(rule.rootAs)}`);
  if (rule.rootHosts) options.push(`root=${rule.rootHosts.join(':')}`);
  if (rule.rootHostsAs) options.push(`root_mapping=${formatUser(rule.rootHostsAs)}`);
  if (rule.except) options.push(`except=${rule.except.join(':')}`);
  if (rule.within) options.push(`within=${rule.within.join(':')}`);
  if (rule.mountPoint)
    options.push(rule.mountPoint === rule.directory ? 'mountpoint' : `mp=${formatPath(rule.mountPoint)}`);
  if (rule.as) options.push(`as=${formatPath(rule.as)}`);
  return `${rule.hosts}(${options.join(',')})`;
}

export function isSameRule(a: ExportRule, b: ExportRule): boolean {
  return a.directory === b.directory && a.fileSystem === b.fileSystem && formatRule(a) === formatRule(b);
}
