/** Splits the text of an exports file into entries and words, which is the same in every dialect. */
import { resolve } from 'node:path';
import { bytesToText, textToBytes } from '../../../base/bytes.js';

const MAX_LINES = 250_000;
const MAX_LINE_LENGTH = 1_000_000;
const MAX_WORDS = 250_000;

export interface Word {
  readonly text: string;
  readonly line: number;
}

/** A line with its continuations. */
export type Entry = readonly [Word, ...Word[]];

/** What is wrong with an entry. Whoever knows the file's name makes an ExportsError of it. */
export class EntryFault extends Error {
  line: number | undefined;
}

/** Gives the line to any fault that `read` finds, unless it has one already. */
export function onLine<T>(line: number, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof EntryFault) error.line ??= line;
    throw error;
  }
}

/** `isOption` tells the name of an option, with its `=`, from a host's. */
export function entriesOf(text: string, isOption: (name: string) => boolean): Entry[] {
  const entries: Entry[] = [];
  let entry: Word[] = [];
  let end: WordEnd = { last: '', inside: undefined };
  for (const { line, words, continues } of linesOf(text)) {
    for (const word of words) {
      const previous = entry.at(-1);
      const joins = previous && continuesWith(end, word, isOption);
      if (joins) entry[entry.length - 1] = { ...previous, text: previous.text + word };
      else entry.push({ text: word, line });
      end = endOf(word, joins ? end.inside : undefined);
    }
    if (continues) continue;
    const [first, ...others] = entry;
    if (first) entries.push([first, ...others]);
    entry = [];
  }
  return entries;
}

/** Refuses a file that is too long before any work is done on its entries. */
function* linesOf(text: string): Generator<{ line: number; words: string[]; continues: boolean }> {
  let line = 0;
  let count = 0;
  // The empty line at the end finishes an entry whose last line ends in a backslash.
  for (const written of [...text.split(/\r\n?|\n/, MAX_LINES + 2), '']) {
    yield onLine(++line, () => {
      if (line > MAX_LINES + 2) throw new EntryFault(`there are more than ${MAX_LINES} lines`);
      if (written.length > MAX_LINE_LENGTH) throw new EntryFault(`the line is over ${MAX_LINE_LENGTH} characters long`);
      const { words, continues } = splitLine(written);
      count += words.reduce((sum, word) => sum + word.split(',').length, 0);
      if (count > MAX_WORDS) throw new EntryFault(`there are more than ${MAX_WORDS} words and options`);
      return { line, words, continues };
    });
  }
}

/** A word's last character, and what that is in the middle of. */
interface WordEnd {
  readonly last: string;
  readonly inside: 'parentheses' | 'a list of hosts' | undefined;
}

function endOf(word: string, before: WordEnd['inside']): WordEnd {
  const last = word.slice(-1);
  const [open, close, comma] = [word.lastIndexOf('('), word.lastIndexOf(')'), word.lastIndexOf(',')];
  if (open > close || (before === 'parentheses' && close < 0)) return { last, inside: 'parentheses' };
  const startsList = /^-?(access|r[ow]|root|none)=/i.test(word.slice(comma + 1));
  return { last, inside: startsList || (before === 'a list of hosts' && comma < 0) ? 'a list of hosts' : undefined };
}

/** A space or a new line may follow the comma or colon in a list of options or hosts. */
function continuesWith({ last, inside }: WordEnd, next: string, isOption: (name: string) => boolean): boolean {
  if (last === ':') return inside !== undefined;
  return last === ',' && (inside === 'parentheses' || isOption(/^[^,=]*=?/.exec(next)?.[0].toLowerCase() ?? ''));
}

/** Spaces, text in double quotes, a whole word in single quotes, text in parentheses, or anything else. */
const PIECE = /\s+|"[^"]*"?|(?<=^|\s)'[^']*'(?=[\s;]|$)|\([^)]*\)?|[^\s"(]+(?:(?<=\\) )?/g;

/** Spaces count as part of a word inside quotes and parentheses, and `#` at the start of a word begins a comment. */
function splitLine(line: string): { words: string[]; continues: boolean } {
  const words: string[] = [];
  let inWord = false;
  const trimmed = line.trimEnd();
  const continues = trimmed.endsWith('\\');
  for (const [piece] of (continues ? trimmed.slice(0, -1) : trimmed).matchAll(PIECE)) {
    if (piece.startsWith('#') && (!inWord || words.at(-1)?.endsWith(')'))) return { words, continues: false };
    const blank = piece.trim() === '';
    if (!blank) words.push((inWord ? words.pop() : '') + unquoted(piece));
    inWord = !blank;
  }
  return { words, continues };
}

function unquoted(piece: string): string {
  if (/^(["']).*\1$/s.test(piece)) return piece.slice(1, -1);
  if (piece.startsWith('"')) throw new EntryFault('a quotation mark is not closed');
  return piece.replace(/\\ $/, ' ');
}

/** A backslash and three octal digits stand for a byte. */
export function pathOf(word: string): string {
  if (!word.startsWith('/')) throw new EntryFault(`there must be an absolute path, not "${word}"`);
  const bytes = textToBytes(word)
    .toString('latin1')
    .replace(/\\([0-3][0-7]{2})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  return resolve(bytesToText(Buffer.from(bytes, 'latin1')));
}
