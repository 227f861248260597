/** The exports in force, and the check of every caller against them. */
import type { Log } from '../../../base/log.js';
import type { Call } from '../../../rpc/call.js';
import type { Failure } from '../../protocol/index.js';
import { NotYet, Refusal } from '../failure.js';
import { type FileSystems, keyOf, type Served } from '../file-systems.js';
import type { HostNames } from './host-names.js';
import { AllowedHosts, type OnBadRule } from './hosts.js';
import {
  checkRule,
  type DirectoryRules,
  type ExportRule,
  ExportsError,
  formatRule,
  MAX_RULES,
  ruleError,
} from './rules.js';

const FIRST_UNRESERVED_PORT = 1024;

export interface Export extends Served {
  readonly rules: readonly ExportRule[];
  readonly hosts: AllowedHosts;
}

/** What goes with new rules. */
export interface Revision {
  readonly names: HostNames;
  /** Takes a rule whose directory cannot be served. If it throws, nothing is changed. */
  readonly onBadRule: OnBadRule;
  /** Takes a rule that names an unknown host. */
  readonly warn: OnBadRule;
}

export class ExportTable {
  readonly #fileSystems: FileSystems;
  readonly #log: Log;
  readonly #exports = new Map<number, Export>();
  readonly #byKey = new Map<string, Export>();
  /** The real paths of the exports that have the option hide, each with how many do. */
  readonly #hidden = new Map<string, number>();
  #rules: readonly ExportRule[] = [];

  constructor(fileSystems: FileSystems, log: Log) {
    this.#fileSystems = fileSystems;
    this.#log = log;
  }

  get rules(): readonly ExportRule[] {
    return this.#rules;
  }

