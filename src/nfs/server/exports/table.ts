/** The exports in force, and the check of every caller against them. */
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { bytesToText, hostPath } from '../../../base/bytes.js';
import { systemErrorWords } from '../../../base/errors.js';
import type { Log } from '../../../base/log.js';
import type { Call } from '../../../rpc/call.js';
import type { Failure } from '../../protocol/index.js';
import { NotYet, Refusal } from '../failure.js';
import { HandleSigner } from '../handles/signer.js';
import { isKernelFileSystem } from '../host/generations.js';
import type { OwnMounts } from '../host/own-mounts.js';
import { statusAt } from '../host/status.js';
import type { StateFolder } from '../state/folder.js';
import type { HostNames } from './host-names.js';
import { AllowedHosts, type OnBadRule } from './hosts.js';
import { checkRule, type ExportRule, ExportsError, formatRule, MAX_RULES, ruleError } from './rules.js';

const FIRST_UNRESERVED_PORT = 1024;

export interface Export {
  /** As the rules have it. */
  readonly directory: string;
  /** With its symbolic links resolved, as they were when it was exported. */
  readonly realPath: string;
  readonly signer: HandleSigner;
  /** A small number that stands for this directory at this real path, in this run. */
  readonly serial: number;
  readonly rules: readonly ExportRule[];
  readonly hosts: AllowedHosts;
  /** The device of the root, when it was last seen. */
  device: number;
}

export class ExportTable {
  readonly #state: StateFolder;
  readonly #ownMounts: OwnMounts;
  readonly #log: Log;
  #exports = new Map<number, Export>();
  #rules: readonly ExportRule[] = [];
  #serials = 0;

  constructor(state: StateFolder, ownMounts: OwnMounts, log: Log) {
    this.#ownMounts = ownMounts;
    this.#state = state;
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

  /** Puts all the rules in force at one moment, or throws and changes nothing. */
  async replace(rules: readonly ExportRule[], names: HostNames, onBadRule: OnBadRule): Promise<void> {
    if (rules.length > MAX_RULES) throw new ExportsError(`There are more than ${MAX_RULES} export rules.`);
    const exports = new Map<number, Export>();
    this.#ownMounts.read();
    for (const [directory, itsRules] of byDirectory(rules.map(checkRule))) {
      const place = this.#examine(directory);
      if (place.fault) for (const rule of itsRules) onBadRule(ruleError(rule, place.fault), rule);
      if (place.realPath === undefined) continue;
      const { realPath, device } = place;
      const signer = new HandleSigner(this.#state.key, directory);
      const old = this.#exports.get(signer.exportId);
      const serial = old?.directory === directory && old.realPath === realPath ? old.serial : this.#serials++;
      const hosts = await AllowedHosts.resolve(itsRules, names, onBadRule);
      exports.set(signer.exportId, { directory, realPath, signer, serial, rules: itsRules, hosts, device });
    }
    this.#exports = exports;
    this.#rules = rules;
  }

  /** Resolves the hosts' names again, and leaves the directories as they are. */
  async resolveHosts(names: HostNames, onBadRule: OnBadRule): Promise<void> {
    const exports = new Map<number, Export>();
    for (const [id, old] of this.#exports) {
      exports.set(id, { ...old, hosts: await AllowedHosts.resolve(old.rules, names, onBadRule) });
    }
    this.#exports = exports;
  }

  /** A directory that cannot be found keeps its path, so that it can be served if it comes back. */
  #examine(directory: string): { realPath?: string; device: number; fault?: string } {
    if (this.#ownMounts.covers(directory)) {
      return { realPath: directory, device: 0, fault: 'it is in an NFS mount from this same machine' };
    }
    try {
      const realPath = bytesToText(realpathSync.native(hostPath(directory), 'buffer'));
      const status = statusAt(realPath);
      if (status?.type !== 'directory') return { device: 0, fault: 'it is not a directory' };
      if (isKernelFileSystem(realPath)) return { device: 0, fault: "it is the kernel's own, and holds no real files" };
      if (this.#state.contains(realPath)) return { device: 0, fault: "it is part of the server's state folder" };
      return { realPath, device: status.device };
    } catch (error) {
      return { realPath: directory, device: 0, fault: systemErrorWords(error) };
    }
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

function byDirectory(rules: readonly ExportRule[]): Map<string, ExportRule[]> {
  const groups = new Map<string, ExportRule[]>();
  for (const rule of rules) {
    const directory = resolve(rule.directory);
    const group = groups.get(directory);
    if (group) group.push(rule);
    else groups.set(directory, [rule]);
  }
  return groups;
}
