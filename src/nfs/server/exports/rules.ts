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
}

/** What some hosts may do in one directory. */
export interface ExportRule extends ExportOptions {
  /** An absolute path. */
  readonly directory: string;
  /** An address, a network, a name, a name with wildcards, or `*`. */
  readonly hosts: string;
  /** Where the rule was written: "/etc/exports line 3". */
  readonly source?: string | undefined;
}

const NOBODY = 65534;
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
    ...(given.insecureLocks && { insecureLocks: given.insecureLocks }),
  };
  const named = allow.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean);
  const hosts = named.length > 0 ? named : [LOOPBACK_NETWORK];
  return [...new Set(hosts)].map((hosts) => checkRule({ directory: resolve(directory), hosts, ...options }));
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

function faultOf(rule: ExportRule): string | undefined {
  const { directory, hosts, readOnly, secure, squash, anonUid, anonGid, insecureLocks = false } = rule;
  if (typeof directory !== 'string' || !isAbsolute(directory) || directory.includes('\0')) {
    return 'the directory must be an absolute path';
  }
  if (typeof hosts !== 'string') return 'the rule names no hosts';
  if (typeof readOnly !== 'boolean' || typeof secure !== 'boolean') return 'readOnly and secure must be true or false';
  if (typeof insecureLocks !== 'boolean') return 'insecureLocks must be true or false';
  if (!['root', 'none', 'all'].includes(squash)) return 'squash must be root, none or all';
  if (![anonUid, anonGid].every((id) => id >>> 0 === id && id !== 0xffffffff)) {
    return 'the anonymous uid and gid must be from 0 to 4294967294';
  }
  const pattern = parseHostPattern(hosts);
  return pattern.kind === 'invalid' ? pattern.fault : undefined;
}

/** A rule's hosts and options as exports(5) has them: `10.0.0.0/8(rw,root_squash,insecure)`. */
export function formatRule(rule: ExportRule): string {
  const options = [
    rule.readOnly ? 'ro' : 'rw',
    { root: 'root_squash', none: 'no_root_squash', all: 'all_squash' }[rule.squash],
    rule.secure ? 'secure' : 'insecure',
  ];
  if (rule.insecureLocks) options.push('insecure_locks');
  if (rule.anonUid !== NOBODY) options.push(`anonuid=${rule.anonUid}`);
  if (rule.anonGid !== NOBODY) options.push(`anongid=${rule.anonGid}`);
  return `${rule.hosts}(${options.join(',')})`;
}

export function isSameRule(a: ExportRule, b: ExportRule): boolean {
  return a.directory === b.directory && formatRule(a) === formatRule(b);
}