  get all(): Export[] {
    return [...this.#exports.values()];
  }

  withId(id: number): Export | undefined {
    return this.#exports.get(id);
  }

  isHidden(mountPoint: string): boolean {
    return this.#hidden.has(mountPoint);
  }

  /** Puts all the rules in force at one moment, or throws and changes nothing. */
  replace(rules: readonly ExportRule[], revision: Revision): Promise<void> {
    return this.#revise(rules, rules, this.all, revision);
  }

  /** As `replace`, for the rules of one directory. No other export is looked at. */
  replaceOf(directory: string, given: DirectoryRules, revision: Revision): Promise<void> {
    if ('added' in given && given.added.every((rule) => this.#byKey.has(keyOf(rule)))) {
      return this.#revise(this.#rules.concat(given.added), given.added, [], revision, true);
    }
    const old = this.#rules.filter((rule) => rule.directory === directory);
    const rules = 'added' in given ? [...old, ...given.added] : given;
    const oldExports = [...new Set(old.map(keyOf))].flatMap((key) => this.#byKey.get(key) ?? []);
    // The same directory may be spelt in two ways.
    const kept = [...new Set([...oldExports, ...rules.flatMap((rule) => this.#byKey.get(keyOf(rule)) ?? [])])]
      .flatMap((exported) => exported.rules)
      .filter((rule) => rule.directory !== directory);
    const all = [...this.#rules.filter((rule) => rule.directory !== directory), ...rules];
    return this.#revise(all, [...kept, ...rules], oldExports, revision);
  }

  /** Resolves the hosts' names again, and leaves the directories as they are. */
  async resolveHosts(names: HostNames, warn: OnBadRule): Promise<void> {
    const renewed: Export[] = [];
    for (const old of this.all) renewed.push({ ...old, hosts: await AllowedHosts.resolve(old.rules, names, warn) });
    for (const exported of renewed) this.#put(exported);
  }

  async #revise(
    all: readonly ExportRule[],
    changed: readonly ExportRule[],
    replaced: Export[],
    revision: Revision,
    isAddition = false,
  ): Promise<void> {
    if (all.length > MAX_RULES) throw new ExportsError(`There are more than ${MAX_RULES} export rules.`);
    const made: Export[] = [];
    try {
      for (const [key, given] of byKey(changed.map(checkRule))) {
        const old = this.#byKey.get(key);
        const resolved = await AllowedHosts.resolve(given, revision.names, revision.warn);
        const rules = isAddition && old ? old.rules.concat(given) : given;
        const hosts = isAddition && old ? old.hosts.followedBy(resolved) : resolved;
        const { served, fault } = await this.#fileSystems.serve(rules, old);
        if (served) made.push({ ...served, rules, hosts });
        if (fault) for (const rule of given) revision.onBadRule(ruleError(rule, fault), rule);
      }
    } catch (error) {
      this.#closeUnused(made);
      throw error;
    }
    const displaced = made.flatMap(({ key }) => this.#byKey.get(key) ?? []);
    for (const exported of replaced) this.#remove(exported);
    for (const exported of made) this.#put(exported);
    this.#rules = all;
    this.#closeUnused([...replaced, ...displaced]);
  }

  #closeUnused(exports: readonly Export[]): void {
    for (const exported of new Set(exports)) {
      if (this.#byKey.get(exported.key)?.fs !== exported.fs) void this.#fileSystems.close(exported);
    }
  }

  #put(exported: Export): void {
    const old = this.#byKey.get(exported.key);
    if (old) this.#countHidden(old, -1);
    this.#exports.set(exported.signer.exportId, exported);
    this.#byKey.set(exported.key, exported);
    this.#countHidden(exported, 1);
  }

  #remove(exported: Export): void {
    this.#exports.delete(exported.signer.exportId);
    this.#byKey.delete(exported.key);
    this.#countHidden(exported, -1);
  }

  #countHidden({ realPath, rules }: Export, step: number): void {
    if (realPath === undefined || !rules.some(({ hide }) => hide)) return;
    const count = (this.#hidden.get(realPath) ?? 0) + step;
    if (count > 0) this.#hidden.set(realPath, count);
    else this.#hidden.delete(realPath);
  }

  /** The rule that an export has for the caller's host, if any. */
  ruleFor(exported: Export, call: Call): ExportRule | undefined {
    const rule = exported.hosts.ruleFor(call.peer);
    if (rule instanceof Promise) throw new NotYet(rule);
    return rule;
  }

  /** The rule that lets the caller in. */
  admit(exported: Export, call: Call): ExportRule {
    const rule = this.ruleFor(exported, call);
    if (!rule) {
      const allowed = exported.rules.map(({ hosts }) => hosts).join(', ');
      throw this.refusal('ACCES', call, exported.directory, `it is exported only to ${allowed}`);
    }
    if (rule.secure && call.port >= FIRST_UNRESERVED_PORT) {
      const reason = `the call came from port ${call.port}, and without the option insecure it must be below 1024`;
      throw this.refusal('ACCES', call, exported.directory, reason, rule);
    }
    if (rule.mountPoint && !this.#fileSystems.isMounted(rule.mountPoint, exported)) {
      throw this.refusal('ACCES', call, exported.directory, `nothing is mounted at ${rule.mountPoint}`, rule);
    }
    return rule;
  }

  /** Logs why a caller is turned away. */
  refusal(status: Failure, call: Call, directory: string, reason: string, rule?: ExportRule): Refusal {
    const cited = rule && `${formatRule(rule)}${rule.source ? ` at ${rule.source}` : ''}`;
    this.#log({
      level: 'warn',
      event: 'refusal',
      message: `Refused ${call.address} for ${directory}: ${reason}${cited ? `; the rule is ${cited}` : ''}`,
      fields: { host: call.address, export: directory, rule: cited ?? 'none' },
    });
    return new Refusal(status);
  }
}

function byKey(rules: readonly ExportRule[]): Map<string, ExportRule[]> {
  const groups = new Map<string, ExportRule[]>();
  for (const rule of rules) {
    const group = groups.get(keyOf(rule));
    if (group) group.push(rule);
    else groups.set(keyOf(rule), [rule]);
  }
  return groups;
}
