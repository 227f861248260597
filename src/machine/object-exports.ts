/** The objects that a program has exported. They stay in this thread, and the NFS Server's thread asks here. */
import { posix } from 'node:path';
import { LispmError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Serial } from '../base/serial.js';
import { type FileSystemObject, isReadOnlyObject, missingMethods } from '../fs/virtual/object.js';
import type { ObjectOperations } from '../fs/virtual/operations.js';
import { type ExportRule, ExportsError, exportName, exportRules } from '../nfs/server/exports/rules.js';
import type { ObjectHostApi } from '../nfs/server/object-provider.js';

export interface FileSystemExportOptions {
  /** Addresses, networks, names or `*`. The default is this machine alone. */
  readonly allow?: string | readonly string[] | undefined;
  readonly readOnly?: boolean | undefined;
  /** Whether a client's root becomes the anonymous user. The default is true. */
  readonly rootSquash?: boolean | undefined;
  /** Whether every caller does. */
  readonly allSquash?: boolean | undefined;
  readonly anonUid?: number | undefined;
  readonly anonGid?: number | undefined;
  /** Whether calls must come from a port below 1024. */
  readonly secure?: boolean | undefined;
  readonly insecureLocks?: boolean | undefined;
  readonly clients32Bit?: boolean | undefined;
}

const isBoolean = (value: unknown): boolean => typeof value === 'boolean';
const isNumber = (value: unknown): boolean => typeof value === 'number';
const namesHosts = (value: unknown): boolean =>
  [value].flat().length > 0 && [value].flat().every((hosts) => typeof hosts === 'string' && /[^\s,]/.test(hosts));
const SWITCH = [isBoolean, 'true or false'] as const;

const OPTIONS: Record<keyof FileSystemExportOptions, readonly [(value: unknown) => boolean, string]> = {
  allow: [namesHosts, 'a host or a list of hosts'],
  readOnly: SWITCH,
  rootSquash: SWITCH,
  allSquash: SWITCH,
  anonUid: [isNumber, 'a number'],
  anonGid: [isNumber, 'a number'],
  secure: SWITCH,
  insecureLocks: SWITCH,
  clients32Bit: SWITCH,
};

const SOURCE_PREFIX = 'object:';

/** Such a rule means nothing to another process, so a world leaves it out. */
export function isObjectExport({ fileSystem }: ExportRule): boolean {
  return fileSystem?.startsWith(SOURCE_PREFIX) ?? false;
}

function faultIn(name: string, object: FileSystemObject, options: FileSystemExportOptions): string | undefined {
  if (typeof name !== 'string' || !name.startsWith('/')) return 'its name must be an absolute path, such as /data';
  const missing = missingMethods(object);
  if (missing.length > 0) return `the object has no ${missing.join(' or ')} method, as node:fs/promises has`;
  if ('promises' in object && 'lstatSync' in object) return 'its methods take callbacks. Export its `promises` instead';
  if (typeof options !== 'object' || options === null) return 'its options must be an object';
  for (const [option, value] of Object.entries(options)) {
    if (!Object.hasOwn(OPTIONS, option)) return `${option} is not one of ${Object.keys(OPTIONS).join(', ')}`;
    const [isValid, expected] = OPTIONS[option as keyof FileSystemExportOptions];
    if (value !== undefined && !isValid(value)) return `${option} must be ${expected}`;
  }
  if (options.allSquash && options.rootSquash === false) return 'allSquash squashes root too, and rootSquash is false';
  if (options.readOnly === false && isReadOnlyObject(object)) return 'readOnly is false, and the object cannot write';
  return undefined;
}

function rulesFor(name: string, object: FileSystemObject, options: FileSystemExportOptions): ExportRule[] {
  const fault = faultIn(name, object, options);
  if (fault) throw new ExportsError(`Cannot export ${name}: ${fault}.`);
  const { allow = [], rootSquash = true, allSquash, ...rest } = options;
  const squash = allSquash ? 'all' : rootSquash ? 'root' : 'none';
  const readOnly = options.readOnly ?? isReadOnlyObject(object);
  const rules = exportRules(posix.resolve(name), { ...rest, allow: [allow].flat(), squash, readOnly });
  return rules.map((rule) => ({ ...rule, fileSystem: SOURCE_PREFIX + rule.directory }));
}

/** What is needed of the machine. */
interface Exporter {
  readonly exports: readonly ExportRule[];
  readonly log: Log;
  readonly isHalting: boolean;
  readonly loader: { readonly serial: Serial };
  require(id: 'nfs-server'): void;
  setExports(change: (old: readonly ExportRule[]) => readonly ExportRule[]): Promise<void>;
}

export class ObjectExports implements ObjectHostApi {
  readonly #machine: Exporter;
  readonly #bySource = new Map<string, { object: FileSystemObject; operations: ObjectOperations }>();

  constructor(machine: Exporter) {
    this.#machine = machine;
  }

  /** What it returns withdraws the rules that it added. */
  async add(
    name: string,
    object: FileSystemObject,
    options: FileSystemExportOptions = {},
  ): Promise<() => Promise<void>> {
    const machine = this.#machine;
    const rules = rulesFor(name, object, options);
    const { directory, fileSystem: source = '' } = rules[0] as ExportRule;
    machine.require('nfs-server');
    const { ObjectOperations } = await import('../fs/virtual/operations.js');
    const report = (fault: string): void =>
      machine.log({
        level: 'error',
        event: 'file-system',
        message: `In the object exported as ${directory}, ${fault}`,
      });
    await machine.setExports((old) => {
      this.#forgetUnused(old);
      const namesakes = old.filter((rule) => exportName(rule) === directory);
      const isSameObject = this.#bySource.get(source)?.object === object;
      const taken = namesakes.find((rule) => !isSameObject || rules.some(({ hosts }) => hosts === rule.hosts));
      if (taken)
        throw new LispmError('EEXIST', `${directory} is exported already, to ${taken.hosts}. Withdraw that first.`);
      // One object under two names has one set of ids and locks.
      const known = [...this.#bySource.values()].find((each) => each.object === object);
      this.#bySource.set(source, known ?? { object, operations: new ObjectOperations(object, report) });
      return [...old, ...rules];
    });
    return () => this.#withdraw(rules);
  }

  readonly performOnObject: ObjectHostApi['performOnObject'] = async (source, operation, args) =>
    this.#bySource.get(source)?.operations.perform(operation, args) ?? { code: 'ESTALE' };

  async #withdraw(rules: readonly ExportRule[]): Promise<void> {
    const machine = this.#machine;
    if (machine.isHalting || !rules.some((rule) => machine.exports.includes(rule))) return;
    await machine.setExports((old) => old.filter((rule) => !rules.includes(rule)));
    await machine.loader.serial.run(() => this.#forgetUnused(machine.exports));
  }

  #forgetUnused(rules: readonly ExportRule[]): void {
    const used = new Set(rules.map(({ fileSystem }) => fileSystem));
    for (const source of this.#bySource.keys()) if (!used.has(source)) this.#bySource.delete(source);
  }
}
