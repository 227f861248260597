/** Splits the text of an exports file into entries and words, which is the same in every dialect. */
import { resolve } from 'node:path';
import { bytesToText, textToBytes } from '../../../base/bytes.js';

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

export function* entriesOf(text: string): Generator<Entry> {
  let entry: Word[] = [];
  let line = 0;
  // The empty line at the end finishes an entry whose last line ends in a backslash.
  for (const written of [...text.split(/\r\n?|\n/), '']) {
    const { words, continues } = onLine(++line, () => splitLine(written));
    for (const word of words) {
      const last = entry.at(-1);
      if (last && continuesWith(last.text, word)) entry[entry.length - 1] = { ...last, text: last.text + word };
      else entry.push({ text: word, line });
    }
    if (continues) continue;
    const [first, ...others] = entry;
    if (first) yield [first, ...others];
    entry = [];
  }
}

/** A space or a new line may follow the comma or colon in a list of options or hosts. */
function continuesWith(word: string, next: string): boolean {
  if (word.startsWith('/')) return false;
  if (word.endsWith(',')) return !next.startsWith('-');
  return word.endsWith(':') && /(^-?|,)(access|r[ow]|root|none)=[^,]*$|^[^)]*\([^)]*$/i.test(word);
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
