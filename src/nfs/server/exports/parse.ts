/** Reads exports files, in any dialect, into rules. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { printable, readTextFile } from '../../../base/text.js';
import { bsd, smallestNetworksFirst } from './dialects/bsd.js';
import { dialectsOf, type ReadEntry, readEntry } from './dialects/index.js';
import { EntryFault, entriesOf, onLine } from './entries.js';
import { forgetLocalNames } from './local-names.js';
import { isAnyOption } from './options.js';
import { checkRule, type ExportRule, ExportsError, exportName, formatRule, MAX_RULES } from './rules.js';

const MAX_SHOWN = 400;
/** Each rule carries the lists that narrow it, so their cost is the product of the two. */
const MAX_LISTED_HOSTS = 200_000;

export interface ExportsFile {
  readonly path: string;
  /** The names of the dialects in which its lines were read. */
  readonly dialects: readonly string[];
}

export interface Exports {
  readonly files: readonly ExportsFile[];
  readonly rules: ExportRule[];
  readonly warnings: readonly string[];
}

/** Each path is a file, or a folder such as /etc/exports.d. Each file has its own dialect. */
export async function readExports(paths: readonly string[]): Promise<Exports> {
  const reader = new ExportsReader();
  for (const path of paths) {
    for (const file of await exportsFilesAt(path, reader.warnings)) {
      reader.read(await readTextFile(file, 'the exports file'), file);
    }
  }
  return reader.exports;
}

/** `file` names the text in errors and in the source of each rule. */
export function parseExportsText(text: string, file = 'exports'): Exports {
  const reader = new ExportsReader();
  reader.read(text, file);
  return reader.exports;
}

export function parseExports(text: string, file?: string): ExportRule[] {
  return parseExportsText(text, file).rules;
}

/** The path itself, unless it is a folder: then its files, as Linux chooses them in exports.d. */
async function exportsFilesAt(path: string, warnings: string[]): Promise<string[]> {
  const names = await readdir(path).catch(() => undefined);
  if (!names) return [path];
  const chosen = names.filter((name) => name.endsWith('.exports') && !name.startsWith('.'));
  if (chosen.length === 0) warnings.push(`The folder ${printable(path)} has no file whose name ends in .exports.`);
  return chosen.sort().map((name) => join(path, name));
}

class ExportsReader {
  readonly warnings: string[] = [];
  readonly #files: ExportsFile[] = [];
  readonly #rules = new Set<ExportRule>();
  /** The rules of each directory, by their hosts and the export's name. */
  readonly #directories = new Map<string, Map<string, ExportRule[]>>();
  readonly #fromBsd = new Set<ExportRule>();
  #listedHosts = 0;

  constructor() {
    forgetLocalNames();
  }

  get exports(): Exports {
    const sorted = smallestNetworksFirst([...this.#fromBsd]).values();
    const rules = [...this.#rules].map((rule) => (this.#fromBsd.has(rule) && sorted.next().value) || rule);
    return { files: this.#files, rules, warnings: this.warnings };
  }

  read(text: string, file: string): void {
    const at = (line: number | undefined, message: string): string =>
      printable(`${file} line ${line}: ${message.slice(0, MAX_SHOWN)}.`);
    try {
      const entries = entriesOf(text, isAnyOption);
      const dialects = dialectsOf(entries);
      const used = new Set<string>();
      for (const entry of entries) {
        const { line } = entry[0];
        const read = onLine(line, () => readEntry(entry, dialects));
        used.add(read.dialect.name);
        for (const warning of [...read.warnings, ...this.#withdrawReplaced(read)])
          this.warnings.push(at(line, warning));
        this.#addRules(read, file);
      }
      this.#files.push({ path: file, dialects: [...used] });
    } catch (error) {
      throw error instanceof EntryFault ? new ExportsError(at(error.line, error.message)) : error;
    }
  }

  /** Gives a warning if there were any. */
  #withdrawReplaced({ replaces: directory }: ReadEntry): string[] {
    if (directory === undefined) return [];
    const earlier = [...this.#rulesOf(directory).values()].flat();
    this.#directories.delete(directory);
    for (const rule of earlier) {
      this.#rules.delete(rule);
      this.#fromBsd.delete(rule);
    }
    return earlier.slice(0, 1).map(({ source }) => `this share of ${directory} replaces the one at ${source}`);
  }

  #rulesOf(directory: string): Map<string, ExportRule[]> {
    const rules = this.#directories.get(directory) ?? new Map();
    this.#directories.set(directory, rules);
    return rules;
  }

  #addRules({ dialect, grants }: ReadEntry, file: string): void {
    for (const { line, ...grant } of grants) {
      const rule = { ...grant, source: `${file} line ${line}` };
      if (onLine(line, () => this.#addRule(rule)) && dialect === bsd) this.#fromBsd.add(rule);
    }
  }

  /** False for a rule that only repeats another. */
  #addRule(rule: ExportRule): boolean {
    this.#listedHosts += [rule.except, rule.within, rule.rootHosts].reduce((sum, list) => sum + (list?.length ?? 0), 0);
    if (this.#listedHosts > MAX_LISTED_HOSTS) {
      throw new EntryFault(`the rules' lists of hosts come to more than ${MAX_LISTED_HOSTS} entries; use a netgroup`);
    }
    checkRule(rule);
    const hosts = rule.hosts.toLowerCase();
    const key = `${hosts} ${exportName(rule)}`;
    const rivals = this.#rulesOf(rule.directory).get(key) ?? [];
    if (rivals.some((rival) => formatRule({ ...rival, hosts }) === formatRule({ ...rule, hosts }))) return false;
    const [rival] = rivals;
    if (rival && !(rule.inOrder && rival.source === rule.source)) {
      throw new EntryFault(`${rule.directory} is exported to ${rule.hosts} with other options at ${rival.source}`);
    }
    this.#rulesOf(rule.directory).set(key, [...rivals, rule]);
    if (this.#rules.add(rule).size > MAX_RULES) throw new EntryFault(`there are more than ${MAX_RULES} rules`);
    return true;
  }
}
