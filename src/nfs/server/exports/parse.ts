/** Reads an exports file: Linux's exports(5), or SunOS's. */
import { resolve } from 'node:path';
import { bytesToText, textToBytes } from '../../../base/bytes.js';
import { printable, readTextFile } from '../../../base/text.js';
import { isSunOsForm, LINUX_DEFAULTS, linuxOptions, sunOsOptions } from './options.js';
import { checkRule, type ExportOptions, type ExportRule, ExportsError, formatRule, MAX_RULES } from './rules.js';

const MAX_SHOWN = 300;

interface Word {
  readonly text: string;
  readonly line: number;
}

interface Grant {
  readonly hosts: string;
  readonly options: ExportOptions;
  readonly line: number;
}

export async function readExportsFile(path: string): Promise<ExportRule[]> {
  return parseExports(await readTextFile(path, 'the exports file'), path);
}

/** `file` names the text in errors and in the source of each rule. */
export function parseExports(text: string, file = 'exports'): ExportRule[] {
  return new ExportsParser(file).parse(text);
}

class ExportsParser {
  readonly #file: string;
  readonly #rules = new Map<string, ExportRule>();

  constructor(file: string) {
    this.#file = file;
  }

  parse(text: string): ExportRule[] {
    let entry: Word[] = [];
    for (const [index, written] of text.split(/\r\n?|\n/).entries()) {
      const line = index + 1;
      const { words, continues } = this.#on(line, () => splitLine(written));
      // A continuation may come in the middle of a list of options or hosts.
      const unfinished = /[,:]$/.test(entry.at(-1)?.text ?? '') && words.length > 0 ? entry.pop() : undefined;
      if (unfinished) entry.push({ ...unfinished, text: unfinished.text + words.shift() });
      for (const word of words) entry.push({ text: word, line });
      if (continues) continue;
      this.#addEntry(entry);
      entry = [];
    }
    this.#addEntry(entry);
    return [...this.#rules.values()];
  }

  #addEntry([first, ...words]: Word[]): void {
    if (!first) return;
    const directory = this.#on(first.line, () => directoryOf(first.text));
    for (const { hosts, options, line } of this.#grants(words, first.line)) {
      const rule = checkRule({ directory, hosts, ...options, source: `${this.#file} line ${line}` });
      this.#on(line, () => this.#addRule(rule));
    }
  }

  #addRule(rule: ExportRule): void {
    const key = `${rule.directory}\0${rule.hosts.toLowerCase()}`;
    const earlier = this.#rules.get(key) ?? rule;
    if (formatRule(earlier).toLowerCase() !== formatRule(rule).toLowerCase()) {
      throw new ExportsError(`${rule.directory} is exported to ${rule.hosts} with other options at ${earlier.source}`);
    }
    this.#rules.set(key, earlier);
    if (this.#rules.size > MAX_RULES) throw new ExportsError(`there are more than ${MAX_RULES} rules`);
  }

  /** A word that starts with a dash gives options for the hosts after it or, with none after it, for all. */
  *#grants(words: Word[], firstLine: number): Generator<Grant> {
    if (words.every(({ text }) => text.startsWith('-') || isSunOsForm(text.replace(/\(.*/, '')))) {
      yield* this.#grantsWithoutHosts(words, firstLine);
      return;
    }
    let defaults = LINUX_DEFAULTS;
    for (const [index, { text, line }] of words.entries()) {
      if (text.startsWith('-')) {
        defaults = this.#on(line, () => linuxOptions(text.slice(1), defaults));
      } else {
        yield { ...this.#on(line, () => linuxGrant(text, defaults, words[index - 1]?.text)), line };
      }
    }
  }

  *#grantsWithoutHosts(words: Word[], line: number): Generator<Grant> {
    const text = words.map((word) => word.text.replace(/^-/, '')).join(',');
    const grants = this.#on(line, () =>
      isSunOsForm(text) ? sunOsOptions(text) : new Map([['*', linuxOptions(text)]]),
    );
    for (const [hosts, options] of grants) yield { hosts, options, line };
  }

  /** Adds the place to any fault that `read` finds. */
  #on<T>(line: number, read: () => T): T {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ExportsError)) throw error;
      throw new ExportsError(`${this.#file} line ${line}: ${printable(error.message.slice(0, MAX_SHOWN))}.`);
    }
  }
}

/** Spaces count as part of a word inside quotes and parentheses, and `#` at the start of a word begins a comment. */
function splitLine(line: string): { words: string[]; continues: boolean } {
  const words: string[] = [];
  let inWord = false;
  const trimmed = line.trimEnd();
  const continues = trimmed.endsWith('\\');
  for (const [piece] of (continues ? trimmed.slice(0, -1) : trimmed).matchAll(/\s+|"[^"]*"?|\([^)]*\)?|[^\s"(]+/g)) {
    if (piece.startsWith('#') && (!inWord || words.at(-1)?.endsWith(')'))) return { words, continues: false };
    const blank = piece.trim() === '';
    if (!blank) words.push((inWord ? words.pop() : '') + unquoted(piece));
    inWord = !blank;
  }
  return { words, continues };
}

function unquoted(piece: string): string {
  if (!piece.startsWith('"')) return piece;
  if (piece.length < 2 || !piece.endsWith('"')) throw new ExportsError('a quotation mark is not closed');
  return piece.slice(1, -1);
}

/** A backslash and three octal digits stand for a byte. */
function directoryOf(word: string): string {
  if (!word.startsWith('/')) throw new ExportsError(`an entry starts with an absolute path, not "${word}"`);
  const bytes = textToBytes(word)
    .toString('latin1')
    .replace(/\\([0-3][0-7]{2})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  return resolve(bytesToText(Buffer.from(bytes, 'latin1')));
}

function linuxGrant(word: string, defaults: ExportOptions, previous: string | undefined): Omit<Grant, 'line'> {
  const [, hosts, options = ''] = /^([^()]*)(?:\(([^()]*)\))?$/.exec(word) ?? [];
  if (hosts === undefined) throw new ExportsError(`"${word}" is not of the form host(options)`);
  // Linux takes `host (rw)` for two grants, the second to the whole world. Nobody means that.
  if (hosts === '' && previous !== undefined && !/^-|\)$/.test(previous)) {
    throw new ExportsError(`a space follows ${previous}; write ${previous}${word}, or *${word} for every host`);
  }
  return { hosts: hosts || '*', options: linuxOptions(options, defaults) };
}
